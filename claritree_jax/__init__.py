"""Small regression trees with a linear model in each leaf, found by lookahead search in JAX."""

import importlib
from typing import TYPE_CHECKING, Any

# Each name is imported on first use, so that JAX and scikit-learn load only when needed.
_HOMES = {
    "CLARITreeRegressor": "claritree_jax._estimator",
    "CLARITreeRegressorCV": "claritree_jax._tuning",
    "ModelFileError": "claritree_export._format",
    "Tree": "claritree_jax._tree",
    "apply": "claritree_jax._predict",
    "fit": "claritree_jax._api",
    "load": "claritree_jax._api",
    "predict": "claritree_jax._predict",
}
__all__ = [
    "CLARITreeRegressor",
    "CLARITreeRegressorCV",
    "ModelFileError",
    "Tree",
    "apply",
    "fit",
    "load",
    "predict",
]

if TYPE_CHECKING:
    from claritree_export._format import ModelFileError
    from claritree_jax._api import fit, load
    from claritree_jax._estimator import CLARITreeRegressor
    from claritree_jax._predict import apply, predict
    from claritree_jax._tree import Tree
    from claritree_jax._tuning import CLARITreeRegressorCV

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
