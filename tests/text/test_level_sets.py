"""A set is named by its shorter side, but never by levels that may not have reached its split."""

import pytest

from claritree_export._model import Feature, Source
from pictured_models import AREA
from reading_models import Readable, compact_leaf, compact_model, compact_split

SHOP = Feature("shop", "text", tuple("abcde"))
DAY = Feature("day", "continuous", deviation=99.0, source=Source("day", "date"))


def rules(levels, feature, above=None, months=range(1, 13)):
    month = Feature("month", "code", tuple(map(float, months)), source=Source("day", "month"))
    features = (AREA, SHOP, DAY, month)
    ends = [compact_leaf(features, float(value)) for value in range(3)]
    root = compact_split(feature, *ends[:2], levels=levels)
    if above is not None:
        root = compact_split(above, root, ends[2], threshold=9.0)
    model = Readable(compact_model(features, root, 1.0))
    return " ".join([model.export_text(), *model.leaf_table()["rule"]])


@pytest.mark.parametrize("above", [None, 0])
def test_a_long_run_of_months_is_named_by_the_few_others(above):
    text = rules(range(1, 11), 3, above)
    assert "month in {Nov, Dec}" in text and "month not in {Nov, Dec}" in text
    assert "Oct" not in text


def test_months_that_the_rows_may_have_lacked_are_not_named():
    assert "Dec" not in rules(range(1, 9), 3, months=range(1, 11))
    assert "Dec" not in rules(range(1, 9), 3, above=2)


def test_the_rest_is_named_only_where_every_level_arrives():
    assert 'shop in {"e", unseen}' in rules(range(4), 1)
    assert '"e"' not in rules(range(4), 1, above=0)
