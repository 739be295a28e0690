"""Data files as people save them: bytes -> a grid of cells -> a table -> typed columns."""
