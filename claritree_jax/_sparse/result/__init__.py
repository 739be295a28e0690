"""The size, the intervals, and the finished model's records."""
