"""The picture of one prediction: its path above a waterfall of its terms."""

import numpy as np
from matplotlib.figure import Figure

from claritree_export._drawing.canvas import (
    LINE,
    MARGIN,
    NEGATIVE,
    PAD,
    POSITIVE,
    STRIPE,
    Canvas,
)
from claritree_export._drawing.fonts import BODY, HEADING, INK, NOTE, SUBTITLE, TITLE, Font
from claritree_export._drawing.prediction import Prediction
from claritree_export._text.captions import weighted
from claritree_export._words import counted

MARK = Font(8.5, "#a8410b", "bold")
INTERVAL_FILL = "#c3cddd"
# In points.
LABEL_WIDTH, PLOT_WIDTH, BAR_HEIGHT, DOT, INDENT = 230, 260, 10, 7, 16
# So that a tiny term still shows on which side it is.
THINNEST_BAR = 0.6
BASELINE_NOTE = (
    "The baseline is the {mean} of the training targets. A column's term is what its splits "
    "and slopes add for this row."
)
TERMS_NOTE = "The starting value and the terms are those of the model's text, read at this row."
ODDS_NOTE = " The factors multiply the odds, and the bars show how the probability moves."


def draw_prediction(prediction: Prediction, row: int) -> Figure:
    return _Waterfall(prediction).draw(row)


class _Waterfall:
    def __init__(self, prediction: Prediction) -> None:
        self.prediction, amount = prediction, prediction.amount
        changes = [step.change for step in prediction.steps]
        self.totals = prediction.start + np.cumsum([0.0, *changes])
        ends = [] if prediction.interval is None else [*prediction.interval]
        self.interval_text = " to ".join(map(amount, ends))
        self.low, self.high = min([*self.totals, *ends]), max([*self.totals, *ends])
        numbers = [*map(amount, self.totals), *(step.text for step in prediction.steps)]
        numbers.append(prediction.opening[1])
        self.numbers_end = MARGIN + LABEL_WIDTH + 4 * PAD + max(map(HEADING.width, numbers))
        self.plot_start = self.numbers_end + 4 * PAD
        self.right = self.plot_start + PLOT_WIDTH + 3 * PAD
        self.width = self.right - MARGIN
        self.canvas = Canvas()

    def draw(self, row: int) -> Figure:
        canvas, prediction = self.canvas, self.prediction
        title = f"{prediction.title}: {prediction.amount(prediction.value)}"
        subtitle = f"Row {row:,}"
        if prediction.interval is not None:
            subtitle += f"; {prediction.interval_name}: {self.interval_text}"
        y = canvas.write(TITLE.block(title, self.width), MARGIN, MARGIN)
        y = canvas.write(SUBTITLE.block(subtitle, self.width), MARGIN, y)
        if prediction.turns or prediction.rules.model.family != "curves":
            y = self._path(self._heading("its path", y))
        y = self._terms(self._heading("its terms", y))
        note = BASELINE_NOTE.format(mean=weighted(prediction.rules.model, "mean"))
        note = note if prediction.rules.is_dense else TERMS_NOTE
        note += ODDS_NOTE * bool(prediction.rules.model.classes)
        y = canvas.write(NOTE.block(note, self.width - PAD), MARGIN + PAD, y + 2 * PAD)
        return canvas.finish(self.right + MARGIN, y + MARGIN)

    def _heading(self, text: str, y: float) -> float:
        self.canvas.line((MARGIN, y + 2 * PAD), (self.right, y + 2 * PAD))
        return self.canvas.write(HEADING.block(text), MARGIN + PAD, y + 3 * PAD) + PAD

    def _path(self, y: float) -> float:
        canvas, prediction = self.canvas, self.prediction
        x, text_start = MARGIN + PAD + DOT / 2, MARGIN + PAD + INDENT
        to_middle = BODY.block("").height / 2 + 0.5
        first = y + to_middle
        value_start = self.plot_start + PLOT_WIDTH / 4
        for turn in prediction.turns:
            self._dot(x, y + to_middle, LINE)
            condition = BODY.block(turn.condition, value_start - text_start - 2 * PAD)
            value = NOTE.block(f"this row: {turn.value}", self.right - value_start)
            bottoms = (
                canvas.write(condition, text_start, y),
                canvas.write(value, value_start, y + 1),
            )
            y = max(bottoms) + PAD
        canvas.line((x, first), (x, y + to_middle))
        self._dot(x, y + to_middle, INK)
        n_rows = counted(prediction.leaf.summary.n_rows, "training row")
        return canvas.write(BODY.block(f"{prediction.leaf_name}, with {n_rows}"), text_start, y)

    def _terms(self, y: float) -> float:
        canvas, prediction = self.canvas, self.prediction
        middle, y = self._line(HEADING, *prediction.opening, y)
        self._dot(self._x(prediction.start), middle, INK)
        for number, step in enumerate(prediction.steps):
            before, after = map(self._x, self.totals[number : number + 2])
            above, text = middle, step.text
            middle, y = self._line(BODY, step.label, text, y, step.mark, number % 2 == 0)
            self._join(before, above, middle)
            length = max(abs(after - before), THINNEST_BAR)
            color = POSITIVE if step.change > 0 else NEGATIVE if step.change < 0 else LINE
            canvas.box(min(before, after), middle - BAR_HEIGHT / 2, length, BAR_HEIGHT, color)
        above, x = middle, self._x(prediction.value)
        middle, y = self._line(HEADING, *prediction.closing, y + PAD)
        self._join(x, above, middle)
        if prediction.interval is not None:
            low, high = map(self._x, prediction.interval)
            canvas.box(low, middle - BAR_HEIGHT / 2, high - low, BAR_HEIGHT, INTERVAL_FILL, 2)
            words = NOTE.block(f"{prediction.interval_name}: {self.interval_text}")
            centre = min((low + high) / 2, self.right - words.width / 2)
            y = canvas.write(words, centre, y, "center")
        self._dot(x, middle, INK)
        return y

    def _line(
        self, font: Font, label: str, number: str, top: float, mark: str = "", striped: bool = False
    ) -> tuple[float, float]:
        """Returns the line's middle and its bottom."""
        canvas, left = self.canvas, MARGIN + PAD
        bottom = canvas.write(font.block(label, LABEL_WIDTH), left, top + PAD / 2)
        if mark:
            bottom = canvas.write(MARK.block(mark, LABEL_WIDTH), left, bottom)
        bottom += PAD
        middle, digits = (top + bottom) / 2, font.block(number)
        canvas.write(digits, self.numbers_end, middle - digits.height / 2 - 1, "right")
        if striped:
            canvas.box(MARGIN, top, self.width, bottom - top, STRIPE)
        return middle, bottom

    def _x(self, value: float) -> float:
        share = (value - self.low) / (self.high - self.low) if self.high > self.low else 0.5
        return self.plot_start + PLOT_WIDTH * share

    def _join(self, x: float, above: float, below: float) -> None:
        """A box, since a line would pass behind the stripes."""
        top, height = above + DOT / 2, below - above - DOT
        self.canvas.box(x - THINNEST_BAR / 2, top, THINNEST_BAR, height, LINE)

    def _dot(self, x: float, y: float, color: str) -> None:
        self.canvas.box(x - DOT / 2, y - DOT / 2, DOT, DOT, color, radius=DOT / 2)
