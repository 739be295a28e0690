"""Predictions and their explanations, for everything that holds a tree."""

from __future__ import annotations

from claritree_export._model import Model


class PredictingMethods:
    def _as_model(self) -> Model:
        raise NotImplementedError
