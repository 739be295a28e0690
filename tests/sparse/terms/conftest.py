import numpy as np
import pytest

from claritree_jax._sparse.terms.basis import TableBasis
from claritree_jax._sparse.terms.equations import FIRST_FREE, Equations


@pytest.fixture
def pieces_of():
    """A curve with a piece between each two of a number's knots."""

    def pieces_of(rows, feature):
        knots = rows.layout.standardized(rows.layout.knots[feature], feature)
        share = rows.entry_sums(feature, rows.weight)[:-1] / rows.weight.sum()
        ramps = knots.clip(knots[:-1, None], knots[1:, None])
        ramps -= (ramps @ share)[:, None]
        none = np.zeros(len(ramps))
        places = np.arange(len(knots))
        return TableBasis(feature, np.c_[ramps, none], none, none + 1, True, places)

    return pieces_of


@pytest.fixture
def sharing():
    """Equations whose leaves all have each table, with one multiplier."""

    def sharing(basis, n_leaves=1):
        effects, n_tables = np.concatenate([t.effects for t in basis.tables]), len(basis.tables)
        parameters = np.r_[0, 1, effects, np.ones(n_tables), np.zeros(n_leaves)]
        places = np.arange(FIRST_FREE, len(parameters))
        own, slopes, values = np.split(places, [len(effects), len(effects) + n_tables])
        return Equations(basis, parameters, values, np.tile(slopes, (n_leaves, 1)), own)

    return sharing
