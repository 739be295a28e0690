"""Data files as people save them: bytes -> text -> rows -> a table of cells -> typed columns."""
