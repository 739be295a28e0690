"""From the user's tables to encoded rows, without JAX or scikit-learn."""
