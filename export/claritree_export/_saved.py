"""A model read from a file, for predicting, printing and exporting."""

from claritree_export._methods.exporting import ModelMethods
from claritree_export._methods.predicting import ClassifyingMethods
from claritree_export._model import Model, column_names, leaves
from claritree_export._storage.files import FilePath
from claritree_export._storage.format import read_model


class SavedModel(ModelMethods):
    """What `load` returns. It predicts in numpy, and finds a table's columns by name."""

    def __init__(self, model: Model) -> None:
        self._model = model

    def _as_model(self) -> Model:
        return self._model

    def __repr__(self) -> str:
        model = self._model
        n_leaves, n_columns = len(leaves(model.root)), len(column_names(model.features))
        last = f"classes={model.classes}" if model.classes else f"targets={len(model.target_names)}"
        return f"{type(self).__name__}(leaves={n_leaves}, features={n_columns}, {last})"


class SavedClassifier(ClassifyingMethods, SavedModel):
    """What `load` returns for a classifier."""


def as_saved(model: Model) -> SavedModel:
    return SavedClassifier(model) if model.classes else SavedModel(model)


def load(path: FilePath) -> SavedModel:
    """Read a file written by `save`. Raises `ModelFileError` if it is not a valid model."""
    return as_saved(read_model(path))
