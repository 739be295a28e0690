"""Each stage of the engine is tested alone, on small arrays, against a plain oracle."""

from dataclasses import replace

import numpy as np
import pytest

from claritree_jax._inputs.settings import Settings
from claritree_jax._inputs.training import training_data
from claritree_jax._search.blas import one_blas_thread
from claritree_jax._search.deadline import Deadline
from claritree_jax._search.progress import Progress
from claritree_jax._search.search import find_tree
from claritree_jax._sparse.columns.knots import with_knots
from claritree_jax._sparse.data.arguments import Arguments, make_task
from claritree_jax._sparse.data.curve_settings import CurveSettings
from claritree_jax._sparse.data.rows import find_layout
from claritree_jax._sparse.data.split_tree import Rule, SplitTree
from claritree_jax._sparse.losses import GAMMA, LOG_LOSS, POISSON, Tweedie
from claritree_jax._sparse.teacher.reweighting import additive_teacher, refitted


@pytest.fixture(autouse=True)
def _as_the_runner_runs_a_stage():
    with np.errstate(all="ignore"), one_blas_thread():
        yield


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def make_rows():
    """In the order given. With a link they are a curve model's, and have knots."""

    def make_rows(X, y, weight=None, *, link=None, monotone=None, categories=None):
        settings = Settings(categorical_features=categories)
        data = training_data(X, y, weight, settings, compact=True)
        signs = np.array(monotone or [0] * len(data.columns))
        layout = find_layout(data, signs, len(data.X))
        if link:
            layout = replace(layout, link=link, target_center=np.average(data.y, 0, data.weight))
        rows = layout.rows(data.X, data.y, data.weight)
        return with_knots(rows) if link else rows

    return make_rows


@pytest.fixture
def task_of():
    def task_of(
        X, y, weight=None, *, groups=None, cv=None, link=None, curves=None, categories=None
    ):
        settings = Settings(max_depth=2, categorical_features=categories)
        data = training_data(X, y, weight, settings, compact=True)
        if link:
            curves = CurveSettings.of_regressor("squared_error", link, 1.5, None, False)
        arguments = Arguments(X, y, weight, groups, settings, 30, None, cv, None, curves)
        return make_task(arguments, data, len(data.X))

    return task_of


@pytest.fixture(params=[POISSON, GAMMA, Tweedie("tweedie", 1.3), LOG_LOSS], ids=lambda it: it.name)
def outcome_rows(request, task_of, rng):
    """Weighted rows of two numbers, a category, and an exposure that only a rate uses."""
    loss, n_rows = request.param, 900
    X = np.c_[rng.uniform(-1, 1, (n_rows, 2)), rng.integers(3, size=n_rows)]
    exposure = rng.uniform(0.2, 3, n_rows)
    mean = np.exp(np.where(X[:, 0] > 0, 1.5, 0.4) * X[:, 1] + 0.8 * (X[:, 2] == 1))
    if loss is LOG_LOSS:
        y, curves = rng.random(n_rows) < mean / (1 + mean), CurveSettings(loss, "logit")
    else:
        counts = 1 if loss is GAMMA else rng.poisson(mean * exposure)
        sizes = {POISSON: 1, GAMMA: rng.gamma(3, mean * exposure)}.get(
            loss, rng.gamma(3, 1, n_rows)
        )
        X, y, curves = np.c_[X, exposure], counts * sizes, CurveSettings(loss, "log", 3)
    task = task_of(X, y, rng.uniform(0.5, 2, n_rows), curves=curves, categories=[2])
    return with_knots(task.sample)


@pytest.fixture
def teacher_on():
    """For a given tree, in whose leaves every regressor may differ."""

    def teacher_on(rows, tree):
        teacher = additive_teacher(rows)
        return refitted(teacher, tree, range(len(teacher.models[0].features)))

    return teacher_on


@pytest.fixture
def search():
    def search(problem, settings):
        return find_tree(problem, settings, Deadline(), Progress(), is_checked=False).root

    return search


@pytest.fixture
def least_squares():
    """The weighted sum of squared errors, and the coefficients."""

    def least_squares(columns, y, weight=1.0):
        roots = np.sqrt(weight * np.ones(len(y)))
        design = np.column_stack(columns) * roots[:, None]
        solution = np.linalg.lstsq(design, y * roots)[0]
        return ((design @ solution - y * roots) ** 2).sum(), solution

    return least_squares


@pytest.fixture
def four_leaves():
    return SplitTree({1: Rule(0, True, 0.0), 2: Rule(1, True, 0.3), 3: Rule(2, False, -0.2)})


@pytest.fixture(params=range(3))
def gapped_rows(request, make_rows, four_leaves):
    """Four numbers and a category of three levels, with gaps, whose slopes differ by leaf."""
    rng = np.random.default_rng(request.param)
    X = np.c_[rng.normal(size=(400, 4)) + rng.normal(size=(400, 1)), rng.integers(3, size=400)]
    y = (X * rng.normal(size=(4, 5))[four_leaves.leaf_numbers(X)]).sum(axis=1)
    X[rng.random(X.shape) < 0.1] = np.nan
    return make_rows(X, y + rng.normal(size=400), rng.uniform(0.5, 2, 400), categories=[4])


@pytest.fixture
def filled():
    """With its leaf's mean in each gap."""

    def filled(values, leaf, weight):
        values = values.copy()
        for own in (leaf == each for each in np.unique(leaf)):
            present = own & ~np.isnan(values)
            values[own & ~present] = np.average(values[present], weights=weight[present])
        return values

    return filled
