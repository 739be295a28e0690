"""For counts, costs and classes: actual against predicted, in groups of the rows given."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from claritree_export._analysis import scores
from claritree_export._analysis.statistics import level_codes, ratio
from claritree_export._drawing.scales import Mark, Scale
from claritree_export._drawing.trends import axis_name
from claritree_export._model import Floats
from claritree_export._report import markup
from claritree_export._report.markup import Html, div, joined, note, section, table
from claritree_export._report.plots import lane, plot, ribbon
from claritree_export._report.rows import Rows
from claritree_export._report.view import View, percent, three_digits
from claritree_export._text.dates import is_date
from claritree_export._text.levels import ordered_codes

N_TENTHS, N_BANDS, MOST_GROUPS, MOST_TABLES = 10, 6, 8, 6
# Chance stays within so many standard errors 19 times in 20.
STANDARD_ERRORS = 1.96
LIFT_POINTS = 101
# A band's ends are rounded to this share of its width.
END_TOLERANCE = 0.01

Mask = NDArray[np.bool_]


class Checks:
    def __init__(self, view: View, rows: Rows) -> None:
        self.view, model = view, view.model
        self.rows, self.actual, self.predicted = rows.known()
        self.weight = self.rows.weight
        self.variances = scores.variances(
            self.actual, self.predicted, self.rows.exposure, model.loss, model.power
        )
        self.whole = f"the total {view.exposure}" if view.exposure else "the rows"
        self.whole = "the weight" if rows.are_weighted else self.whole

    def sections(self) -> tuple[Html, Html]:
        """Those that take the page's width, and those that stand side by side."""
        decisions = self._confusion(self.view.threshold) if self.view.classes else Html()
        return joined([self._tenths(), self._columns()]), joined([self._lift(), decisions])

    def _compared(self, groups: Iterable[Mask]) -> Floats:
        """For each group: actual, predicted, and the ends of what chance allows around that."""
        found = []
        for own in groups:
            shares = self.weight[own] / self.weight[own].sum()
            mean = shares @ self.predicted[own]
            reach = STANDARD_ERRORS * np.sqrt(shares**2 @ self.variances[own])
            found.append([shares @ self.actual[own], mean, mean - reach, mean + reach])
        least = -np.inf if self.view.model.loss == "squared_error" else 0
        return np.clip(found, least, 1 if self.view.classes else np.inf)

    def _tenths(self) -> Html:
        view, tenths = self.view, scores.bands(self.predicted, self.weight, N_TENTHS)
        groups = [tenths == each for each in range(tenths.max() + 1)]
        compared = self._compared(groups)
        actual, predicted, lower, upper = compared.T
        lines = []
        for number, (own, a, p) in enumerate(zip(groups, actual, predicted, strict=True), 1):
            quotient = f"{a / p:.2f}" if p else "–"
            lines.append([f"{number}", f"{own.sum():,}", view.mean(p), view.mean(a), quotient])
        header = ["group", "rows", "predicted", "actual", "actual ÷ predicted"]
        scale = Scale.around(compared)
        scale = scale.with_percents() if view.classes else scale.with_numbers()
        marks = [Mark("curve", predicted, predicted), Mark("actual", predicted, actual)]
        band = ribbon(predicted, lower, upper)
        picture = plot("predicted", scale, "actual", scale, [band, *marks])
        size = "a tenth" if len(groups) == N_TENTHS else "a tenth or more"
        what = f"the {view.axis()}" if view.classes else f"the mean {view.axis()}"
        caption = (
            "The rows given, from the lowest prediction to the highest. Each group holds about "
            f"{size} of {self.whole}. The figures are {what}. A dot is what happened, and "
            "the line is the prediction. By chance alone, about 19 dots in 20 would stay within "
            f"the band.{self.rows.weights_note(view.model)}"
        )
        title = "Calibration" if view.classes else "Actual against predicted"
        return section(title, caption, div("ct-pair", markup.numbers(header, lines), picture))

    def _lift(self) -> Html:
        view, actual, predicted = self.view, self.actual, self.predicted
        what, end = f"the total {view.targets[0]}", "highest"
        if view.classes:
            # The rarer class is the one that is looked for.
            rarer = int(np.average(actual, weights=self.weight) <= 0.5)
            what = f"those where {view.targets[0]} is {view.classes[rarer]}"
            if not rarer:
                actual, predicted, end = 1 - actual, -predicted, "lowest"
        if not actual.any() or actual.min() < 0 or np.ptp(predicted) == 0:
            return Html()
        shares = np.linspace(0, 1, LIFT_POINTS)
        gained = np.interp(shares, *scores.gains(actual, predicted, self.weight))
        tenth = np.interp(0.1, shares, gained)
        scale, name = Scale(0, 1).with_percents(), f"share of {self.whole}, {end} predictions first"
        marks = [Mark("chance", [0, 1], [0, 1]), Mark("curve", shares, gained)]
        marks.append(Mark("actual", [0.1], [tenth]))
        caption = (
            f"The tenth of {self.whole} with the {end} predictions holds {tenth:.0%} of {what}: a "
            f"lift of {10 * tenth:.1f} over a tenth picked at random. The curve shows this for "
            "other shares, and the dashes a random pick."
        )
        return section("Lift", caption, plot(name, scale, f"share of {what}", scale, marks))

    def _confusion(self, threshold: float) -> Html:
        names, name = self.view.classes, self.view.targets[0]
        weight = self.weight if self.rows.are_weighted else np.ones(len(self.rows))
        cells = scores.confusion(self.actual, self.predicted, weight, threshold)

        def share(label: int, total: float) -> str:
            return percent(cells[label, label] / total) if total else "–"

        lines = [
            [f"is {names[label]}", *map(three_digits, own), share(label, own.sum())]
            for label, own in enumerate(cells)
        ]
        lines.append(["precision", *(share(*each) for each in enumerate(cells.sum(axis=0))), ""])
        header = [name, *(f"called {each}" for each in names), "recall"]
        caption = (
            f"If a row is called {names[1]} where its probability is above {100 * threshold:g}%, "
            f"{percent(cells.trace() / cells.sum())} of {self.whole} are called right. Always "
            f"saying {names[cells.sum(axis=1).argmax()]} gets "
            f"{percent(cells.sum(axis=1).max() / cells.sum())}."
        )
        key = "Recall is the share of a class that is found, and precision that of right calls."
        key += " The cells are sums of weights." * self.rows.are_weighted
        grid = markup.scrolling(table("ct-confusion", header, lines))
        return section("Decisions at a threshold", caption, grid, note(key))

    def _columns(self) -> Html:
        view, strongest = self.view, [*self.view.importances][: MOST_TABLES - self.view.has_tree]
        tables = [self._table(axis_name(view.rules, at), self._groups(at)) for at in strongest]
        if view.has_tree:
            cases = ((view.badge(n), self.rows.leaves == n) for n in range(len(view.leaves)))
            tables.append(self._table(view.leaf, cases))
        caption = (
            "The same figures for the columns that matter most. A dot to the right of its line "
            "means that more happened than was predicted. If it is well outside its bar, chance "
            "does not explain that. Each table has its own scale."
        )
        title = "Actual against predicted, by column"
        return section(title, caption, div("ct-tables", *tables)) if tables else Html()

    def _table(self, title: str, named: Iterable[tuple[str, Mask]]) -> Html:
        names, groups = zip(*((name, own) for name, own in named if own.any()), strict=True)
        compared, mean = self._compared(groups), self.view.mean
        gaps = compared - compared[:, 1:2]
        gaps = ratio(gaps, compared[:, 1:2]) if self.view.model.link == "log" else gaps
        span, lines = Scale.around([gaps, -gaps]).span, []
        for name, own, values, (dot, _, *ends) in zip(names, groups, compared, gaps, strict=True):
            track = lane("ct-zeroed", span(ends[0], ends[1], "allowed"), span(dot, dot, "happened"))
            lines.append([name, f"{own.sum():,}", mean(values[1]), mean(values[0]), track])
        grid = table("ct-lanes ct-compared", ["", "rows", "predicted", "actual", ""], lines)
        return div("", markup.heading(title), grid)

    def _groups(self, index: int) -> Iterator[tuple[str, Mask]]:
        """A category's commonest levels or bands of a number; then the gaps."""
        rules, x = self.view.rules, self.rows.encoded[:, index]
        feature, is_present = rules.model.features[index], ~np.isnan(x)
        if feature.levels:
            codes = [code for code in level_codes(feature) if (x == code).any()]
            codes.sort(key=lambda code: -self.weight[x == code].sum())
            kept = codes if len(codes) <= MOST_GROUPS else codes[: MOST_GROUPS - 1]
            for code in filter(kept.__contains__, ordered_codes(feature)):
                yield markup.breakable(rules.level(index, code)), x == code
            yield "others", is_present & ~np.isin(x, kept)
        elif is_present.any():
            bands = np.full(len(x), -1)
            distinct, bands[is_present] = np.unique(x[is_present], return_inverse=True)
            if len(distinct) > N_BANDS:
                bands[is_present] = scores.bands(x[is_present], self.weight[is_present], N_BANDS)
            for own in (bands == each for each in range(bands.max() + 1)):
                step = min(np.ptp(x[own]), feature.deviation) * END_TOLERANCE
                tolerance = min(step, 1.0) if is_date(feature) else min(step, 0.5)
                ends = (rules.input(index, end, tolerance) for end in (x[own].min(), x[own].max()))
                yield " to ".join(dict.fromkeys(ends)), own
        yield "missing", ~is_present
