"""Pickles of the first release look here."""

from claritree_jax._estimators.regressor import CLARITreeRegressor

__all__ = ["CLARITreeRegressor"]
