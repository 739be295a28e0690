"""The chart drawn with matplotlib, in a figure that grows to hold it."""

import math

import numpy as np
from matplotlib.figure import Figure

from claritree_export._analysis.statistics import is_clipped
from claritree_export._drawing.canvas import COLORS, MARGIN, PAD, Canvas
from claritree_export._drawing.chart import Chart, Place
from claritree_export._drawing.curves import panels_note
from claritree_export._drawing.fonts import BODY, HEADING, NOTE, SMALL, Font
from claritree_export._drawing.grid import Cell, Row
from claritree_export._drawing.panel_drawing import MIN_CHART_WIDTH, draw_panels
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
STEM, BAR, DOT, BAND_GAP, HAIRLINE = 8, 4, 6, 1, 0.4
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
        self.chart, n_leaves = chart, len(chart.leaves)
        labels = [BODY.width(row.label) for row in chart.rows]
        labels += [HEADING.width(heading) for heading, _ in chart.sections]
        self.label_width = np.clip(max(labels), *LABEL_WIDTHS)
        self.left = MARGIN + self.label_width + 3 * PAD
        # A number must never be broken over two lines, and a long level only now and then.
        numbers = [_answer_width(place) / len(place.columns) for place in chart.places]
        for cell in (cell for row in chart.rows for cell in row.cells):
            numbers.append(max(BODY.width(cell.text), SMALL.width(cell.note)) / cell.n_columns)
        least_width = GRID_WIDTH * bool(chart.effects)
        if chart.curves:
            n_across = np.clip(math.ceil(len(chart.effects) / PANELS_DOWN), *PANELS_ACROSS)
            least_width = n_across * MIN_CHART_WIDTH + PAD
        self.column = max(
            max(numbers) + 2.5 * PAD,
            np.clip(GRID_WIDTH / n_leaves, *COLUMN_WIDTHS),
            (MARGIN + least_width - self.left) / n_leaves,
        )
        self.canvas = Canvas(self._x(n_leaves), chart.title, _subtitle(chart.model))

    def draw(self) -> Figure:
        chart, canvas = self.chart, self.canvas
        if chart.curves:
            canvas.paragraph(HEADING, chart.curves.formula("panel"), gap=PAD, indent=0)
            for sentence in chart.curves.decision():
                canvas.paragraph(BODY, sentence, indent=0)
        if chart.has_tree:
            self._tree()
            self._row(chart.sizes, is_striped=False)
            for heading, rows in chart.sections:
                canvas.heading(heading)
                for number, row in enumerate(rows):
                    self._row(row, is_striped=number % 2 == 0 and not row.is_tinted)
        if sets := chart.level_sets(MAX_SET_CHARACTERS):
            canvas.heading("sets" if chart.curves else "sets of levels")
            for title, levels in sets.items():
                canvas.paragraph(SMALL, f"{title}: {levels}")
                canvas.y += PAD
        notes = [*captions.monotone_notes(chart.rules), *chart.notes]
        if chart.effects:
            draw_panels(canvas, chart.effects)
            if chart.curves:
                notes += [panels_note(chart.curves), " ".join(chart.curves.notes())]
        return canvas.finish(notes)

    def _x(self, columns: float) -> float:
        return self.left + self.column * columns

    def _tree(self) -> None:
        """Draw level by level. A node's words stay within its own columns, so none can meet."""
        canvas, y = self.canvas, self.canvas.y + 2 * STEM
        leaves_top = {}
        for depth, level in enumerate(self.chart.levels):
            bottoms = {place: self._answer(place, y) for place in level}
            y = questions_top = max(bottoms.values()) + STEM * (depth > 0)
            for place in level:
                if place.question is not None:
                    room = min(self.column * len(place.columns) - 5 * PAD, QUESTION_WIDTH)
                    text, x = QUESTION.wrapped(place.question, room), self._x(place.middle)
                    y = max(y, self._pill(QUESTION, text, x, questions_top, QUESTION_FILL) + STEM)
            for place, bottom in bottoms.items():
                x = self._x(place.middle)
                canvas.line((x, bottom), (x, y))
                if place.question is None:
                    leaves_top[place.columns[0]] = y
        for column, top in leaves_top.items():
            x = self._x(column + 0.5)
            canvas.line((x, top), (x, y))
            canvas.y = self._pill(LEAF, self.chart.leaf_name(column), x, y, "ink") + PAD

    def _answer(self, place: Place, y: float) -> float:
        if place.answer is None:
            return y
        x, span = self._x(place.middle), self.column * len(place.columns)
        sibling = x + span / 2 if place.is_left else x - span / 2
        self.canvas.line((sibling, y), (x, y), (x, y + STEM))
        y = self.canvas.write(BODY, place.answer, x, y + STEM + 1, span - 2 * PAD, "center")
        if place.or_missing:
            y = self.canvas.write(NOTE, "or missing", x, y, ha="center")
        return y + 1

    def _pill(self, font: Font, text: str, x: float, top: float, color: str) -> float:
        width, height = font.width(text) + 2.5 * PAD, font.height(text) + 1.5 * PAD
        self.canvas.box(x - width / 2, top, width, height, color, radius=PAD)
        self.canvas.write(font, text, x, top + 0.75 * PAD, ha="center")
        return top + height

    def _row(self, row: Row, is_striped: bool) -> None:
        canvas, label = self.canvas, BODY.wrapped(row.label, self.label_width)
        cell_height = BODY.height() + (BAR + 2) * any(cell.bar for cell in row.cells)
        cell_height += SMALL.height() * any(cell.note for cell in row.cells)
        height = max(BODY.height(label), cell_height) + 1.25 * PAD
        if is_striped:
            canvas.stripe(canvas.y + height)
        canvas.write(BODY, label, MARGIN + PAD, canvas.y + (height - BODY.height(label)) / 2)
        left = self.left
        for cell in row.cells:
            self._cell(cell, left, canvas.y + (height - cell_height) / 2, height)
            left += self.column * cell.n_columns
        canvas.y += height

    def _cell(self, cell: Cell, left: float, text_top: float, height: float) -> None:
        canvas, width, y = self.canvas, self.column * cell.n_columns, text_top
        if not cell.text:
            # It leads the eye from the label to the next slope.
            canvas.box(left, canvas.y + height - HAIRLINE, width, HAIRLINE, "track")
        for font, text in (BODY, cell.text), (SMALL, cell.note):
            if text:
                y = canvas.write(font, text, left + width / 2, y, ha="center")
        if cell.tint:
            color, size = (
                (COLORS[cell.tint], cell.opacity),
                (width - 4 * BAND_GAP, height - 2 * BAND_GAP),
            )
            canvas.box(left + 2 * BAND_GAP, canvas.y + BAND_GAP, *size, color, radius=3)
        if cell.bar:
            start, length, middle = left + 1.5 * PAD, width - 3 * PAD, y + 1 + BAR / 2
            canvas.box(start, middle - HAIRLINE, length, 2 * HAIRLINE, "track")
            if cell.bar.kind == "position":
                canvas.dot(start + DOT / 2 + (length - DOT) * cell.bar.start, middle, DOT)
            else:
                canvas.bar(cell.bar, start, length, middle, BAR)


def _answer_width(place: Place) -> float:
    answer = place.answer or ""
    if not place.is_level:
        return min(BODY.width(answer), GRID_WIDTH)
    longest_word = max(map(BODY.width, answer.split(" ")))
    return min(max(longest_word, BODY.width(answer) / LEVEL_LINES), LEVEL_WIDTH)
