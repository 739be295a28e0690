"""A fitted tree for people to read: as text, tables, pictures and HTML."""
