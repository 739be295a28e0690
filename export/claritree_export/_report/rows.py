"""The rows that came with a report."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from claritree_export._analysis.fit_notes import is_weighted, outliers
from claritree_export._evaluate import apply, exposures, predict, predict_interval
from claritree_export._model import Floats, Model, leaves
from claritree_export._runtime.predictor import DEFAULT_CONFIDENCE


@dataclass(frozen=True)
class Rows:
    """Like the leaves, it holds rates: predictions and targets are divided by the exposure."""

    encoded: Floats
    leaves: NDArray[np.intp]
    predictions: Floats  # (rows, targets)
    targets: Floats | None  # likewise
    sample_weight: Floats
    # 1 for a model that has none.
    exposure: Floats

    @classmethod
    def of(cls, model: Model, encoded: Floats, targets: Floats | None, weight: Floats) -> "Rows":
        exposure = exposures(model, encoded)
        predictions = predict(model, encoded) / exposure[:, None]
        is_kept = weight > 0
        if targets is not None:
            # Rows that the fit left out are known by their positions and targets.
            for each in outliers(model):
                if 0 <= each.row < len(targets) and targets[each.row, 0] == each.target:
                    is_kept[each.row] = False
            _check_targets(model, np.where(is_kept[:, None], targets, np.nan))
            targets = targets / exposure[:, None]
        return cls(encoded, apply(model, encoded), predictions, targets, weight, exposure)[is_kept]

    def __getitem__(self, chosen: NDArray[np.bool_]) -> "Rows":
        parts: list[Any] = [None if each is None else each[chosen] for each in vars(self).values()]
        return Rows(*parts)

    def __len__(self) -> int:
        return len(self.leaves)

    @property
    def weight(self) -> Floats:
        return self.sample_weight * self.exposure

    @property
    def are_weighted(self) -> bool:
        return bool(np.ptp(self.sample_weight) > 0)

    def weights_note(self, model: Model) -> str:
        """To end a caption."""
        if self.are_weighted:
            return " The rows given for this report are weighted, except where they are counted."
        unweighted = " The fit was weighted, but the rows given for this report are not."
        return unweighted * is_weighted(model)

    def known(self, target: int = 0) -> "tuple[Rows, Floats, Floats]":
        """The rows whose target is known, with their actual and their predicted values."""
        assert self.targets is not None
        is_known = ~np.isnan(self.targets[:, target])
        return self[is_known], self.targets[is_known, target], self.predictions[is_known, target]

    def ends(self, model: Model, target: int = 0) -> Floats:
        """Of the default intervals, with the shape (rows, 2)."""
        ends = predict_interval(model, self.encoded, DEFAULT_CONFIDENCE)[:, target]
        return ends / self.exposure[:, None]

    def coverage(self, model: Model, target: int) -> float:
        """The share of the known targets that lie inside their intervals."""
        rows, actual, _ = self.known(target)
        lower, upper = rows.ends(model, target).T
        return float(np.average((lower <= actual) & (actual <= upper), weights=rows.sample_weight))

    def are_those_of_training(self, model: Model) -> bool:
        """Judged by each leaf's number of rows and, where no weights hide it, its mean target."""
        for number, leaf in enumerate(leaves(model.root)):
            own, summary = self.leaves == number, leaf.summary
            if self.targets is None or own.sum() != summary.n_rows:
                return False
            mean = np.average(self.targets[own], axis=0, weights=self.exposure[own])
            is_near = np.abs(mean - summary.target_mean) <= 1e-6 * np.abs(self.targets).max(0)
            if not (is_weighted(model) or is_near.all()):
                return False
        return True


def _check_targets(model: Model, targets: Floats) -> None:
    if np.isnan(targets).all(axis=0).any():
        raise ValueError("y has a target with no known value. Leave out y to draw predictions.")
    is_wrong = targets[:, 0] <= 0 if model.power == 2 else targets[:, 0] < 0
    if model.loss != "squared_error" and is_wrong.any():
        raise ValueError(
            f"y is {targets[is_wrong.argmax(), 0]:g} in row {is_wrong.argmax()}, but loss="
            f"{model.loss!r} needs targets {'above 0' if model.power == 2 else 'of 0 or more'}"
            f". Correct or drop such rows, of which there are {is_wrong.sum():,}."
        )
