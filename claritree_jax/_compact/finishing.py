"""From the chosen size to a finished model, with its intervals and its account of the tuning."""

from __future__ import annotations

import functools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from claritree_export._analysis.size import model_size
from claritree_export._model import Model, Tuning
from claritree_jax._compact import intervals
from claritree_jax._compact.basis import RawSums
from claritree_jax._compact.choice import LEAST_WORTH, NO_BOUND, HeldOut, fold_scores
from claritree_jax._compact.equations import Candidate
from claritree_jax._compact.passes import Table
from claritree_jax._compact.path import Path, constrained, leaf_totals
from claritree_jax._compact.records import Writer
from claritree_jax._compact.rows import Rows
from claritree_jax._compact.task import Task
from claritree_jax._compact.thresholds import settle
from claritree_jax._compact.totals import Census, Ranges
from claritree_jax._search.progress import Progress

# How much larger a model's training error may be than the held-out error of its size.
_SLACK = 1.02


class Choice(NamedTuple):
    path: Path
    # Of the model in the path.
    place: int
    noise: float
    folds: list[HeldOut]


class Result(NamedTuple):
    model: Model
    # For the entries of `model.tuning`.
    fold_scores: Float[np.ndarray, "folds sizes"]


def finish(
    task: Task, chosen: Choice, sample: Rows, table: Table, stopped_early: bool, progress: Progress
) -> Result:
    (path, place, noise, folds), layout = chosen, sample.layout
    if folds and place:
        place = _large_enough(task, chosen)
    # The sizes that were tried lie far apart, and the best may lie between two of them.
    least_size = path.models[place - 1].size() if place else 1
    model = path.compressor.trimmed(path.models[place], least_size, LEAST_WORTH * noise)
    margins = None
    if folds:
        errors = layout.rows_of(task.data, np.concatenate([fold.rows for fold in folds]))
        errors = replace(errors, y=np.concatenate([fold.errors[place] for fold in folds]))
        max_size = (task.max_size or NO_BOUND) if place else 1
        divided = intervals.split_by_errors(model, errors, max_size, task.settings.max_depth)
        if all(map(len, divided.skeleton.leaf_rows(sample.X))):
            model = divided._replace(skeleton=settle(sample, divided.skeleton))
        margins = intervals.calibrate(errors, model.skeleton)

    raw_sums, ranges, census = table.gather(layout, functools.partial(_totals, model), progress)
    if layout.monotone.any():
        model = constrained(model, layout, raw_sums, ranges)
    writer = Writer(model, layout, raw_sums, ranges, census, margins)
    root = writer.node()
    records = Model(
        root=root,
        features=writer.features(),
        has_feature_names=task.data.has_feature_names,
        target_names=task.data.target_names,
        flat_target=task.data.flat_target,
        objective=float(root.summary.squared_error.sum()),
        is_optimal=False,
        stopped_early=stopped_early,
        parameters={},
        confidences=margins.confidences if margins else (),
    )
    if not folds:
        return Result(records, np.zeros((0, 0)))
    squares = (sample.y - np.average(sample.y, 0, sample.weight)) ** 2
    scores = fold_scores(folds, np.average(squares.sum(axis=1), weights=sample.weight))
    return _with_tuning(records, [each.size() for each in path.models], place, scores)


def _large_enough(task: Task, chosen: Choice) -> int:
    """The final tree may need more numbers than the folds' trees did to do as well as they."""
    path, folds = chosen.path, chosen.folds
    rows = path.layout.rows_of(task.data, np.concatenate([fold.rows for fold in folds]))
    held_out = np.concatenate([fold.errors[chosen.place] for fold in folds])
    allowed = _SLACK * rows.weight @ (held_out**2).sum(axis=1)
    for place in range(chosen.place, len(path.models)):
        if rows.weight @ (path.errors(path.models[place], rows) ** 2).sum(axis=1) <= allowed:
            return place
    return chosen.place


def _totals(model: Candidate, rows: Rows) -> tuple[list[RawSums], Ranges, Census]:
    bases = [each.basis for each in model.equations]
    return *leaf_totals(bases, model.skeleton, rows), Census.of(rows, model.skeleton)


def _with_tuning(model: Model, sizes: list[int], chosen: int, scores: np.ndarray) -> Result:
    """With one entry for each distinct size of the models that all rows gave."""
    size = sizes[chosen] = model_size(model)
    smaller = {sizes.index(each) for each in sizes[:chosen] if each < size}
    larger = {sizes.index(each, chosen) for each in sizes[chosen:] if each > size}
    kept = sorted({*smaller, chosen, *larger}, key=sizes.__getitem__)
    scores = scores[:, kept]
    errors = scores.std(axis=0) / math.sqrt(max(len(scores) - 1, 1))
    tuning = Tuning(
        sizes=tuple(sizes[index] for index in kept),
        scores=tuple(scores.mean(axis=0).tolist()),
        standard_errors=tuple(errors.tolist()),
        chosen=kept.index(chosen),
        n_folds=len(scores),
    )
    return Result(replace(model, tuning=tuning), scores)
