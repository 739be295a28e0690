"""Mistyped targets: how they are found, told from real effects, and named."""
