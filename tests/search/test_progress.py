import gc
import signal
import threading
import time

import pytest

import claritree_jax as ct
from claritree_jax._inputs.settings import Settings
from claritree_jax._inputs.training import training_data
from claritree_jax._problem.problem import prepare
from claritree_jax._search import progress as module
from claritree_jax._search.deadline import Deadline
from claritree_jax._search.progress import Progress
from claritree_jax._search.search import find_tree
from random_problems import piecewise


class Clock:
    now = 0.0

    def monotonic(self):
        return self.now


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(module, "time", Clock())
    return module.time


def test_the_estimate_covers_every_share_and_leaves_out_the_start(clock):
    whole = Progress()
    first, _ = whole.split([1, 3])
    steps = first.split([1] * 5)
    assert whole._meter.seconds_left() is None
    clock.now = 100
    for step in steps[:3]:
        clock.now += 2
        step.finish()
        step.finish()
    assert whole._meter.seconds_left() == pytest.approx(17 * 2)


def test_a_forecast_stands_in_until_work_is_measured(clock):
    shares = Progress().split([1] * 100)
    shares[0].expect(0.1)
    assert shares[0]._meter.seconds_left() == pytest.approx(10)
    for share in shares[:50]:
        clock.now += 1
        share.finish()
    assert shares[0]._meter.seconds_left() == pytest.approx(50, rel=0.1)


def test_the_estimate_is_at_most_the_time_limit():
    whole = Progress(False, Deadline.after(60))
    whole.expect(1000)
    assert whole._meter.seconds_left() <= 60


def test_a_tuned_fit_has_one_bar_that_only_advances(capsys, monkeypatch):
    monkeypatch.setattr(module, "_REFRESH_SECONDS", 0.005)
    ct.CLARITreeRegressorCV(cv=3, verbose=True).fit(*piecewise(2000))
    lines = [line for line in capsys.readouterr().err.split("\r") if "%" in line]
    shown = [int(line.partition("%")[0][-3:]) for line in lines]
    assert shown == sorted(shown)
    assert len(set(shown)) > 3
    assert lines[-1].strip().endswith("<00:00")


def test_leaving_the_whole_stops_a_search_in_another_thread():
    settings = Settings(max_depth=6, lookahead=4, leaf_penalty=0, n_jobs=1)
    problem = prepare(training_data(*piecewise(2000), None, settings), settings)
    endings = []

    def run():
        try:
            find_tree(problem, settings, Deadline(), whole)
        except KeyboardInterrupt:
            endings.append("stopped")

    with Progress() as whole:
        thread = threading.Thread(target=run, daemon=True)
        thread.start()
    thread.join(120)
    assert endings == ["stopped"]


def test_a_ctrl_c_within_a_garbage_collection_callback_is_not_lost(request):
    # A shell starts a background job with Ctrl-C ignored.
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, usual))

    def interrupt(*_):
        gc.callbacks.remove(interrupt)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), Progress():
        gc.callbacks.append(interrupt)
        gc.collect()
        for _ in range(1000):
            time.sleep(0.01)
