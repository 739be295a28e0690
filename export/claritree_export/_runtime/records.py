"""A model in the columns' own names and levels.

A generated module has a constant for each field of `Inputs` and `Formula`, under its comment.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np


class Leaf(NamedTuple):
    """Predicts value + the sum of slope * term, through the link and within bounds.

    A term is a regressor's x - center, or a table's effect. Lists have one number a target.
    """

    value: list[float]
    slopes: dict[str, list[float]]
    lower: list[float] | float = -np.inf
    upper: list[float] | float = np.inf
    # An x beyond its limits counts as the nearer one.
    limits: dict[str, list[float]] | None = None
    # What a missing x counts as, if not the mean of all training rows.
    means: dict[str, list[float]] | None = None


class Split(NamedTuple):
    """Rows that pass the test go left. Missing values go to the side that `missing` names."""

    column: str
    test: str
    operand: Any
    missing: str
    left: Split | Leaf
    right: Split | Leaf


class Curve(NamedTuple):
    """Points (x, effect) joined by straight lines, and flat beyond the ends."""

    column: str
    points: list[tuple[float, float]]
    missing: float = 0.0
    # If set, x is the column less this one.
    minus: str | None = None


class Groups(NamedTuple):
    """An effect for each of these levels, and 0 for any other."""

    column: str
    effects: dict[Any, float]
    missing: float = 0.0


class Horizon(NamedTuple):
    """Margins stretch as this column's dates pass these days since 1970."""

    column: str
    days: list[float]
    stretches: list[float]


class Band(NamedTuple):
    """Margins stretch with the prediction. Ends are rounded outwards if whole, and then bounded."""

    predictions: list[float]
    # By prediction, end and confidence.
    stretches: list[list[list[float]]]
    floor: float = -np.inf
    ceiling: float = np.inf
    is_whole: bool = False
    horizon: Horizon | None = None


class Times(NamedTuple):
    """The features that a column of dates or durations gives: each one's part, or its unit."""

    parts: dict[str, str]
    zone: str | None = None


class Inputs(NamedTuple):
    """How a table becomes encoded rows, which have one number for each feature."""

    columns: list[str]
    by_name: bool  # Whether a table's columns are found by name.
    levels: dict[str, list[str]]  # For each text column, its training levels if the tree uses it.
    codes: dict[str, list[float]]  # Likewise for categories that are numbers.
    times: dict[str, Times]  # The columns of dates and durations.
    used: list[str]  # The columns that the tree uses.
    had_gaps: list[str]  # Those of them that had gaps in training.
    were_empty: list[str]  # Training showed no type for these, so they may hold anything.
    exposure: str | None  # The column that multiplies predictions, if any.

    def parts_of(self, column: str) -> list[str]:
        return list(self.times[column].parts) if column in self.times else [column]

    def features(self) -> list[str]:
        return [feature for column in self.columns for feature in self.parts_of(column)]


class Formula(NamedTuple):
    """How encoded rows become predictions."""

    targets: list[str]
    flat_target: bool  # Whether predictions have one axis.
    regressors: dict[str, tuple[float, float]]  # Each sloped feature's center and training mean.
    effects: dict[str, dict[Any, list[float]]]  # A category's x is its level's effect; 0 if unseen.
    tables: dict[str, Curve | Groups]  # A curve model's terms.
    link: str  # Under "log", a prediction is exp of its sum, and margins are shares of it.
    classes: list[Any]  # Under "logit", the sum is the log-odds of the second of these labels.
    tree: Split | Leaf
    confidences: list[float]
    margins: list[list[list[list[float]]]]  # Of intervals: by leaf, target, end and confidence.
    band: Band | None  # What stretches the margins, and where intervals stop.
