"""A model read from a file, for printing and exporting."""

from __future__ import annotations

from claritree_export._methods.exporting import ModelMethods
from claritree_export._model import Model, leaves
from claritree_export._storage.files import FilePath
from claritree_export._storage.format import read_model


class SavedModel(ModelMethods):
    """What `load` returns. To predict, export it, or use `claritree_jax.load`."""

    def __init__(self, model: Model) -> None:
        self._model = model

    def _as_model(self) -> Model:
        return self._model

    def __repr__(self) -> str:
        model = self._model
        return (
            f"SavedModel(leaves={len(leaves(model.root))}, features={len(model.features)}, "
            f"targets={len(model.target_names)})"
        )


def load(path: FilePath) -> SavedModel:
    """Read a file written by `save`. Raises `ModelFileError` if it is not a valid model."""
    return SavedModel(read_model(path))
