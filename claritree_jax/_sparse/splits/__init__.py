"""Finding the tree: what is put to the lookahead search, and what is made of its answer."""
