import numpy as np
import pytest

from claritree_jax._sparse.columns.nested_categories import without_implied_categories


@pytest.fixture
def kept(make_rows, rng):
    def kept(*columns):
        X = np.column_stack(columns)
        rows = make_rows(X, rng.normal(size=len(X)), link="identity", categories=[0, 1])
        layout = without_implied_categories(rows).layout
        assert layout.may_split.all()
        return layout.may_regress.tolist()

    return kept


def test_a_town_stands_in_for_its_county_despite_a_few_slips(kept, rng):
    town = rng.integers(30, size=1000)
    county = np.where(rng.random(1000) < 0.01, 0, town // 6)
    assert kept(county, town) == [False, True]


def test_one_of_two_spellings_of_a_category_is_kept(kept, rng):
    level = rng.integers(5, size=300)
    assert sum(kept(level, 9 - level)) == 1


def test_rare_towns_keep_their_county(kept, rng):
    town = rng.integers(300, size=1000)
    assert kept(town // 60, town) == [True, True]


def test_a_lopsided_category_is_not_told_by_an_unrelated_one(kept, rng):
    assert kept(rng.random(1000) < 0.02, rng.integers(20, size=1000)) == [True, True]
