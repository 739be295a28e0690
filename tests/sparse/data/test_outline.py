import functools
from types import SimpleNamespace

import numpy as np
import pytest

from claritree_jax._sparse import constants
from claritree_jax._sparse.columns.link_choice import with_better_link
from claritree_jax._sparse.columns.preparation import first_teacher, outline_of
from claritree_jax._sparse.fit import outlined, prepare


@pytest.fixture
def rows(make_rows, rng):
    first = rng.uniform(0, 100, 600)
    X = np.c_[first, first + rng.normal(0, 2, 600), rng.uniform(0, 1, 600)]
    y = np.exp(0.3 * np.abs(X[:, 0] - X[:, 1]) + X[:, 2] + rng.normal(0, 0.05, 600))
    return make_rows(X, y, link="log")


def test_an_outline_predicts_what_its_teacher_fitted(rows):
    np.testing.assert_allclose(
        outline_of(rows).linear_predictor(rows), first_teacher(rows).fitted(), atol=1e-9
    )


def test_a_fold_takes_the_difference_but_not_knots_beyond_its_rows(rows):
    outline, fold = outline_of(rows), rows.take(np.flatnonzero(rows.X[:, 2] < 0.5))
    layout = first_teacher(fold, outline).rows.layout
    assert layout.differences == outline.layout.differences != ()
    assert layout.knots[2].max() < 0.5 < outline.layout.knots[2].max()


@pytest.mark.parametrize(("combine", "link"), [(np.add, "identity"), (np.multiply, "log")])
@pytest.mark.parametrize("n_differences", [0, 1])
def test_a_sum_adds_and_a_product_multiplies(combine, link, n_differences, task_of, search, rng):
    X = rng.uniform(1, 4, (400, 3))
    first = 1 + np.abs(X[:, 0] - X[:, 2]) if n_differences else X[:, 0]
    task = task_of(X, combine(first, X[:, 1] ** 2) + rng.normal(0, 0.2, 400), link="auto")
    layout = outlined(True, task.sample, task.plan, search).layout
    assert (layout.link, len(layout.differences)) == (link, n_differences)


@pytest.mark.parametrize(("inverse", "link"), [(np.asarray, "identity"), (np.exp, "log")])
def test_a_strong_interaction_does_not_hide_the_link(inverse, link, task_of, search, rng):
    for _ in range(4):
        X = np.c_[rng.uniform(-1, 1, (300, 2)), rng.random(300) < 0.3]
        linear = 3 + X[:, 0] + np.where(X[:, 2], 1, -1) * X[:, 1] + rng.normal(0, 0.05, 300)
        task = task_of(X, inverse(linear), link="auto")
        assert outlined(True, task.sample, task.plan, search).layout.link == link


@pytest.mark.filterwarnings("error")
def test_knots_may_rest_on_values_that_the_outlines_rows_lack(make_rows, rng, monkeypatch):
    monkeypatch.setattr(constants, "OUTLINE_ROWS", 300)
    X = rng.uniform(1, 4, (600, 2))
    X[::2, 1] = np.nan
    rows = make_rows(X, np.exp(X[:, 0] + rng.normal(0, 0.1, 600)), link="identity")
    outline = outline_of(rows, functools.partial(with_better_link, with_splits=lambda it: it))
    assert (outline.layout.link, len(outline.layout.knots[1]) > 2) == ("log", True)
    assert np.isfinite(outline.linear_predictor(rows)).all()


@pytest.mark.parametrize("n_columns", [3, 60])
def test_the_folds_of_a_wide_table_choose_their_own_columns(n_columns, task_of, search, rng):
    task = task_of(rng.normal(size=(40, n_columns)), rng.uniform(size=40), link="auto")
    runner = SimpleNamespace(task=task, briefly=lambda step, rows: step(rows, task.plan, search))
    prepare(runner)
    assert (runner.task.plan.outline is None) == (n_columns == 60)
