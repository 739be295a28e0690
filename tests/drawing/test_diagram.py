import io
import itertools
import shutil
import subprocess
import warnings
from dataclasses import replace

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

from legibility import assert_legible, boxes_of, words
from pictured_models import ALL_PICTURED, houses, japanese_model, many_levels, odd_compact_model
from random_models import random_model
from reading_models import ODD_NAMES, Readable, model_with_splits, renamed
from rent_models import rents


@pytest.mark.parametrize("name", ALL_PICTURED)
def test_nothing_in_the_tree_overlaps_or_is_cut_off(name):
    figure = Readable(ALL_PICTURED[name]()).plot()
    assert_legible(figure, list(figure.axes[0].texts))


def test_odd_names_are_drawn_as_text():
    X = np.random.default_rng(0).normal(size=(99, len(ODD_NAMES)))
    for model in renamed(model_with_splits(X, X.sum(axis=1), None), ODD_NAMES), odd_compact_model():
        with matplotlib.rc_context({"text.usetex": True}):
            figure = Readable(model).plot()
        # Read as mathematics, the name with dollar signs would raise here.
        figure.savefig(io.BytesIO(), format="svg")
        drawn = "".join(words(figure)).replace(" ", "")
        for feature in model.features[:5]:
            assert feature.name.replace("\n", "\\n").replace(" ", "") in drawn


def test_japanese_and_chinese_are_drawn_where_a_font_has_them():
    if not shutil.which("fc-list") or not subprocess.check_output(["fc-list", ":lang=ja"]):
        pytest.skip("No font for Japanese is installed.")
    model = Readable(japanese_model())
    X = pd.DataFrame({"床面積": [900, 20_000], "築年数": [3, 70], "市区町村": ["东京", "大阪"]})
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph")
        tree = model.plot()
        for figure in tree, model.plot(X, feature="市区町村"), model.plot_prediction(X):
            figure.savefig(io.BytesIO(), format="png", dpi=30)
    assert_legible(tree, list(tree.axes[0].texts))


def test_bars_compare_effects_whatever_the_units():
    X = np.array(list(itertools.product([-1, 1], [-1000, 1000])), float)
    figure = Readable(model_with_splits(X, X @ [1, -0.002], None)).plot()
    (negative,), (positive,) = boxes_of(figure, "negative"), boxes_of(figure, "positive")
    assert negative.width == pytest.approx(2 * positive.width)
    assert negative.x1 == pytest.approx(positive.x0)


def test_a_shared_slope_is_one_cell_across_its_leaves_and_a_zero_is_blank():
    figure = Readable(houses()).plot()
    said = words(figure)
    assert (said.count("+50"), said.count("−1,200"), said.count("0")) == (1, 1, 0)
    assert {"1,250,000", "≤ 12,000"} < set(said)
    middles = [t.get_position()[0] for t in figure.axes[0].texts if t.get_text().startswith("leaf")]
    for color, expected in ("positive", [True, True, True]), ("negative", [True, True, False]):
        band = boxes_of(figure, color)[0]
        assert [band.x0 < x < band.x1 for x in sorted(middles)] == expected


def test_level_effects_are_bars_in_proportion():
    figure = Readable(houses()).plot()
    (rye, hay), ely = boxes_of(figure, "positive")[-2:], boxes_of(figure, "negative")[-1]
    assert np.array([rye.width, ely.width]) / hay.width == pytest.approx([3, 4])
    assert ely.x1 == pytest.approx(rye.x0)
    assert {"+15,000", '"Rye"', "−20,000", '"Ely"'} < set(words(figure))


def test_hundreds_of_levels_leave_the_picture_the_size_of_a_page():
    figure = Readable(many_levels()).plot()
    assert {"in set\xa0A", "not in set\xa0A"} < set(words(figure))
    assert max(figure.get_size_inches()) < 11


def test_a_tree_too_large_to_draw_is_refused():
    with pytest.raises(ValueError, match=r"has 256\. Read it with export_text"):
        Readable(random_model(0, depth=8, full=True)).plot()
    assert not pyplot.get_fignums()


def test_the_leaves_curves_share_a_panel_with_the_points_that_the_text_prints():
    figure = Readable(rents()).plot()
    area, area_with_lift, floor, floor_with_lift = (
        line.get_xydata() * (1, -1) for line in figure.axes[0].lines
    )
    assert area[:, 0] == pytest.approx(area_with_lift[:, 0])
    assert np.diff(area_with_lift[:, 1]) == pytest.approx(1.5 * np.diff(area[:, 1]))
    assert np.diff(area[1:4, 0]) / np.ptp(area[1:4, 0]) == pytest.approx([40 / 220, 180 / 220])
    assert floor[-1, 1] < floor[0, 1]
    assert floor_with_lift[-1, 1] > floor_with_lift[0, 1]
    assert {"×0.52", "×2.62", "case A: ×0.95 if missing", '"Centre" (30%\xa0of\xa0rows)'} < {
        *words(figure)
    }


def test_a_curve_is_drawn_only_where_its_leaves_can_have_rows():
    model = rents()
    figure = Readable(replace(model, root=replace(model.root, feature=0, threshold=100.0))).plot()
    small, large = (line.get_xdata() for line in figure.axes[0].lines[:2])
    assert (len(small), len(large)) == (4, 3)
    assert small[-1] == pytest.approx(large[0])


def test_points_that_span_powers_of_ten_get_a_logarithmic_axis():
    model = rents(split=False)
    balcony, area, *others = model.terms
    area = replace(area, table=replace(area.table, knots=(20.0, 2e3, 2e5)))
    figure = Readable(replace(model, terms=(balcony, area, *others))).plot()
    assert "area (logarithmic axis)" in words(figure)
    first, second = np.diff(figure.axes[0].collections[0].get_offsets()[:, 0])
    assert first == pytest.approx(second)
