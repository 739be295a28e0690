"""The chart drawn with matplotlib, in a figure that grows to hold it."""

import itertools
import math

import numpy as np
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

from claritree_export._analysis.statistics import is_clipped
from claritree_export._drawing.canvas import (
    LINE,
    MARGIN,
    NEGATIVE,
    NEUTRAL,
    PAD,
    POSITIVE,
    STRIPE,
    TRACK,
    Canvas,
)
from claritree_export._drawing.chart import Chart, Place
from claritree_export._drawing.curves import panels_note
from claritree_export._drawing.effects import first_names
from claritree_export._drawing.effects_drawing import MIN_CHART_WIDTH, draw_effects
from claritree_export._drawing.fonts import (
    BODY,
    HEADING,
    INK,
    NOTE,
    SMALL,
    SUBTITLE,
    TITLE,
    Block,
    Font,
)
from claritree_export._drawing.grid import Cell, Row
from claritree_export._model import Model, leaves
from claritree_export._text import captions

MAX_LEAVES = 128
MAX_SET_CHARACTERS = 500
# The columns widen before a branch's levels take more lines than this.
LEVEL_LINES = 3
# A curve model's figure widens before it has more panels one below the other.
PANELS_DOWN, PANELS_ACROSS = 4, (2, 3)

QUESTION, LEAF = Font(9.5, "#1d3f73", "bold"), Font(9.5, "white", "bold")
QUESTION_FILL = "#e3edfa"

# In points.
STEM, BAR, BAND_GAP, HAIRLINE = 8, 4, 1, 0.4
LABEL_WIDTHS = (90, 220)
QUESTION_WIDTH, LEVEL_WIDTH = 190, 90
# Few leaves get wide columns, so that the figure stays about as wide as a page.
COLUMN_WIDTHS, GRID_WIDTH = (54, 150), 480


def plot_tree(model: Model) -> Figure:
    n_leaves = len(leaves(model.root))
    if n_leaves > MAX_LEAVES:
        raise ValueError(
            f"plot() draws at most {MAX_LEAVES} leaves, and this tree has {n_leaves}. Read it with "
            "export_text() or leaf_table(), or fit a smaller one with a higher leaf_penalty."
        )
    return _Diagram(Chart(model)).draw()


def _subtitle(model: Model) -> str:
    if model.family == "curves":
        return captions.accuracy(model)
    subtitle = captions.size(model)
    scores = [captions.training_r2(model, target) for target in range(len(model.target_names))]
    if any(scores):
        subtitle += f", {captions.weighted(model, 'training R²')} "
        subtitle += ", ".join(score or "–" for score in scores)
        subtitle += " before clipping" * (is_clipped(model) and model.family == "paper")
    if validated := captions.cross_validated_r2(model):
        subtitle += f", {captions.weighted(model, 'cross-validated R²')} {validated}"
    return subtitle


