import numpy as np
import pytest
from sklearn.metrics import r2_score

from claritree_jax._sparse.result.compact_records import write_compact_model
from claritree_jax._sparse.result.scores import with_scores
from claritree_jax._sparse.result.size_choice import Validation
from claritree_jax._sparse.teacher.reweighting import additive_teacher
from claritree_jax._sparse.terms.distilling import path_of_rows


@pytest.fixture
def scored(task_of, rng):
    """A model of size 3, and folds of five sizes, whose rows are sorted by their target."""
    X = rng.normal(size=(300, 2))
    task = task_of(X, X @ [1, 2], rng.uniform(0.5, 2, 300))
    rows, path = task.sample, path_of_rows(additive_teacher(task.sample), [3])
    model = write_compact_model(lambda job: job(rows), path.models[0], path, None, task.data)
    folds = [
        Validation(rows.take(own), rng.normal(0, 0.3, (5, 100, 1)), 1.0)
        for own in np.split(np.argsort(rows.y[:, 0]), 3)
    ]
    return model, folds


def test_scores_are_each_folds_r_squared_against_its_own_mean(scored):
    model, folds = scored
    model, fold_scores = with_scores(model, [1, 2, 3, 4, 5], 2, folds)
    expected = [
        [r2_score(rows.y, rows.y - each, sample_weight=rows.weight) for each in errors]
        for rows, errors, *_ in folds
    ]
    np.testing.assert_allclose(fold_scores, expected)
    np.testing.assert_allclose(model.tuning.scores, np.mean(expected, axis=0))
    errors = np.std(expected, axis=0, ddof=1) / np.sqrt(3)
    np.testing.assert_allclose(model.tuning.standard_errors, errors)


@pytest.mark.parametrize(
    ("sizes", "chosen", "kept"), [([1, 3, 3, 3, 6], 2, [0, 2, 4]), ([1, 1, 3, 4, 4], 3, [0, 3, 4])]
)
def test_each_size_is_listed_once_and_the_chosen_one_as_written(sizes, chosen, kept, scored):
    model, folds = scored
    everything = with_scores(model, [1, 2, 3, 4, 5], 2, folds).fold_scores
    result = with_scores(model, list(sizes), chosen, folds)
    assert (result.model.tuning.sizes, result.model.tuning.chosen) == ((1, 3, sizes[-1]), 1)
    np.testing.assert_array_equal(result.fold_scores, everything[:, kept])


def test_without_folds_there_is_no_score(scored):
    assert with_scores(scored[0], [1, 3], 1, []).model.tuning is None
