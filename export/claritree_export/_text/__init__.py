"""A model in words and digits."""
