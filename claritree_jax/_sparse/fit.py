"""The method, step by step, as the manual tells it. A `Runner` decides how the steps run."""

import functools
from dataclasses import replace

import numpy as np

from claritree_export._analysis.fit_notes import fit_notes
from claritree_export._model import Model
from claritree_jax._sparse import constants, link
from claritree_jax._sparse.columns.link_choice import with_better_link
from claritree_jax._sparse.columns.preparation import first_teacher, outline_of
from claritree_jax._sparse.columns.too_many_columns import is_too_wide
from claritree_jax._sparse.data.arguments import Arguments, Plan
from claritree_jax._sparse.data.outline import Outline
from claritree_jax._sparse.data.rows import Rows
from claritree_jax._sparse.execution.runner import Runner, running
from claritree_jax._sparse.result import bands, intervals, size_choice
from claritree_jax._sparse.result.compact_records import write_compact_model
from claritree_jax._sparse.result.curve_records import write_curve_model
from claritree_jax._sparse.result.error_splits import split_by_errors
from claritree_jax._sparse.result.scores import Result, with_scores
from claritree_jax._sparse.result.size_choice import Validation
from claritree_jax._sparse.splits.lookahead import Search
from claritree_jax._sparse.splits.rounds import search_in_rounds
from claritree_jax._sparse.teacher.held_out import gains_over, is_real
from claritree_jax._sparse.teacher.ridge_model import Teacher
from claritree_jax._sparse.terms.distilling import path_of_rows, path_of_table
from claritree_jax._sparse.terms.equations import Student
from claritree_jax._sparse.terms.size_path import SizePath
from claritree_jax._sparse.time.forecast import with_future
from claritree_jax._sparse.time.latest import with_latest_score
from claritree_jax._sparse.time.preparation import with_calendar


def fit(arguments: Arguments) -> Result:
    # The task lacks the rows that a curve regressor finds mistyped: see `outliers`.
    with running(arguments, fit_teacher) as runner:
        # 0. Settle a curve model's columns and link.
        if runner.task.sample.layout.has_curves:
            prepare(runner)

        # 1. On each fold, fit a teacher, and distil it into a model of each size. A curve model
        #    does without splits, unless held-out rows show that they pay.
        folds = runner.cross_validate(validate)
        if folds and runner.task.sample.layout.has_curves:
            folds = agreed_on_splits(runner, folds)
        task, sample, plan = runner.task, runner.task.sample, runner.task.plan
        noise = float(np.mean([fold.noise for fold in folds] or 0))

        # 2. Fit a teacher to all rows; or, if they are few, to the average of the folds' models.
        averaged, teacher = [fold.residuals for fold in folds if fold.residuals is not None], None
        if len(averaged) >= constants.FEWEST_AVERAGED and noise > constants.LEAST_AVERAGED_NOISE:
            removed = (1 - constants.AVERAGE_RESIDUAL_SHARE) * np.mean(averaged, axis=0)
            if not link.is_nonlinear(sample.layout):
                removed -= np.average(removed, 0, sample.weight)
            smoothed = sample.under(replace(sample.layout, known_noise=None))
            teacher = runner.teacher_of(replace(smoothed, y=sample.y - removed))
        teacher = teacher or runner.teacher_of_sample()

        # 3. Distil it. If the table has more rows than the sample, the terms come from all.
        path = runner.over_table(path_of_table, teacher, plan.sizes)
        path = path or path_of_rows(teacher, plan.sizes, noise)

        # 4. Choose the size.
        chosen = size_choice.choose(folds, path, task)

        # 5. Calibrate the intervals, and write the model.
        write = functools.partial(written, runner, path, folds, chosen)
        model = write(student := path.models[chosen])

        # 6. Carry a curve model's trends past its last dates, and score it on the latest rows.
        shrunk = functools.partial(path.stepwise.shrunk, student)
        model = with_future(model, sample, plan.sizes[-1], lambda size: write(shrunk(size)))
        model = with_latest_score(model, path.layout, task, runner.briefly)
        model = replace(model, stopped_early=runner.stopped_early)
        return with_scores(model, [each.size() for each in path.models], chosen, folds)


