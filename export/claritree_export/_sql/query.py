"""The query: it finds each row's leaf, and then applies that leaf's equation."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from claritree_export._evaluate import margins_at
from claritree_export._model import Leaf, Model, Node, Split, leaves
from claritree_export._sql.dialects import Dialect, find_dialect
from claritree_export._sql.inputs import Aliases, read_inputs
from claritree_export._sql.lines import Lines, case, enclosed, indented, is_among, select, subquery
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
    margins = None if confidence is None else margins_at(model, confidence)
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
    ends = [[output(end, t) for end in ("lower", "upper")] for t in targets if margins is not None]
    aliases.reserve(keep)
    rows, names = read_inputs(model, dialect, table, keep, aliases)
    writer = _Writer(model, dialect, names, aliases)
    passed_on = [["*"]] if names or keep else []
    rows = subquery(select(passed_on + writer.leaf_and_effects(), rows), "routed")

    kept = [[dialect.name(name)] for name in keep]
    equations = [
        writer.by_leaf((writer.equation(leaf, target) for leaf in leaves(model.root)), name)
        for target, name in enumerate(predictions)
    ]
    if margins is None:
        return "\n".join(select(kept + equations, rows))
    results = []
    for target, prediction in enumerate(predictions):
        results.append([prediction])
        for name, of_leaves in zip(ends[target], margins[:, target].T, strict=True):
            margin = writer.by_leaf(([dialect.number(each)] for each in of_leaves), name)
            results.append(enclosed(f"{prediction} + ", margin, ""))
    rows = subquery(select([*kept, [writer.leaf], *equations], rows), "predicted")
    return "\n".join(select(kept + results, rows))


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
        has_slope = np.any([leaf.slopes for leaf in leaves(model.root)], axis=0)
        self.effect_names = {
            (target, index): aliases.new(f"{model.features[index].name} effect")
            for target, index in np.argwhere(has_slope).tolist()
            if model.features[index].effects
        }

    def leaf_and_effects(self) -> list[Lines]:
        route = self._route(self.model.root, itertools.count())
        columns = [enclosed("", route, f" AS {self.leaf}")]
        for (target, index), name in self.effect_names.items():
            columns.append(enclosed("", self._effect(target, index), f" AS {name}"))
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
            test = self._is_among(name, levels)
        # A comparison with NULL never holds, which sends a gap right.
        return enclosed("", test, f" OR {name} IS NULL" if split.missing_left else "")

    def _is_among(self, name: str, levels: Iterable[str | float]) -> Lines:
        literals = [
            self.dialect.text(level) if isinstance(level, str) else self.number(level)
            for level in levels
            if not isinstance(level, str) or self.dialect.can_hold(level)
        ]
        return is_among(name, literals)

    def _effect(self, target: int, index: int) -> Lines:
        feature, name = self.model.features[index], self.names[index]
        groups: dict[float, list[Any]] = {}
        for level, effect in zip(feature.levels, feature.effects[target], strict=True):
            groups.setdefault(effect, []).append(level)
        effects = sorted(groups.keys() - {0})
        branches = [(self._is_among(name, groups[each]), self.number(each)) for each in effects]
        return case([*branches, (f"{name} IS NOT NULL", self.number(0))])

    def by_leaf(self, values: Iterable[Lines], name: str) -> Lines:
        cases = []
        for number, value in enumerate(values):
            cases += enclosed(f"WHEN {number} THEN ", value, "")
        return [
            f"CAST(CASE {self.leaf}",
            *indented(cases),
            f"END AS {self.dialect.double}) AS {name}",
        ]

    def equation(self, leaf: Leaf, target: int) -> Lines:
        regressors = np.flatnonzero(leaf.slopes[target]).tolist()
        terms = [self._term(leaf, target, index) for index in regressors]
        lines = terms[:_TERMS_IN_A_SUM]
        for start in range(_TERMS_IN_A_SUM, len(terms), _TERMS_IN_A_SUM):
            lines += ["+ (0", *indented(terms[start : start + _TERMS_IN_A_SUM]), ")"]
        lines = [self.number(leaf.value[target]), *indented(lines)]
        return self._bounded(lines, leaf.lower[target], leaf.upper[target])

    def _term(self, leaf: Leaf, target: int, index: int) -> str:
        feature, slope = self.model.features[index], leaf.slopes[target, index]
        name = self.effect_names.get((target, index), self.names[index])
        if leaf.input_bounds is None:
            fill, least, greatest = feature.mean, -np.inf, np.inf
        else:
            fill, (least, greatest) = leaf.feature_mean[target, index], leaf.input_bounds[:, index]
        (x,) = self._bounded([f"COALESCE({name}, {self.number(fill)})"], least, greatest)
        if not least <= fill <= greatest:
            x = f"CASE WHEN {name} IS NULL THEN {self.number(fill)} ELSE {x} END"
        center = feature.center if feature.levels else self.dialect.center(feature.center, slope)
        if center:
            x = f"({x} {self._signed(-center)})"
        return f"{self._signed(slope)} * {x}"

    def _signed(self, value: float) -> str:
        return f"{'-' if value < 0 else '+'} {self.number(abs(value))}"

    def _bounded(self, lines: Lines, least: float, greatest: float) -> Lines:
        for function, bound in ((self.dialect.greatest, least), (self.dialect.least, greatest)):
            if np.isfinite(bound):
                lines = enclosed(f"{function}({self.number(bound)}, ", lines, ")")
        return lines
