"""Small regression trees with a linear model in each leaf, found by lookahead search in JAX."""

import importlib
from typing import TYPE_CHECKING, Any

# Each name is imported on first use, so that JAX and scikit-learn load only when needed.
_HOMES = {
    "CLARITreeRegressor": "claritree_jax._estimators.regressor",
    "CLARITreeRegressorCV": "claritree_jax._estimators.tuned",
    "CompactTreeRegressor": "claritree_jax._estimators.compact",
    "CurveTreeClassifier": "claritree_jax._estimators.classifier",
    "CurveTreeRegressor": "claritree_jax._estimators.curves",
    "ModelFileError": "claritree_export._storage.format",
    "Tree": "claritree_jax._pytree.tree",
    "apply": "claritree_jax._api",
    "fit": "claritree_jax._api",
    "load": "claritree_jax._api",
    "predict": "claritree_jax._api",
}
__all__ = [
    "CLARITreeRegressor",
    "CLARITreeRegressorCV",
    "CompactTreeRegressor",
    "CurveTreeClassifier",
    "CurveTreeRegressor",
    "ModelFileError",
    "Tree",
    "apply",
    "fit",
    "load",
    "predict",
]

if TYPE_CHECKING:
    from claritree_export._storage.format import ModelFileError
    from claritree_jax._api import apply, fit, load, predict
    from claritree_jax._estimators.classifier import CurveTreeClassifier
    from claritree_jax._estimators.compact import CompactTreeRegressor
    from claritree_jax._estimators.curves import CurveTreeRegressor
    from claritree_jax._estimators.regressor import CLARITreeRegressor
    from claritree_jax._estimators.tuned import CLARITreeRegressorCV
    from claritree_jax._pytree.tree import Tree

    __version__: str
else:

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version("claritree-jax")
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(_HOMES[name]), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
