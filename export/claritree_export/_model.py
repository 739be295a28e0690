"""A fitted tree as plain records: what fitting produces and every writer reads.

The records describe an *encoded row*: one float64 for each feature, NaN where it is missing.
A numeric or boolean feature, or a category with numeric levels, holds its own value. A category
with text levels holds the level's position in `Feature.levels`, or -1 for an unseen level.
A column of dates gives several features, as `Source` describes.

Fields with defaults belong to compact models. Released pickles name these classes and lack those
fields, so the classes stay in this module and the defaults stay plain values.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

MAX_DEPTH = 12


DatePart = Literal["date", "month", "weekday", "hour", "day", "days_left", "day_of_year"]
DurationUnit = Literal["seconds", "minutes", "hours", "days"]
# Which estimator's rules the leaves follow. Each has its own format version and its own text.
Family = Literal["paper", "compact", "curves"]
Link = Literal["identity", "log", "logit"]
LossName = Literal["squared_error", "poisson", "gamma", "tweedie", "log_loss"]
Label = str | bool | int | float


@dataclass(frozen=True)
class Source:
    """How a feature comes from a column of dates or durations.

    A date is read on its wall clock, and rounded down to a whole second. Its part "date" is
    continuous: those seconds since 1970-01-01, divided by 86,400. The others are codes: "month"
    from 1 to 12, "weekday" from 1 (Monday) to 7, and "hour" from 0 to 23; and in a curve model,
    "day" of the month from 1, "days_left" in the month down to 0 on its last day, and
    "day_of_year", which is 100 * month + day. A duration is one continuous feature: its seconds,
    divided by the seconds in its unit.
    """

    column: str
    part: DatePart | DurationUnit
    # The training column's zone, to which dates that carry a zone are converted.
    time_zone: str | None = None


@dataclass(frozen=True)
class Feature:
    """One input column, or one part of a column of dates."""

    name: str
    # "binary": every training value was 0 or 1. "text" and "code" are the categories.
    kind: Literal["continuous", "binary", "text", "code"]
    # The sorted training levels: strings for "text", floats for "code", otherwise empty.
    levels: tuple[str, ...] | tuple[float, ...] = ()
    # Subtracted before a slope applies, so that a large offset (a timestamp) costs no digits.
    # It is near the training median, and 0 for a column that is not a regressor.
    center: float = 0.0
    # The training mean, which stands in for a missing value in equations; 0 for a category.
    mean: float = 0.0
    # The training standard deviation; 0 for a category.
    deviation: float = 0.0
    has_missing: bool = False
    # A column's parts are consecutive. The first is "date", and bears the column's own name; the
    # others are called as in "sold (month)".
    source: Source | None = None
    # An ordered category's positions in `levels`, from its lowest level to its highest.
    order: tuple[int, ...] = ()
    # Every training value was a whole number.
    is_whole: bool = False
    # 1 if predictions never fall as the feature rises, and -1 if they never rise.
    monotone: int = 0


@dataclass(frozen=True)
class Line:
    """x less the feature's center. A compact model's leaves bound x first."""


@dataclass(frozen=True)
class Groups:
    """An effect for each level of a category, and 0 for an unseen one. Equal ones are a group."""

    # For each target, in the order of `Feature.levels`. A compact model's average 0 in training.
    effects: tuple[tuple[float, ...], ...]
    # A gap's effect in a curve model.
    missing: float = 0.0
    # In a curve model: each level's share of the training weight in the leaves that use the table.
    # A level with no share has the effect 0, and is as good as unseen.
    shares: tuple[float, ...] = ()


@dataclass(frozen=True)
class Curve:
    """Points joined by straight lines, and flat beyond the ends. There is at least one point."""

    # Strictly ascending, in the encoded feature's unit. A yes/no feature's are 0 and 1.
    knots: tuple[float, ...]
    effects: tuple[float, ...]
    missing: float = 0.0
    # Of the training values in the leaves that use the table: evenly spaced, least to greatest.
    quantiles: tuple[float, ...] = ()


Table = Line | Groups | Curve


@dataclass(frozen=True)
class Term:
    """A table from one feature's values to effects, which each leaf multiplies by a coefficient."""

    feature: int
    table: Table
    # If set, the table is a curve of the feature less this one, and missing where either is.
    # Both are numbers, both are durations in one unit, or both are dates, which differ in days.
    minus: int | None = None


