"""The arguments of a fit, and the task that they set: a sample of the rows, folds and sizes."""

import functools
import numbers
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Int

from claritree_export._model import Link
from claritree_jax._inputs.constraints import feature_signs
from claritree_jax._inputs.data import TrainingData
from claritree_jax._inputs.settings import Settings
from claritree_jax._sparse import constants
from claritree_jax._sparse.data.curve_settings import CurveSettings, curve_layout
from claritree_jax._sparse.data.outline import Outline
from claritree_jax._sparse.data.rows import Layout, Rows, evenly_spaced, find_layout
from claritree_jax._tuning.folds import Fold, make_folds, shuffled_folds

_NO_BOUND = 10**6
_FEWEST_VALIDATED_ROWS = 3


class Arguments(NamedTuple):
    X: Any
    y: Any
    sample_weight: Any
    groups: Any
    settings: Settings
    max_size: int | None
    monotonic_cst: Any
    cv: Any
    client: Any
    # None for a compact model.
    curves: CurveSettings | None


class Plan(NamedTuple):
    """What every fit within one task is asked for."""

    # Ascending. The last is the user's bound.
    sizes: list[int]
    max_depth: int
    budget: constants.Budget
    outline: Outline | None = None


@dataclass(frozen=True, eq=False)
class Task:
    # The whole table, or the sample of a Dask table of `n_rows`.
    data: TrainingData
    n_rows: int
    # Of the rows of `data`. It depends on their values alone.
    order: Int[np.ndarray, " rows"]
    sample: Rows
    folds: list[Fold]
    # The groups, or else the rows.
    n_independent: int
    plan: Plan
    # The link is "auto", and the targets allow either.
    chooses_link: bool
    # For the model's parameters: on the mistyped rows, which `data` lacks.
    notes: dict[str, Any] = field(default_factory=dict)

    @property
    def averages_folds(self) -> bool:
        trained = np.mean([len(fold.train) for fold in self.folds] or 0) / self.n_rows
        return self.n_rows < constants.FEW_ROWS and bool(trained >= constants.LEAST_TRAINED_SHARE)

    def under(self, link: Link | None) -> "Task":
        return self.laid_out(replace(self.sample.layout, link=link))

    def outlined(self, outline: Outline | None) -> "Task":
        return replace(self, plan=self.plan._replace(outline=outline))

    def laid_out(self, layout: Layout) -> "Task":
        return replace(self, sample=self.sample.under(layout))

    def without_splits(self) -> "Task":
        return replace(self, plan=self.plan._replace(max_depth=0))

    def sampled(self, rows: Int[np.ndarray, " rows"]) -> Rows:
        """Some rows of `data`, in the canonical order, and thinned as the whole table is."""
        most = max(len(rows) * len(self.sample) // len(self.order), constants.FEWEST_SAMPLE_ROWS)
        kept = self.order[np.sort(self._ranks[rows])[evenly_spaced(len(rows), most)]]
        return self.sample.layout.rows_of(self.data, kept)

    @functools.cached_property
    def _ranks(self) -> Int[np.ndarray, " rows"]:
        return np.argsort(self.order)


def make_task(arguments: Arguments, data: TrainingData, n_rows: int) -> Task:
    """`data` holds the arguments' rows, encoded."""
    order, curves = data.canonical_order(), arguments.curves
    family = constants.CURVES if curves else constants.COMPACT
    folds, n_independent = _folds(arguments, data, order, family)
    sample = data.take(order[evenly_spaced(len(order), sample_rows(data.X.shape[1]))])
    signs, is_barred = feature_signs(arguments.monotonic_cst, data.columns)
    if curves:
        layout = curve_layout(curves, data, sample, signs, n_rows)
    else:
        layout = find_layout(sample, signs, n_rows)
    rows = layout.without(is_barred).rows(sample.X, sample.y, sample.weight)

    sizes = sizes_to_try(arguments.max_size, family.size_growth)
    is_large = sizes[-1] > constants.LARGEST_USUAL_SIZE and n_rows > constants.USUAL_BUDGET.rows
    budget = constants.LARGE_BUDGET if is_large else family.budget
    budget = constants.SMALL_BUDGET if n_rows < constants.FEW_ROWS else budget
    plan = Plan(sizes, arguments.settings.max_depth, budget)
    chooses_link = bool(curves and not curves.link and 0 <= data.y.min() < data.y.max())
    return Task(data, n_rows, order, rows, folds, n_independent, plan, chooses_link)


def _folds(
    arguments: Arguments, data: TrainingData, order: np.ndarray, family: constants.Family
) -> tuple[list[Fold], int]:
    """And the number of groups, or else of rows."""
    cv, groups, n_independent = arguments.cv, arguments.groups, len(order)
    if groups is not None:
        if len(groups) != max(len(order), len(np.atleast_1d(arguments.sample_weight))):
            raise ValueError(f"groups has {len(groups)} labels. Give it one for each row of X.")
        n_independent = len(set(np.asarray(groups).ravel().tolist()))
    if cv is None:
        if len(order) < _FEWEST_VALIDATED_ROWS:
            return [], n_independent
        is_few = len(order) < constants.FEW_ROWS
        usual = family.folds_for_few if is_few else constants.FOLDS_FOR_MANY
        cv = max(min(usual, n_independent), 2)
    if groups is None and _is_count(cv) and cv > 1:
        return shuffled_folds(order, int(cv), n_repeats=1), n_independent
    return make_folds(cv, data, *arguments[:4]), n_independent


def sample_rows(n_features: int) -> int:
    fitting = constants.SAMPLE_CELLS // max(n_features, 1)
    return int(np.clip(fitting, constants.FEWEST_SAMPLE_ROWS, constants.SAMPLE_ROWS))


def sizes_to_try(max_size: int | None, growth: float) -> list[int]:
    if max_size is not None and not _is_count(max_size):
        raise ValueError(
            f"max_size must be a whole number, 1 or more, or None for no bound, not {max_size!r}."
        )
    largest, sizes = int(max_size or _NO_BOUND), [1]
    # No size is so near the largest that the folds could not tell them apart.
    limit = min(largest, constants.LARGEST_SIZE_STEP) / growth**0.5
    while (size := max(sizes[-1] + 1, round(sizes[-1] * growth))) < limit:
        sizes.append(size)
    return sorted({*sizes, largest})


def _is_count(value: Any) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool) and int(value) >= 1
