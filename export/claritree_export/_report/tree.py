"""The chart in HTML: the tree and its grid as one table, and the effects."""

from claritree_export._drawing.chart import Chart, Place
from claritree_export._drawing.curves import CurveChart, panels_note
from claritree_export._drawing.effects import EXAMPLE_CHARACTERS, EffectChart, first_names
from claritree_export._drawing.grid import Cell, Row
from claritree_export._model import depth
from claritree_export._report.markup import (
    Html,
    badge,
    breakable,
    div,
    heading,
    joined,
    note,
    scrolling,
    section,
    span_of,
    tag,
)
from claritree_export._report.plots import curve_panel
from claritree_export._text.names import leaf_words

# Longer lists of levels are whole only where the report shows how to work out a prediction.
MAX_SET_CHARACTERS, MAX_GROUP_CHARACTERS = 600, 450
# In characters, for guessing the table's width.
NARROWEST_COLUMN, WIDEST_LABEL, COLUMN_PADDING = 7, 30, 2
EMS_PER_CHARACTER, FRAME_EMS = 0.6, 6
# A wider table prints on a page that is turned sideways.
PORTRAIT_EMS = 85
# On a phone, a wider table's branches give way to an outline.
PHONE_EMS = 34
# A taller table names its leaves again at its foot, and so on every printed page.
TALL_ROWS = 16


def tree_section(chart: Chart) -> Html:
    if not chart.has_tree:
        return joined(map(note, chart.notes))
    ems = width_in_ems(chart)
    style = f"--leaves:{len(chart.leaves)};--ems:{ems:.0f}"
    table = tag("table", "ct-tree", _branches(chart), _grid(chart), style=style)
    outline = [_outline(chart)] * (ems > PHONE_EMS and len(chart.leaves) > 1)
    sets = [
        div(
            "ct-set",
            tag("strong", "", f"{each.title}: "),
            ", ".join(first_names(each.names, MAX_SET_CHARACTERS)),
        )
        for each in chart.level_sets
    ]
    whole = section("The tree", *outline, scrolling(table), *sets, *map(note, chart.notes))
    return div("ct-wide" if ems > PORTRAIT_EMS else "", whole)


def effects_section(chart: Chart) -> Html:
    if not chart.effects:
        return Html()
    most = EXAMPLE_CHARACTERS if chart.curves else MAX_GROUP_CHARACTERS
    charts = [
        curve_panel(each) if isinstance(each, CurveChart) else effect_bars(each.shortened(most))
        for each in chart.effects
    ]
    if chart.curves:
        formula = div("ct-h3", chart.curves.formula("panel"))
        how = note(" ".join([panels_note(chart.curves), *chart.curves.notes()]))
        return section("What each column does", formula, how, div("ct-tables", *charts))
    caption = (
        "What each level of a category adds; one that training did not have adds 0. "
        "Each chart has its own scale."
    )
    if any(each.scaled for terms in chart.terms for each in terms.inputs):
        caption += ' Where the tree says "× effect", each leaf multiplies it by its own number.'
    return section("Level effects", note(caption), div("ct-columns", *charts))


def effect_bars(chart: EffectChart) -> Html:
    lines = [
        note(bar.words)
        if bar.is_heading
        else div(
            "ct-level-group",
            div(
                "ct-zeroed",
                span_of("ct-negative" if bar.is_negative else "ct-positive", bar.start, bar.end),
            ),
            div("ct-number", bar.text),
            div("", bar.words),
        )
        for bar in chart.bars
    ]
    return div("ct-effects", heading(chart.title, 3), *lines, style=f"--zero:{chart.zero:.1%}")


def width_in_ems(chart: Chart) -> float:
    """A generous guess, from which the style picks a font size at which the table fits."""
    lengths = [
        max(len(cell.text), len(cell.note)) / cell.n_columns
        for row in chart.rows
        for cell in row.cells
    ]
    lengths += [len(p.answer or "") / p.n_columns for p in chart.places if not p.is_level]
    column = max(NARROWEST_COLUMN, *lengths) + COLUMN_PADDING
    label = min(max(len(row.label) for row in chart.rows), WIDEST_LABEL)
    return EMS_PER_CHARACTER * (len(chart.leaves) * column + label) + FRAME_EMS


