import numpy as np

from claritree_jax._inputs.settings import Settings
from claritree_jax._inputs.training import training_data
from claritree_jax._sparse.data.wild_values import tamed


def test_leaps_are_wild_and_a_long_tail_or_a_rare_flag_is_not(rng):
    X = np.c_[rng.uniform(0, 1, 1000), 1.5 ** np.arange(-970.0, 30), np.arange(1000) < 2]
    expected = X.copy()
    X[:3, 0], expected[:3, 0] = (1e6, 1e12, -50), (X[3:, 0].max(), X[3:, 0].max(), X[3:, 0].min())
    found, fences = tamed(training_data(X, rng.normal(size=1000), None, Settings()))
    np.testing.assert_array_equal(found.X, expected)
    assert -50 < fences[0][0] < 0 and 1 < fences[0][1] < 1e6
