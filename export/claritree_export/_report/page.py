"""The report as one HTML page that needs no script, font or network."""

from html import escape
from importlib import resources

from claritree_export._model import Floats
from claritree_export._report.accuracy import accuracy_section, importance_section, size_section
from claritree_export._report.by_hand import by_hand_section
from claritree_export._report.checks import Checks
from claritree_export._report.errors import errors_section, interval_section
from claritree_export._report.left_out import left_out_section
from claritree_export._report.markup import Html, div, heading, note
from claritree_export._report.one_row import row_section
from claritree_export._report.panels import panels_section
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


class Report:
    def __init__(self, view: View, rows: Rows | None = None, row: Floats | None = None) -> None:
        self.view, self.rows, self.row, self.series = view, rows, row, series_of(view)
        self.scored = (self.series and self.series.later(rows)) or rows

    def page(self) -> Page:
        page = f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>{escape(self.view.title)}</title>
<style>
{PAGE_STYLE}
</style>
</head>
<body>
{self.overview()}
{self._details()}
</body>
</html>
"""
        return Page(_ascii(page))

    def overview(self) -> str:
        """The first part, which is all that a notebook shows of a model."""
        view, series = self.view, self.series
        first_part = self._framed(
            "claritree",
            heading(view.title, 1),
            note(view.subtitle),
            "" if self.row is None else row_section(view, self.row),
            summary_section(view, series),
            series_section(view, series, self.rows) if series else "",
            accuracy_section(view, self.scored, series),
            tree_section(view),
            effects_section(view),
        )
        style = resources.files(__package__).joinpath("page.css").read_text(encoding="utf-8")
        return _ascii(f"<style>\n{style}</style>\n{first_part}")

    def _details(self) -> Html:
        view, rows = self.view, self.scored
        checks = beside = Html()
        if rows and rows.targets is not None and view.is_by_totals:
            checks, beside = Checks(view, rows).sections()
        shares = "" if self.series else importance_section(view)
        return self._framed(
            "claritree-details",
            checks,
            div("ct-pair", beside, shares, size_section(view)),
            interval_section(view, rows),
            panels_section(view, rows) if rows and not checks and not self.series else "",
            errors_section(view, rows) if rows and not checks and rows.targets is not None else "",
            left_out_section(view),
            by_hand_section(view),
        )

    def _framed(self, classes: str, *content: str) -> Html:
        narrowest = CURVES_PAGE_PIXELS if self.view.curves else NARROWEST_PAGE_PIXELS
        width = max(narrowest, PIXELS_PER_EM * width_in_ems(self.view))
        frame = "claritree-frame tex2jax_ignore mathjax_ignore"
        return div(frame, div(classes, *content), style=f"max-width:{width:.0f}px")


def _ascii(markup: str) -> str:
    """It reads the same whichever encoding the caller writes it in."""
    return markup.encode("ascii", "xmlcharrefreplace").decode()