def _outline(chart: Chart) -> Html:
    """The branches one below the other, for a window too narrow to show them side by side."""
    lines, questions = [], {}
    for place in chart.places:
        questions[place.depth] = place.question
        if place.answer is not None:
            question = tag("strong", "", questions[place.depth - 1] or "")
            words = div("", question, f" {place.answer}", " or missing" * place.or_missing)
            leaf = [badge(chart.leaf_name(place.first_column))] * (place.question is None)
            lines.append(div("ct-branch", words, *leaf, style=f"--level:{place.depth - 1}"))
    hint = f"Scroll the table sideways for the other {leaf_words(chart.model)[1]}."
    return div("ct-outline", *lines, note(hint))


def _branches(chart: Chart) -> Html:
    """One table row a level, where each node spans the columns of its leaves."""
    n_levels = depth(chart.model.root) + 1
    levels: list[list[Html]] = [[] for _ in range(n_levels)]
    for place in chart.places:
        levels[place.depth].append(_node(place, n_levels))
    rows = [tag("tr", "", tag("th", ""), *cells) for cells in levels if n_levels > 1]
    return tag("thead", "", joined([*rows, _leaf_names(chart)], "\n"))


def _leaf_names(chart: Chart) -> Html:
    names = [tag("td", "", badge(chart.leaf_name(number))) for number in range(len(chart.leaves))]
    return tag("tr", "", tag("th", ""), *names)


def _node(place: Place, n_levels: int) -> Html:
    side, words = "ct-root", []
    if place.answer is not None:
        side = "ct-left" if place.is_left else "ct-right"
        answer = breakable(place.answer)
        words.append(div("ct-answer ct-level" if place.is_level else "ct-answer", answer))
        words += [div("ct-missing", "or missing")] * place.or_missing
    if place.question is None:
        return tag("td", side, *words, rowspan=n_levels - place.depth)
    return tag(
        "td", side, *words, div("ct-question", breakable(place.question)), colspan=place.n_columns
    )


def _grid(chart: Chart) -> Html:
    parts = [tag("tbody", "", _row(chart.sizes))]
    for each in chart.sections:
        title = tag("th", "", div("ct-label", each.heading))
        first = tag("tr", "ct-heading", title, tag("td", "", colspan=len(chart.leaves)))
        parts.append(tag("tbody", "", joined([first, *map(_row, each.rows)], "\n")))
    if len(chart.rows) > TALL_ROWS and len(chart.leaves) > 1:
        parts.append(tag("tfoot", "", _leaf_names(chart)))
    return joined(parts, "\n")


def _row(row: Row) -> Html:
    label = tag("th", "", div("ct-label", breakable(row.label)), scope="row")
    if row.mark == "band":
        return tag("tr", "ct-bands", label, *map(_band, row.cells))
    return tag("tr", "", label, *(tag("td", "", c.text, _mark(row, c.size)) for c in row.cells))


def _band(cell: Cell) -> Html:
    if not cell.text:
        return tag("td", "ct-blank", colspan=cell.n_columns)
    hue = "neutral" if cell.is_unsigned else "positive" if cell.size > 0 else "negative"
    words = div("", cell.text, *[div("ct-reference", cell.note)] * bool(cell.note))
    style = f"--hue:var(--{hue});--depth:{cell.opacity:.0%}"
    return tag("td", "ct-band", words, colspan=cell.n_columns, style=style)


def _mark(row: Row, size: float) -> Html:
    if row.mark is None:
        return Html()
    if row.mark == "effect":
        start, end = sorted([0.5, (1 + size) / 2])
        mark = span_of("ct-positive" if size > 0 else "ct-negative", start, end)
    elif row.mark == "share":
        mark = span_of("ct-share", 0, size)
    else:
        mark = div("ct-position", style=f"left:{size:.1%}")
    return div("ct-track", mark)
