"""The report as one HTML page that needs no script, font or network."""

from html import escape
from importlib import resources

from claritree_export._model import Floats, Model
from claritree_export._report import accuracy
from claritree_export._report.by_hand import by_hand_section
from claritree_export._report.checks import Checks
from claritree_export._report.intervals import interval_section
from claritree_export._report.left_out import left_out_section
from claritree_export._report.markup import Html, div, heading, note
from claritree_export._report.one_row import row_section
from claritree_export._report.panels import errors_section, panels_section
from claritree_export._report.rows import Rows
from claritree_export._report.series import series_of, series_section
from claritree_export._report.summary import summary_section
from claritree_export._report.tree import effects_section, tree_section, width_in_ems
from claritree_export._report.view import View

# What a notebook must not see, as it would change the notebook's own page.
PAGE_STYLE = """\
body { margin: 0; background: light-dark(#ffffff, #14181f); }
.claritree-frame { margin: auto; }
@page { margin: 14mm; }
@page ct-wide { size: landscape; }
@media print { :root { color-scheme: light; } }"""
# The page is as wide as its tree, but wide enough for two charts side by side, or three curves.
NARROWEST_PAGE_PIXELS, CURVES_PAGE_PIXELS, PIXELS_PER_EM = 960, 1140, 13


class Page(str):
    """The text of an HTML page. A notebook displays it."""

    def _repr_html_(self) -> str:
        return self.partition("<body>")[2].rpartition("</body>")[0]

    def _repr_pretty_(self, printer: object, cycle: bool) -> None:
        # Otherwise the notebook would store the whole source a second time.
        printer.text(f"<HTML page of {len(self):,} characters>")  # type: ignore[attr-defined]


def overview(model: Model) -> str:
    """The report's first part, which is all that a notebook shows of a model."""
    return _ascii(_overview(View(model), None, None))


def to_html(view: View, rows: Rows | None, row: Floats | None) -> Page:
    series = series_of(view.model, view.importances)
    scored = (series and series.later(rows)) or rows
    checks = beside = Html()
    if scored and scored.targets is not None and view.is_by_totals:
        checks, beside = Checks(view, scored).sections()
    shares = Html() if series else accuracy.importance_section(view)
    pair = div("ct-pair", beside, shares, accuracy.size_section(view))
    details = [checks, pair, interval_section(view, scored)]
    if scored and not checks:
        panels = Html() if series else panels_section(view, scored)
        details += [panels, errors_section(view, scored)]
    details += [left_out_section(view), by_hand_section(view)]
    page = f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>{escape(view.title)}</title>
<style>
{PAGE_STYLE}
</style>
</head>
<body>
{_overview(view, rows, row)}
{_framed(view, div("claritree-details", *details))}
</body>
</html>
"""
    return Page(_ascii(page))


def _overview(view: View, rows: Rows | None, row: Floats | None) -> str:
    series = series_of(view.model, view.importances)
    first_part = div(
        "claritree",
        heading(view.title, 1),
        note(view.subtitle),
        *([] if row is None else [row_section(view, row)]),
        summary_section(view, series),
        *([series_section(view, series, rows)] if series else []),
        accuracy.accuracy_section(view, (series and series.later(rows)) or rows, series),
        tree_section(view),
        effects_section(view),
    )
    style = resources.files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    return f"<style>\n{style}</style>\n{_framed(view, first_part)}"


def _framed(view: View, content: Html) -> Html:
    narrowest = CURVES_PAGE_PIXELS if view.curves else NARROWEST_PAGE_PIXELS
    width = max(narrowest, PIXELS_PER_EM * width_in_ems(view))
    classes = "claritree-frame tex2jax_ignore mathjax_ignore"
    return div(classes, content, style=f"max-width:{width:.0f}px")


def _ascii(markup: str) -> str:
    """It reads the same whichever encoding the caller writes it in."""
    return markup.encode("ascii", "xmlcharrefreplace").decode()
