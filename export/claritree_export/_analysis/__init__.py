"""What follows from a model's records: paths, statistics and importances."""
