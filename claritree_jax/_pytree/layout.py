"""The arrays of a `Tree`, and its static description."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from dataclasses import astuple, dataclass, fields
from typing import Any, NamedTuple, Self

import jax
import numpy as np
from jaxtyping import Float

from claritree_export._model import Feature, Link, LossName, Source, Tuning

Array = jax.Array | np.ndarray

# A set of levels is a row of bits, this many to a float, which float32 holds exactly.
LEVELS_PER_WORD = 16
NO_CONFIDENCE = -1.0


class TermShape(NamedTuple):
    """A curve tree's term without its numbers."""

    feature: int
    minus: int | None
    is_curve: bool
    # Its knots or levels, and its quantiles or shares.
    n_entries: int
    n_statistics: int


@dataclass(frozen=True)
class Schema:
    """What trees of one structure have in common."""

    # Only their names, kinds, levels, sources and orders are set.
    features: tuple[Feature, ...]
    has_feature_names: bool
    target_names: tuple[str, ...]
    flat_target: bool
    # The rest are a curve tree's. Only it has a list of terms, which may be empty.
    terms: tuple[TermShape, ...] | None = None
    link: Link = "identity"
    loss: LossName = "squared_error"
    power: float = 0.0
    exposure: int | None = None
    # As JSON, since the labels 0, 0.0 and False would otherwise be equal to JAX's caches.
    classes: str = "[]"
    has_band: bool = False
    has_whole_ends: bool = False
    # The feature that holds its dates.
    horizon: int | None = None

    def term_places(self) -> Iterator[tuple[TermShape, slice, slice]]:
        """Each term, with the places of its effects and knots, and of its statistics."""
        entries = statistics = slice(0, 0)
        for term in self.terms or ():
            entries = slice(entries.stop, entries.stop + term.n_entries + 1)
            statistics = slice(statistics.stop, statistics.stop + term.n_statistics)
            yield term, entries, statistics

    @property
    def level_starts(self) -> np.ndarray:
        """Each feature's start in a list of all features' levels, and then that list's length."""
        return np.cumsum([0, *(len(feature.levels) for feature in self.features)])

    def to_json(self) -> str:
        features = [
            (each.name, each.kind, each.levels)
            + ((each.source and astuple(each.source), each.order) * bool(each.source or each.order))
            for each in self.features
        ]
        _, *rest = (getattr(self, each.name) for each in fields(self))
        return json.dumps([features, *(rest[:3] if self.terms is None else rest)])

    @classmethod
    def from_json(cls, text: str) -> Schema:
        def feature(
            name: str, kind: Any, levels: Any, source: Any = (), order: Any = ()
        ) -> Feature:
            source = Source(*source) if source else None
            return Feature(name, kind, tuple(levels), source=source, order=tuple(order))

        described, has_feature_names, target_names, flat_target, *curves = json.loads(text)
        features = tuple(feature(*each) for each in described)
        if curves:
            curves[0] = tuple(TermShape(*each) for each in curves[0])
        return cls(features, has_feature_names, tuple(target_names), flat_target, *curves)


