"""The chart in HTML: the tree and its grid as one table, and the effects."""

from claritree_export._drawing.bars import EXAMPLE_CHARACTERS, BarChart
from claritree_export._drawing.chart import Place
from claritree_export._drawing.curves import panels_note
from claritree_export._drawing.grid import Cell, Row
from claritree_export._report.markup import Html, breakable, div, joined, note, section, tag
from claritree_export._report.plots import bar_panel, curve_panel, lane
from claritree_export._report.view import View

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


def tree_section(view: View) -> Html:
    if not view.has_tree:
        return joined(map(note, view.notes))
    ems = width_in_ems(view)
    style = f"--leaves:{len(view.leaves)};--ems:{ems:.0f}"
    table = div("ct-scroll", tag("table", "ct-tree", *_table_parts(view), style=style), tabindex=0)
    outline = [_outline(view)] * (ems > PHONE_EMS and len(view.leaves) > 1)
    sets = [
        div("ct-set", tag("strong", "", f"{title}: "), levels)
        for title, levels in view.level_sets(MAX_SET_CHARACTERS).items()
    ]
    whole = section("The tree", "", *outline, table, *sets, *map(note, view.notes))
    return div("ct-wide" if ems > PORTRAIT_EMS else "", whole)


def effects_section(view: View) -> Html:
    if not view.effects:
        return Html()
    most = EXAMPLE_CHARACTERS if view.curves else MAX_GROUP_CHARACTERS
    charts = [
        bar_panel(each.shortened(most)) if isinstance(each, BarChart) else curve_panel(each)
        for each in view.effects
    ]
    if view.curves:
        formula = div("ct-h3", view.curves.formula("panel"))
        how = note(" ".join([panels_note(view.curves), *view.curves.notes()]))
        return section("What each column does", "", formula, how, div("ct-tables", *charts))
    caption = (
        "What each level of a category adds; one that training did not have adds 0. "
        "Each chart has its own scale."
    )
    if any(each.scaled for terms in view.terms for each in terms.inputs):
        caption += ' Where the tree says "× effect", each leaf multiplies it by its own number.'
    return section("Level effects", caption, div("ct-columns", *charts))


def width_in_ems(view: View) -> float:
    """A generous guess, from which the style picks a font size at which the table fits."""
    lengths = [
        max(len(cell.text), len(cell.note)) / cell.n_columns
        for row in view.rows
        for cell in row.cells
    ]
    lengths += [len(p.answer or "") / len(p.columns) for p in view.places if not p.is_level]
    column = max(NARROWEST_COLUMN, *lengths) + COLUMN_PADDING
    label = min(max(len(row.label) for row in view.rows), WIDEST_LABEL)
    return EMS_PER_CHARACTER * (len(view.leaves) * column + label) + FRAME_EMS


def _outline(view: View) -> Html:
    """The branches one below the other, for a window too narrow to show them side by side."""
    lines, questions = [], {}
    for place in view.places:
        questions[place.depth] = place.question
        if place.answer is not None:
            question = tag("strong", "", questions[place.depth - 1] or "")
            words = div("", question, f" {place.answer}", " or missing" * place.or_missing)
            leaf = [view.badge(place.columns[0])] * (place.question is None)
            lines.append(div("ct-branch", words, *leaf, style=f"--level:{place.depth - 1}"))
    hint = f"Scroll the table sideways for the other {view.leaf_plural}."
    return div("ct-outline", *lines, note(hint))


def _table_parts(view: View) -> list[Html]:
    """The head has a row for each level, where each node spans the columns of its leaves."""
    corner, n_leaves, n_levels = tag("th", ""), len(view.leaves), len(view.levels)
    nodes = [[_node(place, n_levels) for place in level] for level in view.levels if n_levels > 1]
    names = tag("tr", "", corner, *(tag("td", "", view.badge(n)) for n in range(n_leaves)))
    head = tag("thead", "", *(tag("tr", "", corner, *cells) for cells in nodes), names)
    parts = [head, tag("tbody", "", _row(view.sizes))]
    for heading, rows in view.sections:
        title = tag("th", "", div("ct-label", heading)), tag("td", "", colspan=n_leaves)
        parts.append(tag("tbody", "", tag("tr", "ct-heading", *title), *map(_row, rows)))
    return parts + [tag("tfoot", "", names)] * (len(view.rows) > TALL_ROWS and n_leaves > 1)


def _node(place: Place, n_levels: int) -> Html:
    side, words = "ct-root", []
    if place.answer is not None:
        side = "ct-left" if place.is_left else "ct-right"
        answer = breakable(place.answer)
        words.append(div("ct-answer ct-level" if place.is_level else "ct-answer", answer))
        words += [div("ct-missing", "or missing")] * place.or_missing
    if place.question is None:
        return tag("td", side, *words, rowspan=n_levels - place.depth)
    words.append(div("ct-question", breakable(place.question)))
    return tag("td", side, *words, colspan=len(place.columns))


def _row(row: Row) -> Html:
    label = tag("th", "", div("ct-label", breakable(row.label)), scope="row")
    return tag("tr", "ct-bands" * row.is_tinted, label, *map(_cell, row.cells))


def _cell(cell: Cell) -> Html:
    if not cell.text:
        return tag("td", "ct-blank", colspan=cell.n_columns)
    if not cell.tint:
        return tag("td", "", cell.text, lane("ct-track", cell.bar) if cell.bar else "")
    words = div("", cell.text, *[div("ct-reference", cell.note)] * bool(cell.note))
    style = f"--hue:var(--{cell.tint});--depth:{cell.opacity:.0%}"
    return tag("td", "ct-band", words, colspan=cell.n_columns, style=style)
