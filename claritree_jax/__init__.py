"""Small regression trees with a linear model in each leaf."""
