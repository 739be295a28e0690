"""Threads, Dask, progress and the time limit, none of which changes the method."""
