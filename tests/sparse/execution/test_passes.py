import numpy as np
import pytest

from claritree_jax._search.deadline import Deadline, OutOfTime
from claritree_jax._search.progress import Progress
from claritree_jax._sparse.execution import passes
from claritree_jax._sparse.execution.passes import TableInMemory, combined
from claritree_jax._sparse.terms.leaf_statistics import Ranges


@pytest.fixture
def table(monkeypatch, rng):
    monkeypatch.setattr(passes, "PART_CELLS", 50)
    return rng.normal(size=(500, 2)), rng.normal(size=500)


def measure(rows):
    return {"parts": 1, "rows": len(rows), "products": rows.X.T @ rows.given_y[:, 0]}


def test_nested_measures_add_up_and_an_empty_part_adds_nothing():
    first, second = (({"a": np.array([k, 1])}, [Ranges(k, k)]) for k in (2, 5))
    sums, (ranges,) = combined(combined(None, first), combined(second, None))
    assert (sums["a"].tolist(), ranges) == ([7, 2], (2, 5))


def test_a_pass_sees_each_row_once_and_threads_and_order_change_no_bit(table, task_of):
    X, y = table
    first, second = (
        TableInMemory(task, n_jobs, Deadline()).gather(measure, Progress())
        for task, n_jobs in [(task_of(X, y), 1), (task_of(X[::-1], y[::-1]), 2)]
    )
    assert first["parts"] > 10 and first["rows"] == 500
    np.testing.assert_allclose(first["products"], X.T @ y)
    np.testing.assert_array_equal(first["products"], second["products"])


def test_a_pass_ends_soon_after_time_runs_out(table, task_of):
    deadline, seen = Deadline(), []

    def measure_until_the_third(rows):
        seen.append(len(rows))
        if len(seen) == 3:
            deadline.expire()
        return len(rows)

    with pytest.raises(OutOfTime):
        TableInMemory(task_of(*table), 1, deadline).gather(measure_until_the_third, Progress())
    assert sum(seen) < 500 / 2
