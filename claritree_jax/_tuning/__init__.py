"""Choosing the penalties, shrinkage and clipping by cross-validation."""

from claritree_jax._tuning.estimator import CLARITreeRegressorCV

__all__ = ["CLARITreeRegressorCV"]
