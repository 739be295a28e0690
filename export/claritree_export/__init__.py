"""Open a saved CLARITree and export it, without JAX or scikit-learn."""

from claritree_export._saved import load
from claritree_export._storage.format import ModelFileError

__all__ = ["ModelFileError", "load"]
