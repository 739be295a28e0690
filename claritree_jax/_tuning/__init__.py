"""Cross-validation: folds, the grid of penalties, and scoring a grid from one search."""
