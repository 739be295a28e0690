"""The manual's examples run, and its links lead somewhere."""

import re
import runpy
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
MANUAL = runpy.run_path(str(ROOT / "docs" / "refresh.py"))
PAGES = MANUAL["PAGES"]


def has_code(page):
    return MANUAL["BLOCK"].search(page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


@pytest.mark.parametrize("page", [*filter(has_code, PAGES)], ids=lambda page: page.name)
def test_a_pages_code_runs_and_prints_what_is_shown(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert MANUAL["refreshed"](page) == page.read_text(encoding="utf-8"), "Run make pictures."


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda each: each.name)
def test_an_example_runs_and_reports(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(script)])
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out
    for folder in tmp_path.glob("build/*"):
        assert (folder / "report.html").stat().st_size


def test_the_architecture_names_every_part_of_the_source():
    text = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    parts = [*ROOT.glob("claritree_jax/_*"), *ROOT.glob("export/claritree_export/_*")]
    parts += ROOT.glob("claritree_jax/_sparse/**/*.py")
    names = {each.stem for each in parts} - {"__init__", "__main__", "__pycache__"}
    assert names - set(re.findall(r"`(\w+)`", text)) == set()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_within_the_project_resolve(page):
    prose = re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.M | re.S)
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link
