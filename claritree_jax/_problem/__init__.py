"""The search problem: design rows and their regression, candidate splits, and sets of rows."""
