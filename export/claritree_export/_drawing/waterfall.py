"""The picture of one prediction: its path above a waterfall of its terms."""

from matplotlib.figure import Figure

from claritree_export._drawing.canvas import MARGIN, PAD, Canvas
from claritree_export._drawing.fonts import BODY, HEADING, NOTE, Font
from claritree_export._drawing.prediction import Prediction
from claritree_export._drawing.scales import Scale
from claritree_export._text.captions import weighted
from claritree_export._words import counted

MARK = Font(8.5, "#a8410b", "bold")
INTERVAL_FILL = "#c3cddd"
# In points.
LABEL_WIDTH, PLOT_WIDTH, BAR_HEIGHT, DOT, INDENT = 230, 260, 10, 7, 16
BASELINE_NOTE = (
    "The baseline is the {mean} of the training targets. A column's term is what its splits "
    "and slopes add for this row."
)
TERMS_NOTE = "The starting value and the terms are those of the model's text, read at this row."
ODDS_NOTE = " The factors multiply the odds, and the bars show how the probability moves."


class Waterfall:
    def __init__(self, prediction: Prediction, row: int) -> None:
        self.prediction, amount = prediction, prediction.amount
        self.scale = Scale.around([*prediction.totals, *prediction.interval], padding=0)
        numbers = [*map(amount, prediction.totals), *(step.text for step in prediction.steps)]
        widest = max(map(HEADING.width, [*numbers, prediction.opening[1]]))
        self.plot_start = MARGIN + LABEL_WIDTH + widest + 8 * PAD
        ends = " to ".join(map(amount, prediction.interval))
        self.interval = f"{prediction.interval_name}: {ends}"
        title = f"{prediction.title}: {amount(prediction.value)}"
        subtitle = f"Row {row:,}" + f"; {self.interval}" * bool(ends)
        self.canvas = Canvas(self.plot_start + PLOT_WIDTH + 3 * PAD, title, subtitle)

    def draw(self) -> Figure:
        model = self.prediction.rules.model
        if self.prediction.turns or model.family != "curves":
            self._path()
        self._terms()
        note = BASELINE_NOTE.format(mean=weighted(model, "mean"))
        note = note if model.family == "paper" else TERMS_NOTE
        return self.canvas.finish([note + ODDS_NOTE * bool(model.classes)])

    def _path(self) -> None:
        canvas, prediction = self.canvas, self.prediction
        canvas.heading("its path")
        x, text_start = MARGIN + PAD + DOT / 2, MARGIN + PAD + INDENT
        value_start, to_middle = self.plot_start + PLOT_WIDTH / 4, BODY.height() / 2 + 0.5
        y = canvas.y + PAD / 2
        for condition, value in prediction.turns:
            canvas.dot(x, y + to_middle, DOT, "line")
            y = PAD + max(
                canvas.write(BODY, condition, text_start, y, value_start - text_start - 2 * PAD),
                canvas.write(
                    NOTE, f"this row: {value}", value_start, y, canvas.right - value_start
                ),
            )
        canvas.line((x, canvas.y + to_middle), (x, y + to_middle))
        canvas.dot(x, y + to_middle, DOT)
        n_rows = counted(prediction.leaf.summary.n_rows, "training row")
        canvas.y = canvas.write(BODY, f"{prediction.leaf_name}, with {n_rows}", text_start, y) + PAD

    def _terms(self) -> None:
        canvas, prediction, totals = self.canvas, self.prediction, self.prediction.totals
        canvas.heading("its terms")
        middle = self._line(HEADING, *prediction.opening)
        canvas.dot(self._x(totals[0]), middle, DOT)
        for at, step in enumerate(prediction.steps):
            above, middle = middle, self._line(BODY, step.label, step.text, step.mark, at % 2 == 0)
            self._join(totals[at], above, middle)
            self._bar(totals[at], totals[at + 1], middle)
        canvas.y += PAD
        above, middle = middle, self._line(HEADING, *prediction.closing)
        self._join(prediction.value, above, middle)
        if prediction.interval:
            lower, upper = prediction.interval
            self._bar(lower, upper, middle, INTERVAL_FILL)
            x = min(self._x((lower + upper) / 2), canvas.right - NOTE.width(self.interval) / 2)
            canvas.y = canvas.write(NOTE, self.interval, x, canvas.y, ha="center")
        canvas.dot(self._x(prediction.value), middle, DOT)

    def _line(
        self, font: Font, label: str, number: str, mark: str = "", is_striped: bool = False
    ) -> float:
        """Returns the line's middle."""
        canvas = self.canvas
        bottom = canvas.write(font, label, MARGIN + PAD, canvas.y + PAD / 2, LABEL_WIDTH)
        if mark:
            bottom = canvas.write(MARK, mark, MARGIN + PAD, bottom, LABEL_WIDTH)
        if is_striped:
            canvas.stripe(bottom + PAD)
        middle, canvas.y = (canvas.y + bottom + PAD) / 2, bottom + PAD
        top = middle - font.height() / 2 - 1
        canvas.write(font, number, self.plot_start - 4 * PAD, top, ha="right")
        return middle

    def _x(self, value: float) -> float:
        return self.plot_start + PLOT_WIDTH * float(self.scale.share(value))

    def _bar(self, start: float, end: float, middle: float, color: str = "") -> None:
        span = self.scale.span(start, end, color)
        self.canvas.bar(span, self.plot_start, PLOT_WIDTH, middle, BAR_HEIGHT)

    def _join(self, value: float, above: float, below: float) -> None:
        """A box, since a line would pass behind the stripes."""
        self.canvas.box(self._x(value) - 0.3, above + DOT / 2, 0.6, below - above - DOT, "line")