@dataclass(frozen=True, eq=False)
class NodeSummary:
    """The training rows that reach a node. Sums are weighted; arrays have one entry per target."""

    n_rows: int
    weight: float
    target_mean: Floats
    # Around `target_mean`.
    total_squares: Floats
    # A leaf: of its equation, before clipping. A split: of the ridge fit that it replaced.
    squared_error: Floats


@dataclass(frozen=True, eq=False)
class Leaf:
    """Predicts `clip(inverse_link(value + slopes @ the terms' values), lower, upper)`.

    In the paper's model, a missing x is its feature's mean. In a compact model, x is first brought
    within `input_bounds`, and a missing x or effect is this leaf's `feature_mean`. In a curve model
    the tables say it all, every leaf has the same `lower` and `upper`, and each slope is 1, a
    positive multiple, or 0 for all but one of the terms of a feature. An exposure multiplies the
    clipped value.
    """

    value: Floats  # (targets,)
    slopes: Floats  # (targets, terms); exactly 0 for a term that the leaf does not use
    lower: Floats  # (targets,); -inf without clipping
    upper: Floats  # (targets,); +inf without clipping
    # Within this leaf, after filling gaps: of x for a line, and else of the table's effects.
    # The paper's model has no axis of targets, and 0 for a feature that is not a regressor.
    feature_mean: Floats  # (terms,), or (targets, terms)
    feature_deviation: Floats  # likewise
    summary: NodeSummary
    # Compact models only. The least and greatest x; infinite for a category, or with no slope here.
    input_bounds: Floats | None = None  # (2, features)
    # Added to a prediction, they give the ends of its interval at each of `Model.confidences`.
    # Under the log link they are shares of it: an end is `prediction * (1 + margin)`.
    margins: Floats | None = None  # (targets, 2, confidences)


@dataclass(frozen=True, eq=False)
class Split:
    """Sends a row left if its test holds; a missing value goes by `missing_left` alone.

    The tests are "at_most" (`x <= threshold`), "equals" (`x == threshold`, an encoded level),
    "in" (x is one of `levels`, so an unseen level goes right; `threshold` is 0) and "present"
    (always holds; `threshold` is 0 and `missing_left` is False).
    """

    feature: int
    test: Literal["at_most", "equals", "in", "present"]
    threshold: float
    missing_left: bool
    left: Node
    right: Node
    summary: NodeSummary
    # Encoded levels, ascending; at least one for the test "in".
    levels: tuple[float, ...] = ()


Node = Leaf | Split


@dataclass(frozen=True)
class Tuning:
    """Cross-validated R² against size, from the smallest model up."""

    sizes: tuple[int, ...]
    scores: tuple[float, ...]
    standard_errors: tuple[float, ...]
    # The position of this model's entry.
    chosen: int
    n_folds: int


@dataclass(frozen=True)
class Horizon:
    """How intervals widen past the last training date."""

    # The part "date" of a column. Where it is missing, the stretch is 1.
    feature: int
    # Points joined by straight lines, and flat beyond the ends. The first is the last training
    # date, with the stretch 1.
    days: tuple[float, ...]
    stretches: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Band:
    """What stretches a curve model's margins, and where its intervals stop.

    A row's margin is its leaf's, times the stretch at its prediction, times the horizon's. The end
    that this gives is rounded outwards if `is_whole`, and then kept within `floor` and `ceiling`,
    though never so that it passes the prediction.
    """

    # Strictly ascending, and with any exposure in them. There is at least one.
    predictions: tuple[float, ...]
    # 0 or more, joined by straight lines along both the first and the last axis, and flat beyond.
    stretches: Floats  # (predictions, 2, confidences)
    floor: float = -np.inf
    ceiling: float = np.inf
    is_whole: bool = False
    horizon: Horizon | None = None