def prepare(runner: Runner) -> None:
    """What the dates offer; the log link, if held-out rows favour it; and the columns under it."""
    task = runner.task = with_calendar(runner.task, runner.briefly)
    # Choosing the columns of a very wide table on all rows would flatter the folds.
    is_shared = not is_too_wide(task.sample)
    if task.chooses_link or is_shared:
        settle = functools.partial(outlined, task.chooses_link)
        if outline := runner.briefly(settle, task.sample):
            runner.task = task.under(outline.layout.link).outlined(outline if is_shared else None)


def outlined(chooses_link: bool, rows: Rows, plan: Plan, search: Search) -> Outline:
    shallow = plan._replace(max_depth=min(plan.max_depth, constants.LINK_DEPTH))
    with_splits = functools.partial(search_in_rounds, plan=shallow, search=search)
    with_link = functools.partial(with_better_link, with_splits=with_splits)
    return outline_of(rows, with_link if chooses_link else None)


def agreed_on_splits(runner: Runner, folds: list[Validation]) -> list[Validation]:
    """Each fold has followed its own held-out rows. Now all follow the verdict of all."""
    gains = np.concatenate([fold.split_gains for fold in folds])
    pays = is_real(gains, constants.SPLIT_STANDARD_ERRORS)
    redoing = [fold.otherwise if (fold.split_gains.sum() > 0) != pays else None for fold in folds]
    if (redone := runner.finished([each for each in redoing if each])) is None:
        return folds
    runner.task = runner.task if pays else runner.task.without_splits()
    return [redone.pop(0) if redo else fold for fold, redo in zip(folds, redoing, strict=True)]


def written(
    runner: Runner, path: SizePath, folds: list[Validation], chosen: int, student: Student
) -> Model:
    task, margins, rmse = runner.task, None, None
    # Calibrate the intervals on the errors of held-out rows.
    if folds and path.layout.link != "logit":
        errors = size_choice.held_out_errors(folds, chosen)
        if chosen and not path.layout.has_curves:
            student = split_by_errors(student, errors.under(path.layout), task.sample, task.plan)
        calibrate = bands.calibrate if path.layout.has_curves else intervals.calibrate
        margins = calibrate(errors, student.tree)
        rmse = path.layout.target_scale * np.sqrt(np.average(errors.y**2, 0, errors.weight))

    # Write the model in the user's units, from one more pass over the rows.
    write = write_curve_model if path.layout.has_curves else write_compact_model
    model = runner.over_most_rows(write, student, path, margins, task.data)
    return replace(model, parameters=fit_notes(task.data.weight, rmse) | task.notes)


def fit_teacher(rows: Rows, plan: Plan, search: Search) -> Teacher:
    return search_in_rounds(first_teacher(rows, plan.outline), plan, search).finished()


def validate(
    training: Rows, held_out: Rows, averaged_on: Rows | None, plan: Plan, search: Search
) -> Validation:
    additive = first_teacher(training, plan.outline)
    teacher, additive = search_in_rounds(additive, plan, search).finished(), additive.finished()
    distil = functools.partial(validated, held_out, averaged_on, plan.sizes)
    if not (training.layout.has_curves and teacher.tree.rules):
        return distil(teacher)
    gains = gains_over(additive, teacher, held_out)
    better, worse = (teacher, additive) if gains.sum() > 0 else (additive, teacher)
    return distil(better)._replace(split_gains=gains, otherwise=functools.partial(distil, worse))


def validated(
    held_out: Rows, averaged_on: Rows | None, sizes: list[int], teacher: Teacher
) -> Validation:
    path, residuals = path_of_rows(teacher, sizes), None
    if averaged_on is not None:
        # A curve model's student is cut short for its reader, so its teacher is averaged instead.
        largest = functools.partial(path.errors, path.models[-1])
        residuals = (teacher.errors if path.layout.has_curves else largest)(averaged_on)
    errors = path.errors_by_size(held_out)
    return Validation(held_out, errors, path.noise, residuals, np.zeros(len(held_out)))
