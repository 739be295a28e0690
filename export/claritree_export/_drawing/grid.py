"""The numbers below the tree: a column for each leaf, and a row for each term."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from claritree_export._analysis.reach import reachable_term
from claritree_export._analysis.statistics import equation_at, is_clipped, root_mean_squared_error
from claritree_export._analysis.uses import Use
from claritree_export._model import Leaf, leaves
from claritree_export._text.dates import time_unit
from claritree_export._text.digits import rounded_number, with_separators
from claritree_export._text.effects import DERIVED_DIGITS, Effects
from claritree_export._text.equations import Equations
from claritree_export._text.names import letter
from claritree_export._text.outcome import has_typical_error, outcome
from claritree_export._text.rules import DEFAULT_DIGITS
from claritree_export._text.terms import Input, Term, Terms
from claritree_export._words import counted

# The opacity of the weakest and of the strongest term's band. Text stays legible on both.
FAINTEST, DEEPEST = 0.1, 0.55
# A deviation below this share of its mean is an error of arithmetic.
CONSTANT_SPREAD = 1e-6


@dataclass(frozen=True)
class Cell:
    text: str  # empty for a blank
    size: float = 0.0
    n_columns: int = 1
    # A second line.
    note: str = ""
    # Whether the sign of `size` means nothing.
    is_unsigned: bool = False

    @property
    def opacity(self) -> float:
        return FAINTEST + (DEEPEST - FAINTEST) * abs(self.size)


@dataclass(frozen=True)
class Row:
    label: str
    cells: Sequence[Cell]
    # A "share" is a bar from the left and a "position" a dot, both from 0 to 1.
    # An "effect" is a bar from the middle and a "band" the cell's colour, both from -1 to 1.
    mark: Literal["share", "position", "effect", "band"] | None = None


@dataclass(frozen=True)
class Section:
    heading: str
    rows: list[Row]


def size_row(ends: list[Leaf]) -> Row:
    counts = [leaf.summary.n_rows for leaf in ends]
    return Row("training rows", [Cell(f"{n:,}", n / max(counts)) for n in counts], "share")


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
        return [Section(name, summary)]

    effects = np.array([leaf.slopes[target] * leaf.feature_deviation for leaf in ends])
    effects /= np.abs(effects).max() or 1.0
    strength = np.array([leaf.summary.weight for leaf in ends]) @ effects**2
    rows = [_plain_row("intercept", intercepts)]
    for index in sorted(regressors, key=lambda index: -strength[index]):
        texts = [with_separators(each.slopes.get(index, "0")) for each in worded]
        cells = [*map(Cell, texts, effects[:, index].tolist())]
        rows.append(Row(f"× {equations.variable(index)}", cells, "effect"))
    return [Section(name, summary), Section(_heading(name, model.target_names), rows)]


def compact_sections(terms: Terms) -> list[Section]:
    """A slope is one cell across the neighbouring leaves that share it."""
    names = terms.model.target_names
    name, values = terms.rules.name(names[terms.target]), [*map(terms.amount, terms.values)]
    errors = _plain_row("RMSE", [*map(terms.error, terms.leaves)])
    if not terms.inputs:
        return [Section(name, [_level_row("prediction", values, terms.values), errors])]
    means = [leaf.summary.target_mean[terms.target] for leaf in terms.leaves]
    strongest = max(abs(term.strength) for each in terms.inputs for term in each.terms) or 1.0
    rows = [_term_row(terms, each, strongest) for each in terms.inputs]
    return [
        Section(name, [_level_row("mean", [*map(terms.amount, means)], means), errors]),
        Section(_heading(name, names), [_plain_row("start with", values), *rows]),
    ]


def curve_sections(effects: Effects) -> list[Section]:
    """Only what differs between the leaves. The panels have the tables themselves."""
    ends = effects.leaves
    means = [leaf.summary.target_mean[0] for leaf in ends]
    errors = [root_mean_squared_error(leaf)[0] for leaf in ends]
    mean_texts, error_texts = (
        [effects.rules.styled(rounded_number(x, DERIVED_DIGITS)) for x in numbers]
        for numbers in (means, errors)
    )
    differing = [uses for uses in effects.variables if effects.scope(uses[0])]
    rows = [
        _plain_row("case in the text", [*map(letter, range(len(ends)))]),
        _plain_row("start at", [effects.start(leaf.value[0]) for leaf in ends]),
    ]
    rows += [_use_row(effects, uses) for uses in differing]
    if n_shared := len(effects.variables) - len(differing):
        cell = Cell("the same in every leaf", 0.0, len(ends), is_unsigned=True)
        rows.append(Row(counted(n_shared, "other " * bool(differing) + "column"), [cell], "band"))
    summary = [_level_row("actual share" if effects.model.classes else "mean", mean_texts, means)]
    summary += [_plain_row("RMSE", error_texts)] * has_typical_error(effects.model)
    return [Section(outcome(effects.rules), summary), Section("equation", rows)]


def _use_row(effects: Effects, uses: list[Use]) -> Row:
    def cell(use: Use | None, numbers: list[int]) -> Cell:
        if use is None:
            return Cell("", n_columns=len(numbers))
        return Cell(_effect_range(effects, use, numbers), 0.3, len(numbers), is_unsigned=True)

    by_leaf = {number: use for use in uses for number in use.leaves}
    runs = itertools.groupby(range(len(effects.leaves)), by_leaf.get)
    return Row(effects.label(uses[0].term), [cell(use, list(run)) for use, run in runs], "band")


def _effect_range(effects: Effects, use: Use, numbers: list[int]) -> str:
    """In some of a use's leaves. Where all of their rows get one effect, it is just that."""
    ends = [effects.leaves[number] for number in numbers]
    means = [leaf.feature_mean[0, use.position] for leaf in ends]
    spread = np.ptp(means) + max(leaf.feature_deviation[0, use.position] for leaf in ends)
    if spread <= CONSTANT_SPREAD * abs(means[0]):
        return effects.effect(use.multiple * means[0], DEFAULT_DIGITS)
    if effects.is_curve(use.term):
        use = replace(use, term=reachable_term(effects.model, use.position, numbers))
    words = (effects.effect_in(use, each.effect) for each in effects.extremes(use))
    return " to ".join(dict.fromkeys(words))


def signed(number: str) -> str:
    return number if number.startswith("−") or number == "0" else f"+{number}"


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
        return Cell(text, term.strength / strongest, n_columns, note, bool(each.groups))

    runs = itertools.groupby(each.term_in(number) for number in range(len(terms.leaves)))
    return Row(label, [cell(term, len(list(run))) for term, run in runs], "band")


def _heading(name: str, target_names: Sequence[str]) -> str:
    return "equation" if len(target_names) == 1 else f"equation for {name}"


def _plain_row(label: str, numbers: list[str]) -> Row:
    return Row(label, [Cell(with_separators(number)) for number in numbers])


def _level_row(label: str, numbers: list[str], values: Sequence[float]) -> Row:
    low, high = min(values), max(values)
    if low == high:
        return _plain_row(label, numbers)
    places = [(value - low) / (high - low) for value in values]
    return Row(label, [*map(Cell, map(with_separators, numbers), places)], "position")
