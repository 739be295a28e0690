"""Open a saved CLARITree and export it, without JAX or scikit-learn."""
