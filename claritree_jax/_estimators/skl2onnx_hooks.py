"""What lets skl2onnx convert an estimator, without importing skl2onnx for those who do not."""

import importlib
import sys
from collections.abc import Callable
from functools import partial
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any
from weakref import WeakSet

from sklearn.base import ClassifierMixin

from claritree_export._extras import import_extra
from claritree_export._model import Model

_PACKAGE = "skl2onnx"
_CLASS_OPTIONS = {
    "zipmap": [True, False, "columns"],
    "nocl": [False, True],
    "output_class_labels": [False, True],
    "raw_scores": [False, True],
}


class Skl2onnxHooks:
    """For an estimator that has `_as_model()`.

    The two hooks serve in a pipeline. Ensembles and searches also look the exact class up in
    skl2onnx's registry, so each subclass is entered there as soon as both have been imported.
    """

    def _as_model(self) -> Model:
        raise NotImplementedError

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        _CLASSES.add(cls)
        if sys.modules.get(_PACKAGE):
            _register(importlib.import_module(_PACKAGE), cls)

    def onnx_converter(self) -> Callable:
        """The hook through which skl2onnx converts this estimator inside a pipeline."""
        return partial(_conversion().convert, self._as_model())

    def onnx_shape_calculator(self) -> Callable:
        """The hook through which skl2onnx learns the shape of the predictions."""
        return partial(_conversion().calculate_shape, self._as_model())


def _conversion() -> ModuleType:
    import_extra(_PACKAGE, "onnx", "Converting a pipeline")
    return importlib.import_module("claritree_export._onnx.skl2onnx")


def _register(skl2onnx: ModuleType, estimator_class: type) -> None:
    # skl2onnx checks these parameters' names.
    def calculate_shape(operator: Any) -> None:
        operator.raw_operator.onnx_shape_calculator()(operator)

    def convert(scope: Any, operator: Any, container: Any) -> None:
        operator.raw_operator.onnx_converter()(scope, operator, container)

    # Options belong to the alias, and with "zipmap" comes skl2onnx's parser of classifiers.
    options = _CLASS_OPTIONS if issubclass(estimator_class, ClassifierMixin) else None
    alias = "CLARITreeClassifier" if options else "CLARITree"
    skl2onnx.update_registered_converter(
        estimator_class, alias, calculate_shape, convert, options=options
    )


class _ImportWatcher:
    """Leaves finding skl2onnx to the other finders, and registers the classes once it has run."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if name != _PACKAGE:
            return None
        later = sys.meta_path[sys.meta_path.index(self) + 1 :]
        specs = (each.find_spec(name, path, target) for each in later if hasattr(each, "find_spec"))
        spec: Any = next(filter(None, specs), None)
        if spec and spec.loader:
            spec.loader = _RegisteringLoader(spec.loader)
        return spec


class _RegisteringLoader:
    def __init__(self, loader: Any) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        self._loader.exec_module(module)
        for each in list(_CLASSES):
            _register(module, each)


_CLASSES: WeakSet[type] = WeakSet()
sys.meta_path.insert(0, _ImportWatcher())
