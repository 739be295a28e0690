import functools

import numpy as np
import pytest

from claritree_jax._sparse.execution.passes import combined
from claritree_jax._sparse.teacher.level_refit import with_effects_of_table
from claritree_jax._sparse.teacher.reweighting import additive_teacher


@pytest.fixture(params=[None, "identity", "log"])
def table(request, make_rows, rng):
    """Its rows, and a teacher of a sample that lacks the last level."""
    level = np.r_[rng.integers(5, size=300), rng.integers(6, size=1700)]
    y = np.array([4, 6, 5, 7, 3, 6.5])[level] + rng.normal(0, 0.2, 2000)
    rows = make_rows(level[:, None], y, link=request.param, categories=[0])
    return rows, additive_teacher(rows.take(np.arange(300)))


def test_a_level_that_the_sample_lacks_gets_its_effect_from_the_table(table):
    rows, teacher = table
    (model,), totals = with_effects_of_table(lambda job: job(rows), teacher)
    level, layout = rows.codes(0), rows.layout
    means = np.bincount(level, rows.given_y[:, 0]) / np.bincount(level)
    expected = layout.target_center * np.log(means) if layout.link == "log" else means
    assert teacher.models[0].effects[0][5] == 0
    assert np.ptp(model.effects[0][:-1] * layout.target_scale - expected) < 0.3
    np.testing.assert_allclose(totals[0][1], np.bincount(level, minlength=7))


def test_parts_give_what_the_whole_gives(table):
    rows, teacher = table
    parts = [rows.take(each) for each in np.split(np.arange(2000), [1, 700])]
    (whole,), _ = with_effects_of_table(lambda job: job(rows), teacher)
    (pieced,), _ = with_effects_of_table(
        lambda job: functools.reduce(combined, map(job, parts)), teacher
    )
    np.testing.assert_allclose(pieced.effects[0], whole.effects[0])
