"""Open a saved CLARITree and export it, without JAX or scikit-learn."""

from claritree_export._format import ModelFileError
from claritree_export._saved import load

__all__ = ["ModelFileError", "load"]
