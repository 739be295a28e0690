"""The query: it finds each row's leaf, and then applies that leaf's equation."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from claritree_export._description import plain_labels, term_names
from claritree_export._evaluate import widths_at
from claritree_export._model import Leaf, Line, Model, Node, Split, leaves
from claritree_export._runtime.intervals import Widths
from claritree_export._sql.dialects import Dialect, find_dialect
from claritree_export._sql.inputs import Aliases, read_inputs
from claritree_export._sql.intervals import band_end, interval_end
from claritree_export._sql.lines import Lines, case, enclosed, indented, select, subquery
from claritree_export._sql.terms import (
    bounded,
    inverse_link,
    is_level,
    label_of,
    signed,
    table_effect,
)
from claritree_export._words import cited

# Each term nests a sum more deeply, and the engines limit the depth of an expression.
_TERMS_IN_A_SUM = 100


def to_sql(
    model: Model,
    table: str | Sequence[str],
    dialect_name: str,
    confidence: float | None,
    keep: str | Sequence[str],
    result_name: str,
) -> str:
    dialect = find_dialect(dialect_name)
    table, keep = _as_names(table, "table", least=1), _as_names(keep, "keep", least=0)
    if not (result_name and isinstance(result_name, str)):
        raise TypeError(f"name must be one name for the result, not {cited(result_name)}.")
    widths = None if confidence is None else widths_at(model, confidence)
    aliases = Aliases(dialect)

    def output(end: str, target: int) -> str:
        suffix = f"_{model.target_names[target]}" if len(model.target_names) > 1 else ""
        if result_name == "prediction":
            return aliases.new((end or result_name) + suffix)
        # A name that the user chose is never shortened or numbered.
        chosen = result_name + (end and f"_{end}") + suffix
        aliases.reserve([chosen])
        return dialect.name(chosen)

    targets = range(len(model.target_names))
    predictions = [output("", target) for target in targets]
    ends = [[output(end, t) for end in ("lower", "upper")] for t in targets if widths]
    values = [output("probability", 0)] if model.classes else predictions
    aliases.reserve(keep)
    rows, names = read_inputs(model, dialect, table, keep, aliases)
    writer = _Writer(model, dialect, names, aliases)
    passed_on = [["*"]] if names or keep else []
    rows = subquery(select(passed_on + writer.leaf_and_effects(), rows), "routed")

    kept = [[dialect.name(name)] for name in keep]
    equations = [_named(writer.prediction(target), name) for target, name in enumerate(values)]
    if model.classes:
        label = label_of(dialect, plain_labels(model.classes), values[0])
        results, needed = [_named(label, predictions[0]), values], []
    elif widths:
        results, needed = [], [[name] for name in (writer.leaf, writer.days) if name]
        for target, prediction in enumerate(predictions):
            interval = writer.interval(widths, target, prediction)
            results += [[prediction], *map(_named, interval, ends[target])]
    else:
        return "\n".join(select(kept + equations, rows))
    rows = subquery(select([*kept, *needed, *equations], rows), "predicted")
    return "\n".join(select(kept + results, rows))


def _named(value: Lines, name: str) -> Lines:
    return enclosed("", value, f" AS {name}")


def _as_names(names: str | Sequence[str], argument: str, least: int) -> list[str]:
    listed = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    if not (len(listed) >= least and all(isinstance(name, str) for name in listed)):
        raise TypeError(f"{argument} must be a name or a list of names, not {cited(names)}.")
    return listed


class _Writer:
    def __init__(
        self, model: Model, dialect: Dialect, names: dict[int, str], aliases: Aliases
    ) -> None:
        self.model, self.dialect, self.names = model, dialect, names
        self.number, self.leaf = dialect.number, aliases.new("leaf")
        horizon = model.band.horizon if model.band else None
        self.days = names[horizon.feature] if horizon else None
        has_slope = np.any([leaf.slopes for leaf in leaves(model.root)], axis=0)
        labels = term_names(model)
        self.effect_names = {
            (target, index): aliases.new(f"{labels[index]} effect")
            for target, index in np.argwhere(has_slope).tolist()
            if not isinstance(model.terms[index].table, Line)
        }

    def leaf_and_effects(self) -> list[Lines]:
        model = self.model
        columns = [_named(self._route(model.root, itertools.count()), self.leaf)]
        for (target, index), name in self.effect_names.items():
            effect = table_effect(self.dialect, model, model.terms[index], target, self.names)
            columns.append(_named(effect, name))
        return columns

    def _route(self, node: Node, leaf_numbers: Iterator[int]) -> Lines:
        if isinstance(node, Leaf):
            return [str(next(leaf_numbers))]
        branches = []
        while isinstance(node, Split):
            branches.append((self._test(node), self._route(node.left, leaf_numbers)))
            node = node.right
        return case(branches, str(next(leaf_numbers)))

    def _test(self, split: Split) -> Lines:
        name = self.names[split.feature]
        if split.test == "present":
            return [f"{name} IS NOT NULL"]
        if split.test == "at_most":
            test = [f"{name} <= {self.number(split.threshold)}"]
        else:
            feature, codes = self.model.features[split.feature], split.levels or [split.threshold]
            levels = [feature.levels[int(c)] for c in codes] if feature.kind == "text" else codes
            test = is_level(self.dialect, name, levels)
        # A comparison with NULL never holds, which sends a gap right.
        return enclosed("", test, f" OR {name} IS NULL" if split.missing_left else "")

    def _by_leaf(self, values: Iterable[Lines]) -> Lines:
        cases = []
        for number, value in enumerate(values):
            cases += enclosed(f"WHEN {number} THEN ", value, "")
        return [f"CAST(CASE {self.leaf}", *indented(cases), f"END AS {self.dialect.double})"]

    def prediction(self, target: int) -> Lines:
        value = self._by_leaf(self._equation(leaf, target) for leaf in leaves(self.model.root))
        if self.model.exposure is None:
            return value
        exposure = self.names[self.model.exposure]
        return enclosed("", value, f" * CASE WHEN {exposure} > 0 THEN {exposure} END")

    def interval(self, widths: Widths, target: int, prediction: str) -> Iterator[Lines]:
        """The lower end and the upper."""
        dialect, model = self.dialect, self.model
        for side, of_leaves in enumerate(widths.margins[:, target].T):
            margin = self._by_leaf([self.number(each)] for each in of_leaves)
            if widths.stretches is None:
                yield interval_end(model.link, prediction, margin)
            else:
                stretches = widths.stretches[side]
                yield band_end(dialect, model, bool(side), margin, stretches, prediction, self.days)

    def _equation(self, leaf: Leaf, target: int) -> Lines:
        regressors = np.flatnonzero(leaf.slopes[target]).tolist()
        terms = [self._term(leaf, target, index) for index in regressors]
        lines = terms[:_TERMS_IN_A_SUM]
        for start in range(_TERMS_IN_A_SUM, len(terms), _TERMS_IN_A_SUM):
            lines += ["+ (0", *indented(terms[start : start + _TERMS_IN_A_SUM]), ")"]
        total = [self.number(leaf.value[target]), *indented(lines)]
        prediction = inverse_link(self.dialect, self.model.link, total)
        if self.model.classes:
            return prediction
        return bounded(self.dialect, prediction, leaf.lower[target], leaf.upper[target])

    def _term(self, leaf: Leaf, target: int, index: int) -> str:
        slope = leaf.slopes[target, index]
        if self.model.family != "curves":
            return f"{signed(self.dialect, slope)} * {self._regressor(leaf, target, index)}"
        effect = self.effect_names[target, index]
        return f"+ {effect}" if slope == 1 else f"{signed(self.dialect, slope)} * {effect}"

    def _regressor(self, leaf: Leaf, target: int, index: int) -> str:
        """x or its level's effect, less the center, with the leaf's own bounds and fill."""
        feature, slope = self.model.features[index], leaf.slopes[target, index]
        name = self.effect_names.get((target, index), self.names[index])
        fill, least, greatest = feature.mean, -np.inf, np.inf
        if self.model.family == "compact":
            assert leaf.input_bounds is not None
            fill, (least, greatest) = leaf.feature_mean[target, index], leaf.input_bounds[:, index]
        (x,) = bounded(self.dialect, [f"COALESCE({name}, {self.number(fill)})"], least, greatest)
        if not least <= fill <= greatest:
            x = f"CASE WHEN {name} IS NULL THEN {self.number(fill)} ELSE {x} END"
        center = feature.center if feature.levels else self.dialect.center(feature.center, slope)
        return f"({x} {signed(self.dialect, -center)})" if center else x
