import os
import re
import shutil
import subprocess

import numpy as np
import pytest

import curve_models
from claritree_export._model import leaves
from compact_models import random_table
from pictured_models import ALL_PICTURED, houses, odd_compact_model
from reading_models import (
    ODD_NAMES,
    Readable,
    model_with_splits,
    odd_model,
    overlapping_pairs,
    renamed,
)
from rent_models import claims, loans, rents, sales

pytestmark = pytest.mark.filterwarnings("ignore:.*X column")

# Each piece of text's box, and whether it is in a table that scrolls sideways.
TEXT_BOXES = """() => {
    const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
    const boxes = [], range = document.createRange();
    while (walker.nextNode()) {
        range.selectNode(walker.currentNode);
        const scrolls = walker.currentNode.parentElement.closest(".ct-scroll") ? 1 : 0;
        if (walker.currentNode.data.trim())
            for (const box of range.getClientRects())
                boxes.push([box.left, box.top, box.right, box.bottom, scrolls]);
    }
    return boxes;
}"""
DESKTOP, PHONE = 1440, 360
PAPER = "getComputedStyle(document.querySelector('.claritree')).backgroundColor"
WHITE = "rgb(255, 255, 255)"


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    names = ("chromium", "chromium-browser", "google-chrome")
    executable = next(filter(None, map(shutil.which, names)), None)
    if executable is None:
        pytest.skip("There is no Chromium on PATH.")
    # Chromium's sandbox refuses to start as root.
    arguments = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=executable, args=arguments)


@pytest.fixture
def page(browser):
    with browser.new_page(viewport={"width": 1440, "height": 900}) as page:
        yield page


def report(model, path=None):
    """With rows and targets."""
    readable, rng = Readable(model), np.random.default_rng(0)
    if model.family != "paper" or any(feature.levels for feature in model.features):
        X = random_table(model, 0)
    else:
        X = np.column_stack([rng.normal(f.mean, f.deviation, 200) for f in model.features])
    y = readable.predict(X)
    return readable.to_html(path, X, y + rng.normal(size=y.shape) * y.std() / 3)


def assert_legible(page):
    for width in DESKTOP, PHONE:
        page.set_viewport_size({"width": width, "height": 900})
        found = np.array(page.evaluate(TEXT_BOXES))
        boxes, scrolls = found[:, :4], found[:, 4].astype(bool)
        assert len(boxes) > 10
        assert not overlapping_pairs(boxes + np.array([0.5, 0.5, -0.5, -0.5]))
        in_view = boxes if width == DESKTOP else boxes[~scrolls]
        assert 0 <= in_view[:, 0].min() < in_view[:, 2].max() <= width
        assert page.evaluate("document.documentElement.scrollWidth") == width


@pytest.mark.parametrize("name", ALL_PICTURED)
def test_nothing_overlaps_or_is_cut_off_in_chromium(page, tmp_path, name):
    path, requests = tmp_path / "tree.html", []
    report(ALL_PICTURED[name](), path)
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri())
    assert_legible(page)
    assert requests == [path.as_uri()]


@pytest.mark.parametrize("model", [claims(), loans(), sales()], ids=["rate", "odds", "series"])
def test_the_checks_and_the_forecast_fit_a_phone(page, model):
    readable, X = Readable(model), curve_models.random_table(model, 0)
    y = readable.predict(X)
    y = np.take(model.classes, y > np.median(y)) if model.classes else 1.1 * y
    page.set_content(readable.to_html(X=X, y=y, row=0))
    assert_legible(page)


def test_a_shared_slope_is_one_cell_across_its_leaves_and_a_zero_is_blank(page):
    page.set_content(Readable(houses()).to_html())
    cells = "row => [...row.cells].map(cell => [cell.textContent, cell.colSpan])"
    assert [row.evaluate(cells) for row in page.locator(".ct-bands").all()] == [
        [["× (area − 1500)", 1], ["+50", 3]],
        [["effect of town", 1], ["by level", 3]],
        [["× (age − 30)", 1], ["−1,200", 2], ["", 1]],
    ]


