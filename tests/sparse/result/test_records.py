"""The written model, read by the runtime, against the engine's student and the training rows."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from claritree_export import _evaluate
from claritree_export._analysis.size import model_size
from claritree_export._model import Curve, leaves
from claritree_jax._sparse.columns.knots import with_knots
from claritree_jax._sparse.data.split_tree import Rule, SplitTree
from claritree_jax._sparse.result.compact_records import write_compact_model
from claritree_jax._sparse.result.curve_records import to_step, write_curve_model
from claritree_jax._sparse.terms.distilling import path_of_rows

# Unseen levels go left here, and right in the records.
TREE = SplitTree({1: Rule(2, True, np.nan, np.array([True, False, True]), unseen_left=True)})
NOISE = 20


@pytest.fixture
def written(request, task_of, teacher_on, rng):
    link = request.param
    X = np.c_[rng.uniform(100, 900, 500), rng.normal(size=500), rng.choice([10, 20, 30], 500)]
    total = np.where(X[:, 2] == 20, 2, 1) * X[:, 0] / 1000 + np.abs(X[:, 1]) / 4 + X[:, 2] / 50
    y = 300 * (np.exp(total) if link == "log" else total) + rng.normal(0, NOISE, 500)
    X[::25, 1] = np.nan
    task = task_of(X, y, rng.uniform(1, 5, 500), link=link, categories=[2])
    rows = with_knots(task.sample) if link else task.sample
    path = path_of_rows(teacher_on(rows, TREE), [20])
    (student,), write = path.models, write_curve_model if link else write_compact_model
    model = write(lambda job: job(rows), student, path, None, task.data)
    # Bounds on predictions come after the sums that the records hold.
    unbounded = [
        replace(k, lower=k.lower - np.inf, upper=k.upper + np.inf) for k in leaves(model.root)
    ]
    free = replace(model, root=replace(model.root, left=unbounded[0], right=unbounded[1]))
    data = task.data.take(task.order)
    return SimpleNamespace(
        model=model,
        student=student,
        data=data,
        leaf=_evaluate.apply(model, data.X),
        errors=(data.y - _evaluate.predict(model, data.X))[:, 0],
        unbounded_errors=(data.y - _evaluate.predict(free, data.X))[:, 0],
        students_errors=path.errors(student, rows)[:, 0] * rows.layout.target_scale,
    )


def of_links(*links):
    return pytest.mark.parametrize("written", links, indirect=True)


@of_links(None)
def test_a_compact_model_predicts_what_its_student_does(written):
    np.testing.assert_allclose(written.errors, written.students_errors, atol=1e-8)
    assert model_size(written.model) == written.student.size()


@of_links("identity", "log")
def test_rounding_a_curve_model_costs_little_and_adds_no_number(written):
    assert np.std(written.errors) < 1.02 * np.std(written.students_errors)
    assert model_size(written.model) <= written.student.size()


@of_links("identity", "log")
def test_a_curves_numbers_are_short(written):
    curves = [term.table for term in written.model.terms if isinstance(term.table, Curve)]
    shown = np.concatenate([each.effects for each in curves])
    shown = np.exp(shown) if written.model.link == "log" else shown
    np.testing.assert_allclose([float(f"{each:.4g}") for each in shown], shown, rtol=1e-12)


@of_links(None, "identity", "log")
def test_each_leafs_summary_is_that_of_its_rows(written):
    for number, leaf in enumerate(leaves(written.model.root)):
        own, summary = written.leaf == number, leaf.summary
        y, weight = written.data.y[own, 0], written.data.weight[own]
        mean, errors = np.average(y, weights=weight), written.unbounded_errors[own]
        assert (summary.n_rows, summary.weight) == (own.sum(), pytest.approx(weight.sum()))
        assert summary.target_mean == pytest.approx(mean)
        assert summary.total_squares == pytest.approx(weight @ (y - mean) ** 2)
        assert summary.squared_error == pytest.approx(weight @ errors**2)
        assert abs(np.average(errors, weights=weight)) < 0.1 * NOISE


@of_links(None, "identity")
def test_a_split_lists_the_levels_that_part_from_unseen_ones(written):
    root = written.model.root
    assert (root.test, root.levels, root.missing_left) == ("in", (20,), False)
    np.testing.assert_array_equal(written.leaf, written.data.X[:, 2] != 20)


@pytest.mark.parametrize("step", [0.01, 30])
def test_no_factor_is_rounded_to_zero_or_infinity(step):
    effects = np.array([-900.0, -12, 0, 0.3, 800])
    rounded = to_step(effects, step, is_factor=True)
    np.testing.assert_allclose(rounded, effects.clip(-700, 700), atol=0.5)
