"""The runner is given plain functions as its steps, and a deadline that they can end."""

import threading
from types import SimpleNamespace

import numpy as np
import pytest

from claritree_jax._inputs.settings import Settings
from claritree_jax._search.deadline import Deadline
from claritree_jax._search.progress import Progress
from claritree_jax._sparse import constants
from claritree_jax._sparse.data.arguments import Arguments
from claritree_jax._sparse.data.split_tree import SplitTree
from claritree_jax._sparse.execution.runner import Runner, running

X = np.random.default_rng(0).normal(size=(90, 2))
FOLDS = [(np.setdiff1d(np.arange(90), held), held) for held in np.split(np.arange(90), [20, 50])]


def arguments(n_jobs=1, client=None):
    settings = Settings(max_depth=2, n_jobs=n_jobs, verbose=False)
    return Arguments(X, X[:, 0], None, None, settings, 10, None, FOLDS, client, {})


def describe(rows, plan, _search):
    """A step in the teacher's place, whose result tells what it was asked for."""
    return SimpleNamespace(tree=SplitTree(), asked=(len(rows), plan.max_depth))


def count_rows(training, held_out, *_):
    return len(training), len(held_out)


def rows_in(gather):
    return gather(len)


@pytest.fixture
def released():
    """Steps that wait for this outlast the deadline, and end with the test."""
    yield (event := threading.Event())
    event.set()


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_every_fold_is_run_and_returned_in_order(n_jobs):
    with running(arguments(n_jobs), describe) as runner:
        assert runner.cross_validate(count_rows) == [(70, 20), (60, 30), (50, 40)]
        assert runner.teacher_of_sample().asked == (90, 2)
        assert runner.over_table(rows_in) is None
        assert runner.over_most_rows(rows_in) == 90
    assert not runner.stopped_early


def test_a_steps_error_reaches_the_caller():
    with running(arguments(), describe) as runner, pytest.raises(ZeroDivisionError):
        runner.cross_validate(lambda *_: 1 / 0)


def test_at_the_deadline_the_finished_folds_count_and_no_other_is_awaited(released):
    deadline = Deadline.after(1e6)

    def stall_in_the_second(training, held_out, *_):
        if len(held_out) == 30:
            deadline.expire()
            released.wait()
        return len(held_out)

    runner = Runner(arguments(), describe, deadline, Progress())
    assert runner.cross_validate(stall_in_the_second) == [20]
    assert runner.teacher_of_sample().asked == (90, 2)
    assert runner.stopped_early


def test_if_no_search_finishes_a_teacher_without_splits_is_at_hand(released):
    deadline = Deadline.after(1e6)

    def stall_in_a_search(rows, plan, search):
        if plan.max_depth:
            deadline.expire()
            released.wait()
        return describe(rows, plan, search)

    runner = Runner(arguments(), stall_in_a_search, deadline, Progress())
    assert runner.cross_validate(count_rows) == []
    assert runner.teacher_of_sample().asked == (90, 0)


def test_a_pass_takes_all_rows_or_after_the_deadline_the_sample(monkeypatch):
    monkeypatch.setattr(constants, "FEWEST_SAMPLE_ROWS", 40)
    monkeypatch.setattr(constants, "SAMPLE_ROWS", 40)
    runner = Runner(arguments(), describe, deadline := Deadline(), Progress())
    assert (runner.over_most_rows(rows_in), runner.stopped_early) == (90, False)
    deadline.expire()
    assert (runner.over_most_rows(rows_in), runner.stopped_early) == (40, True)


def test_a_client_that_is_no_client_is_refused():
    with (
        pytest.raises(TypeError, match=r"pass Client\(cluster\)"),
        running(arguments(client=4), len),
    ):
        pass