def test_a_phone_shows_a_wide_tree_as_an_outline(page):
    page.set_content(Readable(houses()).to_html())
    assert not page.locator(".ct-outline").is_visible()
    page.set_viewport_size({"width": PHONE, "height": 900})
    assert page.locator(".ct-outline").is_visible()
    assert [" ".join(each.split()) for each in page.locator(".ct-branch").all_inner_texts()] == [
        "age ≤ 60",
        "area ≤ 12,000 leaf 0",
        "area > 12,000 leaf 1",
        "age > 60 leaf 2",
    ]


def test_a_phone_shows_a_narrow_tree_whole(page):
    page.set_viewport_size({"width": PHONE, "height": 900})
    page.set_content(Readable(rents()).to_html())
    assert not page.locator(".ct-outline").count()
    box = page.locator(".ct-tree").bounding_box()
    assert box["x"] + box["width"] <= PHONE


@pytest.mark.parametrize("name", ["houses", "compact, sixteen leaves"])
def test_every_leaf_prints_within_the_page_in_dark_ink(page, tmp_path, name):
    if not shutil.which("pdftotext"):
        pytest.skip("There is no pdftotext on PATH.")
    model = ALL_PICTURED[name]()
    page.emulate_media(color_scheme="dark", media="print")
    page.set_content(report(model))
    assert page.evaluate(PAPER) == WHITE
    page.pdf(path=tmp_path / "report.pdf", prefer_css_page_size=True)
    text = subprocess.check_output(
        ["pdftotext", "-layout", tmp_path / "report.pdf", "-"], text=True
    )
    names = [f"leaf {number}" for number in range(len(leaves(model.root)))]
    assert re.search(" +".join(names), text)
    assert names[-1] in text.partition("by hand")[2]


def test_odd_names_and_levels_stay_text_throughout_a_compact_report(page):
    model = odd_compact_model()
    page.set_content(report(model))
    assert page.locator("b, i, script").count() == 0
    assert page.locator("style").count() == 2
    text = page.locator("body").inner_text()
    for name in [*(feature.name for feature in model.features[:5]), "<b>ü</b>", "</title><i>$y$"]:
        assert name.replace("\n", "\\n") in text
    assert page.locator("svg").last.get_attribute("aria-label").startswith("</title><i>$y$")


def test_odd_names_stay_text_in_chromium(page):
    X = np.random.default_rng(0).normal(size=(99, len(ODD_NAMES)))
    model = model_with_splits(X, X.sum(axis=1), (9, 0.0, None, (4, 0.0, None, None)))
    page.set_content(Readable(renamed(model, ODD_NAMES, ("</title><i>",))).to_html())
    labels = page.locator("th").all_text_contents()
    assert {"× " + name.replace("\n", "\\n") for name in ODD_NAMES} < set(labels)
    assert page.title() == "Tree for </title><i>"
    assert page.locator("b, i, script").count() == 0
    page.set_content(Readable(odd_model()).to_html())
    assert page.locator(".ct-answer").first.text_content() == '= "<b>ü</b>"'
    assert page.locator("b, i, script").count() == 0


@pytest.mark.parametrize(
    ("system", "notebook", "is_light"),
    [
        ("light", "", True),
        ("dark", "", False),
        ("light", 'data-jp-theme-light="false"', False),
        ("dark", 'data-jp-theme-light="true"', True),
        ("light", 'class="vscode-dark"', False),
    ],
)
def test_the_view_follows_the_theme_of_its_notebook(page, system, notebook, is_light):
    page.emulate_media(color_scheme=system)
    cell = Readable(odd_model()).to_html()._repr_html_()
    page.set_content(f"<body {notebook}><div style='width: 400px'>{cell}</div></body>")
    assert (page.evaluate(PAPER) == WHITE) == is_light
    # In a narrow cell the table scrolls rather than spilling out.
    assert page.locator(".claritree").bounding_box()["width"] == 400
