"""The numbers below the tree: a column for each leaf, and a row for each term."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from claritree_export._analysis.statistics import equation_at, is_clipped, root_mean_squared_error
from claritree_export._drawing.scales import Scale, Span
from claritree_export._model import Leaf, leaves
from claritree_export._text.dates import time_unit
from claritree_export._text.digits import rounded_number, signed
from claritree_export._text.effects import DERIVED_DIGITS, Effects
from claritree_export._text.equations import Equations
from claritree_export._text.outcome import has_typical_error, outcome
from claritree_export._text.terms import Input, Term, Terms

# The opacity of the weakest and of the strongest term's band. Text stays legible on both.
FAINTEST, DEEPEST = 0.1, 0.55


@dataclass(frozen=True)
class Cell:
    text: str  # empty for a blank
    # On a track below the text. The kind "position" is a dot.
    bar: Span | None = None
    n_columns: int = 1
    # A second line.
    note: str = ""
    # The name of the colour that fills the cell.
    tint: str = ""
    opacity: float = 0.0


@dataclass(frozen=True)
class Row:
    label: str
    cells: Sequence[Cell]

    @property
    def is_tinted(self) -> bool:
        return any(cell.tint for cell in self.cells)


# A heading and its rows.
Section = tuple[str, list[Row]]


def size_row(ends: list[Leaf]) -> Row:
    counts = [leaf.summary.n_rows for leaf in ends]
    return Row("training rows", [Cell(f"{n:,}", Span("line", 0, n / max(counts))) for n in counts])


def dense_sections(equations: Equations, target: int) -> list[Section]:
    """Every leaf has its own intercept and slopes."""
    model, regressors, ends = equations.model, equations.regressors, leaves(equations.model.root)
    name = equations.rules.name(model.target_names[target])
    worded = [equations.equation(leaf, target) for leaf in ends]
    intercepts = [each.intercept for each in worded]
    if regressors:
        means = [leaf.summary.target_mean[target] for leaf in ends]
        level = _level_row("mean", [each.mean for each in worded], means)
    else:
        values = [equation_at(model, leaf, leaf.feature_mean)[target] for leaf in ends]
        level = _level_row("prediction", intercepts, values)
    summary = [level, _plain_row("RMSE", [each.error for each in worded])]
    if is_clipped(model):
        bounds = [each.clip or ("–", "–") for each in worded]
        summary += [
            _plain_row("clipped to at least", [lower for lower, _ in bounds]),
            _plain_row("clipped to at most", [upper for _, upper in bounds]),
        ]
    if not regressors:
        return [(name, summary)]

    effects = np.array([leaf.slopes[target] * leaf.feature_deviation for leaf in ends])
    effects /= np.abs(effects).max() or 1.0
    strength = np.array([leaf.summary.weight for leaf in ends]) @ effects**2
    rows = [_plain_row("intercept", intercepts)]
    for index in sorted(regressors, key=lambda index: -strength[index]):
        texts = [each.slopes.get(index, "0") for each in worded]
        bars = [Scale(-1, 1).span(0, effect) for effect in effects[:, index]]
        rows.append(Row(f"× {equations.variable(index)}", [*map(Cell, texts, bars)]))
    return [(name, summary), (_heading(name, model.target_names), rows)]


def compact_sections(terms: Terms) -> list[Section]:
    """A slope is one cell across the neighbouring leaves that share it."""
    names = terms.model.target_names
    name, values = terms.rules.name(names[terms.target]), [*map(terms.amount, terms.values)]
    errors = _plain_row("RMSE", [*map(terms.error, terms.leaves)])
    if not terms.inputs:
        return [(name, [_level_row("prediction", values, terms.values), errors])]
    means = [leaf.summary.target_mean[terms.target] for leaf in terms.leaves]
    strongest = max(abs(term.strength) for each in terms.inputs for term in each.terms) or 1.0
    rows = [_term_row(terms, each, strongest) for each in terms.inputs]
    summary = [_level_row("mean", [*map(terms.amount, means)], means), errors]
    return [(name, summary), (_heading(name, names), [_plain_row("start with", values), *rows])]


def curve_sections(effects: Effects) -> list[Section]:
    """The panels have the tables, and say which cases they are for."""

    def texts(numbers: list[float]) -> list[str]:
        return [effects.rules.styled(rounded_number(x, DERIVED_DIGITS)) for x in numbers]

    model, means = effects.model, [leaf.summary.target_mean[0] for leaf in effects.leaves]
    errors = [root_mean_squared_error(leaf)[0] for leaf in effects.leaves]
    starts = [effects.start(leaf.value[0]) for leaf in effects.leaves]
    rows = [
        _level_row("actual share" if model.classes else "mean", texts(means), means),
        *[_plain_row("RMSE", texts(errors))] * has_typical_error(model),
        _plain_row("starting odds" if model.classes else "starting value", starts),
    ]
    return [(outcome(effects.rules), rows)]


def _term_row(terms: Terms, each: Input, strongest: float) -> Row:
    label = each.variable
    if label is None:
        unit = time_unit(terms.model.features[each.feature])
        label = terms.rules.feature_name(each.feature) + (f" in {unit}" if unit else "")
    label = terms.operator(each) + label

    def cell(term: Term | None, n_columns: int) -> Cell:
        if term is None:
            return Cell("", n_columns=n_columns)
        text = "by level" if each.is_lookup else term.text if each.groups else signed(term.text)
        note = f"from {term.reference_text}" if each.variable is None else ""
        tint = "neutral" if each.groups else "positive" if term.strength > 0 else "negative"
        opacity = FAINTEST + (DEEPEST - FAINTEST) * abs(term.strength) / strongest
        return Cell(text, None, n_columns, note, tint, opacity)

    runs = itertools.groupby(each.term_in(number) for number in range(len(terms.leaves)))
    return Row(label, [cell(term, len(list(run))) for term, run in runs])


def _heading(name: str, target_names: Sequence[str]) -> str:
    return "equation" if len(target_names) == 1 else f"equation for {name}"


def _plain_row(label: str, numbers: list[str]) -> Row:
    return Row(label, [*map(Cell, numbers)])


def _level_row(label: str, numbers: list[str], values: Sequence[float]) -> Row:
    scale = Scale(min(values), max(values))
    if scale.low == scale.high:
        return _plain_row(label, numbers)
    dots = [scale.span(value, value, "position") for value in values]
    return Row(label, [*map(Cell, numbers, dots)])
