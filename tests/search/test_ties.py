import itertools

import numpy as np
import pytest

import claritree_jax as ct
from claritree_jax._search import grower
from oracle import Oracle
from random_problems import piecewise


def test_row_order_and_thread_count_change_nothing():
    X, y = piecewise(600)
    X, order = np.round(X), np.random.default_rng(0).permutation(600)
    expected = ct.fit(X, y, n_jobs=1).export_text(exact=True)
    assert ct.fit(X[order], y[order], n_jobs=2).export_text(exact=True) == expected


@pytest.mark.parametrize("solver", ["auto", "scan"])
@pytest.mark.parametrize("lookahead", [0, 1])
def test_equal_splits_go_to_the_first_feature_then_the_lowest_threshold(solver, lookahead):
    x = np.repeat([2.0, 3.0, 4.0, 5.0], 5)
    y = np.repeat([0.0, 1.0, 1.0, 0.0], 5)
    settings = {"leaf_model": "constant", "solver": solver, "lookahead": lookahead}
    root = ct.fit(np.c_[-x, x], y, max_depth=2, **settings)._as_model().root
    assert (root.feature, root.threshold) == (0, -4.5)


def test_growing_every_tied_split_can_win(monkeypatch):
    parameters = {"leaf_model": "constant", "n_thresholds": 3, "leaf_penalty": 1e-3}
    problems = [piecewise(60, 3, seed, noise=0.5) for seed in range(30)]
    all_tied = np.array([ct.fit(*each, **parameters).objective for each in problems])
    monkeypatch.setattr(grower, "_MOST_TIED", 1)
    first_only = np.array([ct.fit(*each, **parameters).objective for each in problems])
    assert (all_tied <= first_only * (1 + 1e-9)).all()
    best = (first_only / all_tied).argmax()
    assert all_tied[best] < first_only[best] * (1 - 1e-6)
    assert all_tied[best] == pytest.approx(Oracle(*problems[best], **parameters).objective(4))


def test_data_on_which_every_split_ties_grows_a_bounded_number_of_nodes(monkeypatch):
    X = np.array(list(itertools.product([0.0, 1.0], repeat=10)))
    expand, sizes = grower.Grower._expand, []
    monkeypatch.setattr(
        grower.Grower, "_expand", lambda *args: sizes.append(len(args[1])) or expand(*args)
    )
    assert ct.fit(X, X.sum(axis=1) % 2, max_depth=6).n_leaves == 1
    assert all(size <= 16 * 2**level for level, size in enumerate(sizes))
