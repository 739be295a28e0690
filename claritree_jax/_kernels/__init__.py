"""Pure array functions that know nothing of trees, tables or scikit-learn."""