@dataclass(frozen=True, eq=False, repr=False)
class TreeArrays:
    """A tree padded to a full one, in which node i has the children 2i + 1 and 2i + 2.

    Every array is floating, so that `jax.grad` takes a whole tree. They start as numpy float64,
    which pickles exactly when x64 is off. Released pickles and `jax.export` artefacts depend on
    the order and shapes of the fields up to `_parameters`.
    """

    # Leaves are in the order of their numbers.
    values: Float[Array, "leaves targets"]
    slopes: Float[Array, "leaves targets terms"]
    centers: Float[Array, " features"]
    objective: Float[Array, ""]
    # low, high, feature and missing_left. A row goes left if low <= x <= high: always below a
    # leaf, and never for a split on a set of levels.
    _splits: Float[Array, "4 splits"]
    # low and high rounded inwards: a float32 x lies between these exactly when between those.
    _limits32: Float[Array, "2 splits"]
    # The leaf at each place on the bottom level.
    _leaf_numbers: Float[Array, " leaves"]
    # lower and upper
    _clip: Float[Array, "2 leaves targets"]
    # mean - center; and center - float32(center), which a float32 tree loses
    _offsets: Float[Array, "2 features"]
    # mean, deviation and has_missing
    _feature_statistics: Float[Array, "3 features"]
    # feature_mean and feature_deviation
    _leaf_statistics: Float[Array, "leaves 2 *targets terms"]
    # n_rows, weight, then target_mean, total_squares and squared_error
    _summaries: Float[Array, "nodes summary"]
    # is_optimal and stopped_early
    _outcome: Float[Array, "2"]
    _schema: Schema

    # Outside the pytree, where other values would force a new compilation.
    _parameters: Mapping[str, Any] | None = None
    _tuning: Tuning | None = None
    # The paper's tree has none of these, and its pytree has no place for them.
    _family_arrays: CompactArrays | CurveArrays | None = None

    @classmethod
    def _from_arrays(
        cls,
        arrays: Mapping[str, Any],
        schema: Schema,
        parameters: Mapping[str, Any] | None = None,
        tuning: Tuning | None = None,
    ) -> Self:
        common = {name: arrays[name] for name in COMMON_ARRAYS}
        rest = {name: array for name, array in arrays.items() if name not in common}
        own = family_arrays_type(schema)(**rest) if rest else None
        return cls(
            **common, _schema=schema, _parameters=parameters, _tuning=tuning, _family_arrays=own
        )

    def _is_traced(self) -> bool:
        return any(isinstance(array, jax.core.Tracer) for array in self._arrays().values())

    def _arrays(self) -> dict[str, Any]:
        """The pytree's leaves, by name and in order."""
        arrays = {name: getattr(self, name) for name in COMMON_ARRAYS}
        return arrays if self._family_arrays is None else arrays | vars(self._family_arrays)


@dataclass(frozen=True, eq=False)
class CompactArrays:
    # For each split, a bit for each level of its feature that it sends left.
    level_sets: Float[Array, "splits words"]
    # At `Schema.level_starts`; then a 0 for unseen levels.
    effects: Float[Array, "levels+1 targets"]
    input_bounds: Float[Array, "leaves 2 features"]
    # Less the centers, so that a large offset costs a float32 tree no digits.
    centered_bounds: Float[Array, "leaves 2 features"]
    centered_means: Float[Array, "leaves targets features"]
    has_effects: Float[Array, " features"]
    is_whole: Float[Array, " features"]
    monotone: Float[Array, " features"]
    # Padded with NO_CONFIDENCE, and margins of 0.
    confidences: Float[Array, " confidences"]
    margins: Float[Array, "leaves targets 2 confidences"]


@dataclass(frozen=True, eq=False)
class CurveArrays:
    # At `Schema.term_places`: each table's effects, then its effect for a gap.
    table_effects: Float[Array, " entries"]
    # A curve's knots; and knots - float32(knots), which a float32 tree loses.
    knots: Float[Array, "2 entries"]
    table_statistics: Float[Array, " statistics"]
    # As in `CompactArrays`.
    level_sets: Float[Array, "splits words"]
    is_whole: Float[Array, " features"]
    monotone: Float[Array, " features"]
    confidences: Float[Array, " confidences"]
    margins: Float[Array, "leaves targets 2 confidences"]


@dataclass(frozen=True, eq=False)
class BandArrays(CurveArrays):
    """Those of a curve tree with a band."""

    band_predictions: Float[Array, " predictions"]
    # Padded as `margins` is.
    band_stretches: Float[Array, "predictions 2 confidences"]
    # floor and ceiling
    band_limits: Float[Array, "2"]
    # days and stretches
    horizon: Float[Array, "2 points"]


def family_arrays_type(schema: Schema) -> type[CompactArrays | CurveArrays]:
    if schema.has_band:
        return BandArrays
    return CompactArrays if schema.terms is None else CurveArrays


COMMON_ARRAYS = tuple(
    each.name
    for each in fields(TreeArrays)
    if each.name not in ("_schema", "_parameters", "_tuning", "_family_arrays")
)


def read_only(values: Any, dtype: type = np.float64) -> np.ndarray:
    array: np.ndarray = np.array(values, dtype)
    array.flags.writeable = False
    return array


def nearest_float32(values: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore", under="ignore"):
        return values.astype(np.float32)
