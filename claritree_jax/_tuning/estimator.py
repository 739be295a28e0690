"""Pickles of the first release look here."""

from claritree_jax._estimators.tuned import CLARITreeRegressorCV

__all__ = ["CLARITreeRegressorCV"]
