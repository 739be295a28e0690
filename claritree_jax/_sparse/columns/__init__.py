"""The link; which columns may be split on or get a term, and which are derived."""