@dataclass(frozen=True, eq=False)
class Model:
    """A fitted tree. Leaves are numbered from 0, left to right."""

    root: Node
    features: tuple[Feature, ...]
    # False for an array, whose features are called x0, x1, ...
    has_feature_names: bool
    target_names: tuple[str, ...]
    # True when y had one axis, so that predictions have one too.
    flat_target: bool
    objective: float
    is_optimal: bool
    stopped_early: bool
    # The fitting parameters, as JSON values.
    parameters: Mapping[str, Any]
    # Ascending from 0, up to the highest that the training rows support. Empty without intervals.
    confidences: tuple[float, ...] = ()
    tuning: Tuning | None = None
    # Unless this is a curve model, there is one for each feature, in the features' order.
    # The paper's model has only lines, and may leave them out.
    terms: tuple[Term, ...] = ()
    link: Link = "identity"
    family: Family = "paper"
    # The rest are a curve model's. Its scores are the share of this loss's deviance explained.
    loss: LossName = "squared_error"
    # Of the mean, in the variance: 1 for "poisson", 2 for "gamma", between them for "tweedie".
    power: float = 0.0
    # A continuous feature that no term or split uses, and that multiplies the prediction. The
    # leaves and summaries then describe rates: targets over exposures, weighted by the exposures.
    exposure: int | None = None
    # A classifier's two labels, sorted. It predicts the second's probability, under the logit link.
    classes: tuple[Label, ...] = ()
    band: Band | None = None

    def __post_init__(self) -> None:
        if self.family == "paper" and not self.terms:
            vars(self)["terms"] = tuple(Term(index, Line()) for index in range(len(self.features)))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "terms" in state:
            return
        # A released pickle has no terms and no family, and its features hold their own effects.
        tables = (getattr(each, "effects", ()) for each in self.features)
        vars(self).update(
            features=tuple(replace(each) for each in self.features),
            terms=tuple(Term(k, Groups(own) if own else Line()) for k, own in enumerate(tables)),
            family="paper" if leaves(self.root)[0].input_bounds is None else "compact",
        )


class Named(Protocol):
    """A `Feature`, or what is known of one before the fit."""

    @property
    def name(self) -> str: ...

    @property
    def source(self) -> Source | None: ...


def column_names(features: Sequence[Named]) -> tuple[str, ...]:
    """The columns that the user passes, in training order."""
    return tuple(dict.fromkeys(map(column_of, features)))


def column_of(feature: Named) -> str:
    return feature.source.column if feature.source else feature.name


def encoded_levels(feature: Feature) -> Floats:
    """The number that stands for each of a category's levels in an encoded row."""
    return np.array(range(len(feature.levels)) if feature.kind == "text" else feature.levels, float)


def walk(node: Node) -> Iterator[Node]:
    """Yield every node, parents before children and left before right."""
    yield node
    if isinstance(node, Split):
        yield from walk(node.left)
        yield from walk(node.right)


def leaves(node: Node) -> list[Leaf]:
    """The leaves from left to right."""
    return [each for each in walk(node) if isinstance(each, Leaf)]


def splits(node: Node) -> list[Split]:
    return [each for each in walk(node) if isinstance(each, Split)]


def depth(node: Node) -> int:
    """The number of splits on the longest path."""
    return 0 if isinstance(node, Leaf) else 1 + max(depth(node.left), depth(node.right))


def used_terms(model: Model) -> dict[int, Term]:
    """The terms that have a slope in some leaf, by their positions."""
    has_slope = np.any([leaf.slopes for leaf in leaves(model.root)], axis=(0, 1))
    return {index: model.terms[index] for index in np.flatnonzero(has_slope).tolist()}


def regressors(model: Model) -> list[int]:
    """The features that a term reads in some leaf."""
    terms = used_terms(model).values()
    return sorted({i for term in terms for i in (term.feature, term.minus) if i is not None})


def used_features(model: Model) -> list[int]:
    """The regressors, the features that a split tests, the exposure and the horizon's."""
    horizon = model.band.horizon if model.band else None
    others = {model.exposure, horizon.feature if horizon else None}
    others |= {split.feature for split in splits(model.root)}
    return sorted({*regressors(model), *(index for index in others if index is not None)})
