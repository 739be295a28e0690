"""The report as one HTML page that needs no script, font or network."""

from html import escape
from importlib import resources

from claritree_export._analysis.importance import feature_importances
from claritree_export._drawing.chart import Chart
from claritree_export._model import Model
from claritree_export._report import accuracy
from claritree_export._report.by_hand import by_hand_section
from claritree_export._report.markup import Html, div, heading, note
from claritree_export._report.rows import Rows, errors_section, panels_section
from claritree_export._report.summary import summary_section
from claritree_export._report.tree import effects_section, tree_section, width_in_ems
from claritree_export._text import captions

# What a notebook must not see, as it would change the notebook's own page.
PAGE_STYLE = """\
body { margin: 0; background: light-dark(#ffffff, #14181f); }
.claritree-frame { margin: auto; }
@page { margin: 14mm; }
@page ct-wide { size: landscape; }
@media print { :root { color-scheme: light; } }"""
# The page is as wide as its tree, but wide enough for two charts side by side.
NARROWEST_PAGE_PIXELS, PIXELS_PER_EM = 960, 13


class Page(str):
    """The text of an HTML page. A notebook displays it."""

    def _repr_html_(self) -> str:
        return self.partition("<body>")[2].rpartition("</body>")[0]

    def _repr_pretty_(self, printer: object, cycle: bool) -> None:
        # Otherwise the notebook would store the whole source a second time.
        printer.text(f"<HTML page of {len(self):,} characters>")  # type: ignore[attr-defined]


def overview(model: Model) -> str:
    """The report's first part, which is all that a notebook shows of a model."""
    return _ascii(_overview(Chart(model), None))


def to_html(model: Model, rows: Rows | None = None) -> Page:
    chart = Chart(model)
    importances = accuracy.importance_section(chart, feature_importances(model))
    details = [
        div("ct-pair", importances, accuracy.size_section(chart)),
        accuracy.interval_section(chart),
        *([panels_section(chart, rows), errors_section(chart, rows)] if rows else []),
        by_hand_section(chart),
    ]
    page = f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>{escape(chart.title)}</title>
<style>
{PAGE_STYLE}
</style>
</head>
<body>
{_overview(chart, rows)}
{_framed(chart, div("claritree-details", *details))}
</body>
</html>
"""
    return Page(_ascii(page))


def _overview(chart: Chart, rows: Rows | None) -> str:
    view = div(
        "claritree",
        heading(chart.title, 1),
        note(captions.size(chart.model)),
        summary_section(chart, feature_importances(chart.model)),
        accuracy.accuracy_section(chart, rows),
        tree_section(chart),
        effects_section(chart),
    )
    style = resources.files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    return f"<style>\n{style}</style>\n{_framed(chart, view)}"


def _framed(chart: Chart, view: Html) -> Html:
    width = max(NARROWEST_PAGE_PIXELS, PIXELS_PER_EM * width_in_ems(chart))
    classes = "claritree-frame tex2jax_ignore mathjax_ignore"
    return div(classes, view, style=f"max-width:{width:.0f}px")


def _ascii(markup: str) -> str:
    """It reads the same whichever encoding the caller writes it in."""
    return markup.encode("ascii", "xmlcharrefreplace").decode()
