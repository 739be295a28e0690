"""The chart as one HTML page that needs no script, font or network."""

from html import escape
from importlib import resources

from claritree_export._analysis.paths import leaf_paths
from claritree_export._drawing.chart import Chart, Place, Row
from claritree_export._model import Model, depth
from claritree_export._text import captions


class Page(str):
    """The text of an HTML page. A notebook displays it."""

    def _repr_html_(self) -> str:
        return self.partition("<body>")[2].rpartition("</body>")[0]

    def _repr_pretty_(self, printer: object, cycle: bool) -> None:
        # Otherwise the notebook would store the whole source a second time.
        printer.text(f"<HTML page of {len(self):,} characters>")  # type: ignore[attr-defined]


def to_html(model: Model) -> Page:
    chart = Chart(model)
    style = resources.files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    notes = "".join(_tag("ct-note", note) for note in chart.notes)
    page = f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>{escape(chart.title)}</title>
<style>.claritree {{ margin: auto }}</style>
</head>
<body>
<style>
{style}</style>
<div class="claritree-frame tex2jax_ignore mathjax_ignore">
<div class="claritree">
{_tag("ct-title", chart.title)}
{_tag("ct-note", chart.subtitle)}
<div class="ct-scroll" tabindex="0">
<table style="--leaves:{len(chart.leaves)};--ems:{_width_in_ems(chart):.0f}">
{_tree(chart)}
{_grid(chart)}
</table>
</div>
{notes}
{_leaf_list(chart)}
</div>
</div>
</body>
</html>
"""
    # ASCII reads the same whichever encoding the caller writes it in.
    return Page(page.encode("ascii", "xmlcharrefreplace").decode())


def _width_in_ems(chart: Chart) -> float:
    """A generous guess, from which the style picks a font size at which the table fits."""
    rows = [row for section in chart.sections for row in section.rows]
    texts = [text for row in rows for text in row.texts]
    texts += [place.answer or "" for place in chart.places if not place.is_level]
    label = max(len(row.label) for row in [chart.sizes, *rows])
    return 0.6 * (len(chart.leaves) * (max(8, *map(len, texts)) + 2) + min(label, 30)) + 6


def _tree(chart: Chart) -> str:
    """One table row a level, where each node spans the columns of its leaves."""
    n_levels = depth(chart.model.root) + 1
    levels = ["" for _ in range(n_levels)]
    for place in chart.places:
        levels[place.depth] += _node(place, n_levels)
    names = [_tag("ct-leaf", f"leaf {number}") for number in range(len(chart.leaves))]
    rows = [f"<tr><th></th>{cells}</tr>" for cells in levels if n_levels > 1]
    rows.append(f"<tr><th></th>{''.join(f'<td>{name}</td>' for name in names)}</tr>")
    return "<thead>\n" + "\n".join(rows) + "\n</thead>"


def _node(place: Place, n_levels: int) -> str:
    side, words = "ct-root", ""
    if place.answer is not None:
        side = "ct-left" if place.is_left else "ct-right"
        words = _tag("ct-answer ct-level" if place.is_level else "ct-answer", place.answer)
        words += _tag("ct-missing", "or missing") * place.or_missing
    if place.question is None:
        return f'<td class="{side}" rowspan="{n_levels - place.depth}">{words}</td>'
    words += _tag("ct-question", place.question)
    return f'<td class="{side}" colspan="{place.n_columns}">{words}</td>'


def _grid(chart: Chart) -> str:
    parts = [f"<tbody>{_row(chart.sizes)}</tbody>"]
    for section in chart.sections:
        heading = (
            f'<tr class="ct-heading"><th>{_tag("ct-label", section.heading)}</th>'
            f'<td colspan="{len(chart.leaves)}"></td></tr>'
        )
        parts.append("\n".join(["<tbody>", heading, *map(_row, section.rows), "</tbody>"]))
    return "\n".join(parts)


def _row(row: Row) -> str:
    marks = [_mark(row, size) for size in row.sizes] or [""] * len(row.texts)
    cells = (f"<td>{text}{mark}</td>" for text, mark in zip(row.texts, marks, strict=True))
    return f'<tr><th scope="row">{_tag("ct-label", row.label)}</th>{"".join(cells)}</tr>'


def _mark(row: Row, size: float) -> str:
    if row.mark == "effect":
        kind = "ct-positive" if size > 0 else "ct-negative"
        style = f"left:{(1 + min(size, 0)) / 2:.1%};width:{abs(size) / 2:.1%}"
    else:
        kind, style = f"ct-{row.mark}", f"{'width' if row.mark == 'share' else 'left'}:{size:.1%}"
    return f'<div class="ct-track"><div class="{kind}" style="{style}"></div></div>'


def _leaf_list(chart: Chart) -> str:
    rules, equations = chart.rules, chart.equations
    items = []
    for number, (leaf, path) in enumerate(leaf_paths(chart.model)):
        first, *others = rules.parts(path)
        lines = _sentence("ct-rule", [first, *(f"and {part}" for part in others)])
        for target, name in enumerate(chart.targets):
            equation = equations.equation(leaf, target)
            pieces = [f"{name} =", *equations.terms(equation)]
            if equation.clip:
                pieces[-1] += ","
                pieces.append(f"clipped to [{', '.join(equation.clip)}]")
            lines += _sentence("ct-equation", pieces)
        name = _tag("ct-leaf", f"leaf {number}")
        items.append(f'<div class="ct-item">{name}<div>{lines}</div></div>')
    items += [_sentence("ct-note", note) for note in captions.missing_value_notes(equations)]
    return "\n".join(["<details>", "<summary>Rules and equations</summary>", *items, "</details>"])


def _sentence(classes: str, pieces: list[str]) -> str:
    """Text that breaks between its pieces rather than within them."""
    return f'<div class="{classes}">{" ".join(_tag("ct-piece", each) for each in pieces)}</div>'


def _tag(classes: str, text: str) -> str:
    return f'<div class="{classes}">{_text(text)}</div>'


def _text(text: str) -> str:
    # JupyterLab typesets whatever stands between two dollar signs, unless markup parts them.
    return escape(text).replace("$", "<span>$</span>").replace("_", "_<wbr>")
