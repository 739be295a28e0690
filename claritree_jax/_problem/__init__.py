"""The search problem: design rows, the pool of candidate splits, and sets of rows."""
