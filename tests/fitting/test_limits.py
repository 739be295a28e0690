"""Time limits, interruption, progress, and refusals."""

import signal
import subprocess
import sys
import warnings

import numpy as np
import pytest

import claritree_jax as ct
from claritree_jax._search import threads
from random_problems import piecewise

# Takes hours if left to finish.
ENDLESS = {"max_depth": 5, "lookahead": 4, "leaf_penalty": 1e-6}


@pytest.mark.filterwarnings("ignore:The fit will overrun")
@pytest.mark.parametrize("time_limit", [1e-6, 1.5])
def test_a_time_limit_returns_a_complete_tree_no_worse_than_greedy(time_limit):
    X, y = piecewise(2000, 4)
    greedy = ct.fit(X, y, **ENDLESS | {"lookahead": 0})
    model = ct.CLARITreeRegressor(time_limit=time_limit, **ENDLESS).fit(X, y)
    assert model.stopped_early_
    assert not model.is_optimal_
    assert model.objective_ <= greedy.objective
    assert "time limit" in model.export_text().lower().replace("_", " ")


@pytest.mark.parametrize("estimator", [ct.CLARITreeRegressor, ct.CLARITreeRegressorCV])
def test_a_limit_that_the_greedy_tree_will_overrun_is_said_before_searching(estimator, monkeypatch):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        estimator(time_limit=600, max_depth=2).fit(*piecewise())
        monkeypatch.setattr("claritree_jax._fitting.nodes.find_tree", None)
        with pytest.raises(UserWarning, match="will overrun time_limit"):
            estimator(time_limit=0.2).fit(*piecewise(20_000, 80))


def test_a_search_cut_at_any_checkpoint_is_between_greedy_and_the_optimum(monkeypatch):
    X, y = piecewise(300)
    settings = {"max_depth": 3, "n_thresholds": 8, "n_jobs": 1}
    optimum, greedy = (ct.fit(X, y, lookahead=each, **settings).objective for each in (2, 0))
    seen = set()
    for allowed in range(2, 150, 4):
        ticks = iter(range(10**9))

        def remaining(self, allowed=allowed, ticks=ticks):
            return allowed - next(ticks) if np.isfinite(self.moment) else self.moment

        monkeypatch.setattr(threads.Deadline, "remaining", remaining)
        tree = ct.fit(X, y, lookahead=2, time_limit=60, **settings)
        assert optimum * (1 - 1e-9) <= tree.objective <= greedy * (1 + 1e-9)
        assert tree.is_optimal != tree.stopped_early
        assert tree.stopped_early or tree.objective == pytest.approx(optimum)
        seen.add((bool(tree.stopped_early), bool(tree.objective < 0.999 * greedy)))
    assert seen == {(True, False), (True, True), (False, True)}


def test_ctrl_c_stops_a_fit_and_its_threads():
    script = f"""
import numpy as np, claritree_jax as ct
X = np.random.default_rng(0).normal(size=(2000, 4))
y = np.sin(X.sum(axis=1))
try:
    ct.fit(X, y, verbose=True, **{ENDLESS})
except KeyboardInterrupt:
    print("leaves", ct.fit(X, y, max_depth=2).n_leaves)
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as process:
        try:
            for _ in range(12):
                process.stderr.readline()
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=120)[0] == "leaves 4\n"
        finally:
            process.kill()


def test_progress_shows_on_request_and_is_otherwise_silent_off_a_terminal(capsys):
    X, y = piecewise()
    ct.fit(X, y)
    assert capsys.readouterr() == ("", "")
    ct.fit(X, y, verbose=True)
    shown = capsys.readouterr()
    assert shown.out == ""
    assert "fitting: 100%" in shown.err


@pytest.mark.parametrize(
    ("shape", "parameters", "remedy"),
    [
        ((50, 2), {"max_depth": 13}, "max_depth"),
        ((50, 300), {}, "linear_features"),
        ((210_000, 10), {"n_thresholds": None}, "Lower n_thresholds"),
        ((5000, 10), {"max_depth": 8, "lookahead": 7}, "Lower lookahead"),
        ((5000, 10), {"max_depth": 9, "refine": "optimal"}, "Lower lookahead"),
    ],
)
def test_a_hopeless_fit_is_refused_with_the_setting_to_lower(shape, parameters, remedy):
    with pytest.raises(ValueError, match=remedy):
        ct.fit(*piecewise(*shape), **parameters)


def test_the_deepest_tree_fits():
    X, y = piecewise(3000, 2)
    model = ct.CLARITreeRegressor(max_depth=12, lookahead=0, leaf_model="constant", leaf_penalty=0)
    assert model.fit(X, y).get_depth() == 12


def test_an_optimal_tree_of_a_tiny_table_is_not_refused_at_any_depth():
    X, y = piecewise(12, 2)
    tree = ct.fit(X, y, max_depth=12, lookahead=12, leaf_model="constant", leaf_penalty=0)
    assert tree.is_optimal
    np.testing.assert_allclose(ct.predict(tree, X), y)


def test_the_warning_of_an_overrun_points_at_the_callers_line():
    with pytest.warns(UserWarning, match="will overrun time_limit") as caught:
        ct.fit(*piecewise(), time_limit=1e-6)
    assert {each.filename for each in caught} == {__file__}
