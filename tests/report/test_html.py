import os
import shutil

import numpy as np
import pytest

from reading_models import (
    ODD_NAMES,
    PICTURED_MODELS,
    Readable,
    model_with_splits,
    odd_model,
    overlapping_pairs,
    renamed,
)

TEXT_BOXES = """() => {
    const view = document.querySelector(".claritree");
    const walker = document.createTreeWalker(view, NodeFilter.SHOW_TEXT);
    const boxes = [], range = document.createRange();
    while (walker.nextNode()) {
        range.selectNode(walker.currentNode);
        if (walker.currentNode.data.trim())
            for (const box of range.getClientRects())
                boxes.push([box.left, box.top, box.right, box.bottom]);
    }
    return boxes;
}"""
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


@pytest.mark.parametrize("name", PICTURED_MODELS)
def test_nothing_overlaps_or_is_cut_off_in_chromium(page, tmp_path, name):
    path, requests = tmp_path / "tree.html", []
    Readable(PICTURED_MODELS[name]()).to_html(path)
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri())
    page.click("summary")
    boxes = np.array(page.evaluate(TEXT_BOXES))
    assert len(boxes) > 10
    assert not overlapping_pairs(boxes + np.array([0.5, 0.5, -0.5, -0.5]))
    frame = page.locator(".claritree").bounding_box()
    assert (
        frame["x"] <= boxes[:, 0].min() < boxes[:, 2].max() <= frame["x"] + frame["width"] <= 1440
    )
    assert requests == [path.as_uri()]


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


def test_the_file_holds_the_returned_page_in_ascii(tmp_path):
    page = Readable(odd_model()).to_html(tmp_path / "tree.html")
    assert (tmp_path / "tree.html").read_text(encoding="ascii") == page
