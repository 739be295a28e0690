"""Compact trees: search for the splits, fit a rich model on them, and compress it to size."""
