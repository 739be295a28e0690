"""The checked arguments, the rows, and the tree of splits that divides them."""