class _Diagram:
    def __init__(self, chart: Chart) -> None:
        self.chart = chart
        labels = [BODY.width(row.label) for row in chart.rows]
        labels += [HEADING.width(section.heading) for section in chart.sections]
        self.label_width = _between(max(labels), *LABEL_WIDTHS)
        self.left = MARGIN + self.label_width + 3 * PAD
        # A number must never be broken over two lines, and a long level only now and then.
        numbers = [
            max(BODY.width(cell.text), SMALL.width(cell.note)) / cell.n_columns
            for row in chart.rows
            for cell in row.cells
        ]
        numbers += [_answer_width(place) / place.n_columns for place in chart.places]
        n_leaves = len(chart.leaves)
        least_width = GRID_WIDTH * bool(chart.effects)
        if chart.curves:
            n_across = np.clip(math.ceil(len(chart.effects) / PANELS_DOWN), *PANELS_ACROSS)
            least_width = n_across * MIN_CHART_WIDTH + PAD
        self.column = max(
            max(numbers) + 2.5 * PAD,
            _between(GRID_WIDTH / n_leaves, *COLUMN_WIDTHS),
            (MARGIN + least_width - self.left) / n_leaves,
        )
        self.right = self.left + self.column * n_leaves
        self.canvas = Canvas()

    def draw(self) -> Figure:
        chart, canvas, width = self.chart, self.canvas, self.right - MARGIN
        y = canvas.write(TITLE.block(chart.title, width), MARGIN, MARGIN)
        y = canvas.write(SUBTITLE.block(_subtitle(chart.model), width), MARGIN, y)
        if chart.curves:
            y = canvas.write(HEADING.block(chart.curves.formula("panel"), width), MARGIN, y + PAD)
            for sentence in chart.curves.decision():
                y = canvas.write(BODY.block(sentence, width), MARGIN, y)
        if chart.has_tree:
            y = self._grid(self._tree(y + 2 * STEM))
        if chart.level_sets:
            y = self._heading("sets" if chart.curves else "sets of levels", y)
        for each in chart.level_sets:
            text = f"{each.title}: {', '.join(first_names(each.names, MAX_SET_CHARACTERS))}"
            y = canvas.write(SMALL.block(text, width - PAD), MARGIN + PAD, y) + PAD
        if chart.effects:
            canvas.line((MARGIN, y + PAD), (self.right, y + PAD))
            y = draw_effects(canvas, chart.effects, y + 3 * PAD, width)
        y += PAD
        notes = [*captions.monotone_notes(chart.rules), *chart.notes]
        if chart.curves and chart.effects:
            notes += [panels_note(chart.curves), " ".join(chart.curves.notes())]
        for note in notes:
            y = canvas.write(NOTE.block(note, width - PAD), MARGIN + PAD, y + PAD)
        return canvas.finish(self.right + MARGIN, y + MARGIN)

    def _grid(self, y: float) -> float:
        y = self._row(self.chart.sizes, y + PAD, striped=False)
        for section in self.chart.sections:
            y = self._heading(section.heading, y)
            for number, row in enumerate(section.rows):
                y = self._row(row, y, striped=number % 2 == 0 and row.mark != "band")
        return y

    def _heading(self, text: str, y: float) -> float:
        self.canvas.line((MARGIN, y + PAD), (self.right, y + PAD))
        heading = HEADING.block(text, self.right - MARGIN - PAD)
        return self.canvas.write(heading, MARGIN + PAD, y + 2 * PAD) + PAD / 2

    def _middle(self, first_column: int, n_columns: int = 1) -> float:
        return self.left + self.column * (first_column + n_columns / 2)

    def _tree(self, y: float) -> float:
        """Draw level by level. A node's words stay within its own columns, so none can meet."""
        places, canvas = self.chart.places, self.canvas
        leaf_tops = {}
        for depth in itertools.count():
            level = [place for place in places if place.depth == depth]
            if not level:
                break
            bottoms = [self._answer(place, y) for place in level]
            questions_top = max(bottoms) + STEM * (depth > 0)
            ends = []
            for place, bottom in zip(level, bottoms, strict=True):
                x = self._middle(place.first_column, place.n_columns)
                if place.question is None:
                    leaf_tops[place.first_column] = bottom
                    continue
                canvas.line((x, bottom), (x, questions_top))
                room = min(self.column * place.n_columns - 5 * PAD, QUESTION_WIDTH)
                question = QUESTION.block(place.question, room)
                ends.append((x, self._pill(question, x, questions_top, QUESTION_FILL)))
            y = max(end for _, end in ends) + STEM if ends else questions_top
            for x, end in ends:
                canvas.line((x, end), (x, y))
        bottom = y
        for column, top in leaf_tops.items():
            x = self._middle(column)
            canvas.line((x, top), (x, y))
            bottom = self._pill(LEAF.block(self.chart.leaf_name(column)), x, y, INK)
        return bottom

    def _answer(self, place: Place, y: float) -> float:
        if place.answer is None:
            return y
        x, span = self._middle(place.first_column, place.n_columns), self.column * place.n_columns
        sibling = x + span / 2 if place.is_left else x - span / 2
        self.canvas.line((sibling, y), (x, y), (x, y + STEM))
        y = self.canvas.write(BODY.block(place.answer, span - 2 * PAD), x, y + STEM + 1, "center")
        if place.or_missing:
            y = self.canvas.write(NOTE.block("or missing"), x, y, "center")
        return y + 1

    def _pill(self, block: Block, x: float, top: float, color: str) -> float:
        width, height = block.width + 2.5 * PAD, block.height + 1.5 * PAD
        self.canvas.box(x - width / 2, top, width, height, color, radius=PAD)
        self.canvas.write(block, x, top + 0.75 * PAD, "center")
        return top + height

    def _row(self, row: Row, top: float, striped: bool) -> float:
        canvas, label = self.canvas, BODY.block(row.label, self.label_width)
        text_height = BODY.block("").height
        cell_height = text_height + (BAR + 2) * (row.mark not in (None, "band"))
        cell_height += SMALL.block("").height * any(cell.note for cell in row.cells)
        height = max(label.height, cell_height) + 1.25 * PAD
        if striped:
            canvas.box(MARGIN, top, self.right - MARGIN, height, STRIPE)
        canvas.write(label, MARGIN + PAD, top + (height - label.height) / 2)
        cell_top, column = top + (height - cell_height) / 2, 0
        for cell in row.cells:
            x = self._middle(column, cell.n_columns)
            column += cell.n_columns
            if not cell.text:
                # It leads the eye from the label to the next slope.
                width = self.column * cell.n_columns
                canvas.box(x - width / 2, top + height - HAIRLINE, width, HAIRLINE, TRACK)
                continue
            bottom = canvas.write(BODY.block(cell.text), x, cell_top, "center")
            if cell.note:
                canvas.write(SMALL.block(cell.note), x, bottom, "center")
            if row.mark == "band":
                self._band(cell, x, top, height)
            elif row.mark:
                self._mark(row.mark, cell.size, x, bottom + 1)
        return top + height

    def _band(self, cell: Cell, x: float, top: float, height: float) -> None:
        hue = NEUTRAL if cell.is_unsigned else POSITIVE if cell.size > 0 else NEGATIVE
        width, color = self.column * cell.n_columns - 4 * BAND_GAP, to_rgba(hue, cell.opacity)
        self.canvas.box(x - width / 2, top + BAND_GAP, width, height - 2 * BAND_GAP, color, 3)

    def _mark(self, mark: str, size: float, x: float, top: float) -> None:
        box, half = self.canvas.box, self.column / 2 - 1.5 * PAD
        box(x - half, top + BAR / 2 - 0.4, 2 * half, 0.8, TRACK)
        if mark == "share":
            box(x - half, top, 2 * half * size, BAR, LINE)
        elif mark == "position":
            box(x - half + (2 * half - 6) * size, top + BAR / 2 - 3, 6, 6, INK, radius=3)
        else:
            color = POSITIVE if size > 0 else NEGATIVE
            box(x + half * min(size, 0), top, half * abs(size), BAR, color)


def _answer_width(place: Place) -> float:
    answer = place.answer or ""
    if not place.is_level:
        return min(BODY.width(answer), GRID_WIDTH)
    longest_word = max(map(BODY.width, answer.split(" ")))
    return min(max(longest_word, BODY.width(answer) / LEVEL_LINES), LEVEL_WIDTH)


def _between(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
