"""What dates need beyond other columns: seasons, calendar days, and a forecast."""
