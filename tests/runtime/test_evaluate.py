import tracemalloc

import numpy as np
import pytest

import compact_models
from claritree_export import _evaluate
from claritree_export._model import leaves
from random_models import find_leaf, predict_by_hand, random_encoded_rows, random_model


@pytest.mark.parametrize("seed", range(24))
def test_matches_a_row_by_row_walk(seed):
    model = random_model(seed, depth=seed % 7, n_targets=1 + seed % 3, text=True, clip=seed % 2)
    X = random_encoded_rows(model, seed)
    expected = predict_by_hand(model, X).reshape(len(X), -1)
    np.testing.assert_allclose(_evaluate.predict(model, X), expected, rtol=0, atol=1e-12)
    numbers = [leaves(model.root).index(find_leaf(model, row)) for row in X]
    assert _evaluate.apply(model, X).tolist() == numbers


@pytest.mark.parametrize("seed", range(24))
def test_a_compact_model_matches_a_row_by_row_walk(seed):
    model = compact_models.random_compact_model(seed, depth=seed % 6, n_targets=1 + seed % 3)
    table = compact_models.random_table(model, seed, n_rows=80)
    X = compact_models.encode_by_hand(model, table)
    np.testing.assert_array_equal(_evaluate.encode(model, table), X)
    expected = compact_models.predict_by_hand(model, X).reshape(len(X), -1)
    np.testing.assert_allclose(_evaluate.predict(model, X), expected, rtol=0, atol=1e-12)
    numbers = [leaves(model.root).index(compact_models.find_leaf(model, row)) for row in X]
    assert _evaluate.apply(model, X).tolist() == numbers


@pytest.mark.parametrize("is_compact", [False, True])
def test_a_row_gives_the_same_bits_in_any_batch_and_layout(is_compact):
    model = random_model(3, depth=4, n_features=19, n_targets=2)
    X = random_encoded_rows(model, 0, n_rows=40_000)
    if is_compact:
        model = compact_models.random_compact_model(3, depth=4, n_targets=2)
        X = _evaluate.encode(model, compact_models.random_table(model, 0, n_rows=40_000))
    whole = _evaluate.predict(model, X)
    for rows in (slice(0, 1), slice(7, 9), slice(16_000, 17_000), slice(None, None, -3)):
        assert np.array_equal(_evaluate.predict(model, X[rows]), whole[rows])
    for layout in (np.asfortranarray(X), np.repeat(X, 2, axis=1)[:, ::2], X.astype(">f8")):
        assert np.array_equal(_evaluate.predict(model, layout), whole)


def test_no_rows_and_a_wrong_width():
    model = random_model(0)
    assert _evaluate.predict(model, np.empty((0, 5))).shape == (0, 1)
    with pytest.raises(ValueError, match="5 features"):
        _evaluate.predict(model, np.empty((3, 4)))


def test_memory_beyond_the_output_does_not_grow_with_the_rows():
    model = random_model(1, depth=4)
    extra = []
    for n_rows in (50_000, 400_000):
        X = random_encoded_rows(model, 0, n_rows).astype(np.float32)
        tracemalloc.start()
        predictions = _evaluate.predict(model, X)
        extra.append(tracemalloc.get_traced_memory()[1] - predictions.nbytes)
        tracemalloc.stop()
    assert extra[1] < 1.1 * extra[0]
