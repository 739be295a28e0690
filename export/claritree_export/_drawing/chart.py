"""What the picture and the HTML view both show: the tree above a grid with a column a leaf."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from claritree_export._analysis.paths import Path, paths
from claritree_export._analysis.statistics import equation_at, is_clipped
from claritree_export._model import Model, Split, leaves
from claritree_export._text import captions
from claritree_export._text.equations import Equations
from claritree_export._text.rules import Rules

# One fewer than the text has: a picture is for comparing.
CHART_DIGITS = 3
BARS_NOTE = (
    "A slope is per unit of its feature. Its bar is the change in the prediction for one standard "
    "deviation of that feature within the leaf; all bars of a target share one scale."
)
GAPS_NOTE = "In an equation, a missing value counts as its feature's training mean."


@dataclass(frozen=True)
class Place:
    """A node, which stands centred above the columns of its leaves."""

    depth: int
    first_column: int
    n_columns: int
    # The feature that the node tests; None for a leaf.
    question: str | None
    # The answer that leads here; None at the root.
    answer: str | None
    # Whether the answer quotes a text level, which may wrap as a number may not.
    is_level: bool
    or_missing: bool
    is_left: bool


@dataclass(frozen=True)
class Row:
    label: str
    texts: Sequence[str]
    # A "share" is a bar from the left and a "position" a dot, both from 0 to 1.
    # An "effect" is a bar from the middle, from -1 to 1.
    mark: Literal["share", "position", "effect"] | None = None
    sizes: Sequence[float] = ()


@dataclass(frozen=True)
class Section:
    heading: str
    rows: list[Row]


class Chart:
    """Every word and number of the view, with no geometry."""

    def __init__(self, model: Model) -> None:
        self.model, self.leaves = model, leaves(model.root)
        self.rules = Rules(model, CHART_DIGITS, typeset=True)
        self.equations = Equations(self.rules)
        self.targets = [self.rules.name(name) for name in model.target_names]
        self.title = f"Tree for {', '.join(self.targets)}"
        self.subtitle = captions.size(model)
        scores = [captions.training_r2(model, target) for target in range(len(self.targets))]
        if any(scores):
            self.subtitle += f", training R² {', '.join(score or '–' for score in scores)}"
            self.subtitle += " before clipping" * is_clipped(model)

        self.places: list[Place] = []
        column = 0
        for path in paths(model):
            self.places.append(self._place(path, column))
            column += not isinstance(path.node, Split)

        counts = np.array([leaf.summary.n_rows for leaf in self.leaves])
        shares = (counts / counts.max()).tolist()
        self.sizes = Row("training rows", [f"{count:,}" for count in counts], "share", shares)
        self.sections = [
            section for target in range(len(self.targets)) for section in self._sections(target)
        ]
        self.notes = [captions.STOPPED_EARLY] * model.stopped_early
        regressors = [model.features[index] for index in self.equations.regressors]
        self.notes += [BARS_NOTE] * bool(regressors)
        self.notes += [GAPS_NOTE] * any(feature.has_missing for feature in regressors)

    def _place(self, path: Path, column: int) -> Place:
        node, turn, rules = path.node, path.turn, self.rules
        return Place(
            path.depth,
            column,
            len(leaves(node)),
            question=rules.feature_name(node.feature) if isinstance(node, Split) else None,
            answer=rules.test(turn) if turn else None,
            is_level=turn is not None and self.model.features[turn.feature].kind == "text",
            or_missing=turn is not None and rules.shows_missing(turn),
            is_left=path.turns_left,
        )

    def _sections(self, target: int) -> list[Section]:
        name, regressors = self.targets[target], self.equations.regressors
        equations = [self.equations.equation(leaf, target) for leaf in self.leaves]
        intercepts = [each.intercept for each in equations]
        if regressors:
            label, texts = "mean", [each.mean for each in equations]
            levels = [leaf.summary.target_mean for leaf in self.leaves]
        else:
            label, texts = "prediction", intercepts
            levels = [equation_at(self.model, leaf, leaf.feature_mean) for leaf in self.leaves]
        positions = _positions([level[target] for level in levels])
        summary = [
            Row(label, texts, "position", positions) if positions else Row(label, texts),
            Row("RMSE", [each.error for each in equations]),
        ]
        if is_clipped(self.model):
            bounds = [each.clip or ("–", "–") for each in equations]
            summary += [
                Row("clipped to at least", [lower for lower, _ in bounds]),
                Row("clipped to at most", [upper for _, upper in bounds]),
            ]
        if not regressors:
            return [Section(name, summary)]

        effects = np.array([leaf.slopes[target] * leaf.feature_deviation for leaf in self.leaves])
        effects /= np.abs(effects).max() or 1.0
        strength = np.array([leaf.summary.weight for leaf in self.leaves]) @ effects**2
        slopes = [
            Row(
                f"× {self.equations.variable(index)}",
                [each.slopes.get(index, "0") for each in equations],
                "effect",
                effects[:, index].tolist(),
            )
            for index in sorted(regressors, key=lambda index: -strength[index])
        ]
        heading = "equation" if len(self.targets) == 1 else f"equation for {name}"
        return [
            Section(name, summary),
            Section(heading, [Row("intercept", intercepts), *slopes]),
        ]


def _positions(values: list[float]) -> list[float]:
    low, high = min(values), max(values)
    return [(value - low) / (high - low) for value in values if high > low]
