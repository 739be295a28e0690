"""The chart drawn with matplotlib, in a figure that grows to hold it."""

import itertools

from matplotlib.figure import Figure

from claritree_export._drawing.canvas import LINE, Canvas
from claritree_export._drawing.chart import Chart, Place, Row
from claritree_export._drawing.fonts import INK, MUTED, Block, Font
from claritree_export._model import Model, leaves

MAX_LEAVES = 128

TITLE, SUBTITLE, NOTE = Font(15, weight="bold"), Font(10, MUTED), Font(8.5, MUTED)
HEADING, BODY, QUESTION = Font(9.5, weight="bold"), Font(9.5), Font(9.5, "#1d3f73", "bold")
LEAF = Font(9.5, "white", "bold")
POSITIVE, NEGATIVE = "#2f7ed8", "#e2702a"
QUESTION_FILL, STRIPE, TRACK = "#e3edfa", "#f5f7fa", "#dde2ea"

# In points.
MARGIN, PAD, STEM, BAR = 18, 4, 8, 4
LABEL_WIDTHS = (90, 200)
QUESTION_WIDTH = 190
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


class _Diagram:
    def __init__(self, chart: Chart) -> None:
        self.chart = chart
        rows = [chart.sizes, *(row for section in chart.sections for row in section.rows)]
        labels = [BODY.width(row.label) for row in rows]
        labels += [HEADING.width(section.heading) for section in chart.sections]
        self.label_width = _between(max(labels), *LABEL_WIDTHS)
        self.left = MARGIN + self.label_width + 3 * PAD
        # A number must never be broken over two lines, and a long level only now and then.
        numbers = [BODY.width(text) for row in rows for text in row.texts]
        numbers += [
            min(BODY.width(place.answer), 90 if place.is_level else GRID_WIDTH) / place.n_columns
            for place in chart.places
            if place.answer
        ]
        self.column = max(
            max(numbers) + 2.5 * PAD, _between(GRID_WIDTH / len(chart.leaves), *COLUMN_WIDTHS)
        )
        self.right = self.left + self.column * len(chart.leaves)
        self.canvas = Canvas()

    def draw(self) -> Figure:
        chart, canvas, width = self.chart, self.canvas, self.right - MARGIN
        y = canvas.write(TITLE.block(chart.title, width), MARGIN, MARGIN)
        y = canvas.write(SUBTITLE.block(chart.subtitle, width), MARGIN, y)
        y = self._tree(y + 2 * STEM)
        y = self._row(chart.sizes, y + PAD, striped=False)
        for section in chart.sections:
            canvas.line((MARGIN, y + PAD), (self.right, y + PAD))
            y = canvas.write(HEADING.block(section.heading, width - PAD), MARGIN + PAD, y + 2 * PAD)
            y += PAD / 2
            for number, row in enumerate(section.rows):
                y = self._row(row, y, striped=number % 2 == 0)
        y += PAD
        for note in chart.notes:
            y = canvas.write(NOTE.block(note, width - PAD), MARGIN + PAD, y + PAD)
        return canvas.finish(self.right + MARGIN, y + MARGIN)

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
            bottom = self._pill(LEAF.block(f"leaf {column}"), x, y, INK)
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
        label = BODY.block(row.label, self.label_width)
        text_height = BODY.block("").height
        cell_height = text_height + (BAR + 2) * (row.mark is not None)
        height = max(label.height, cell_height) + 1.25 * PAD
        if striped:
            self.canvas.box(MARGIN, top, self.right - MARGIN, height, STRIPE)
        self.canvas.write(label, MARGIN + PAD, top + (height - label.height) / 2)
        cell_top = top + (height - cell_height) / 2
        for column, text in enumerate(row.texts):
            x = self._middle(column)
            self.canvas.write(Block((text,), BODY), x, cell_top, "center")
            if row.mark:
                self._mark(row.mark, row.sizes[column], x, cell_top + text_height + 1)
        return top + height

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


def _between(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
