"""A model's splits, tables, equations and intervals in SQL, by the rules of `_runtime`."""

import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np

from claritree_export._description import term_names
from claritree_export._model import Band, Curve, Groups, Leaf, Line, Model, Node, Split, leaves
from claritree_export._runtime.intervals import MOST_WHOLE_SLACK, WHOLE_SLACK, Widths
from claritree_export._runtime.terms import EXP_ROUNDER, curve_pieces
from claritree_export._sql.dialects import Dialect, DuckDB
from claritree_export._sql.inputs import Aliases
from claritree_export._sql.layout import block, case, is_among
from claritree_export._words import cited

# Each term nests a sum more deeply, and the engines limit the depth of an expression.
_TERMS_IN_A_SUM = 100
# Further out, EXP overflows or underflows, and either is an error in PostgreSQL.
_MOST_LOG_ODDS = 700.0


class Equations:
    """`names` are those of the features' columns."""

    def __init__(
        self, model: Model, dialect: Dialect, names: dict[int, str], aliases: Aliases
    ) -> None:
        self.model, self.dialect, self.names = model, dialect, names
        self.number, self.leaf = dialect.number, aliases.new("leaf")
        # The horizon's column, if there is one.
        self.days = [names[model.band.horizon.feature]] if model.band and model.band.horizon else []
        has_slope = np.any([leaf.slopes for leaf in leaves(model.root)], axis=0)
        labels = term_names(model)
        self.effects = {
            (target, index): aliases.new(f"{labels[index]} effect")
            for target, index in np.argwhere(has_slope).tolist()
            if not isinstance(model.terms[index].table, Line)
        }

    def leaf_and_effects(self) -> list[str]:
        """The columns that `prediction` reads, beside the features."""
        effects = (f"{self._effect(*key)} AS {name}" for key, name in self.effects.items())
        return [f"{self._route(self.model.root, itertools.count())} AS {self.leaf}", *effects]

    def prediction(self, target: int) -> str:
        value = self._by_leaf(self._equation(leaf, target) for leaf in leaves(self.model.root))
        if self.model.exposure is None:
            return value
        exposure = self.names[self.model.exposure]
        return f"{value} * CASE WHEN {exposure} > 0 THEN {exposure} END"

    def label(self, probability: str) -> str:
        first, second = self.model.classes
        is_second = f"{probability} > {self.number(0.5)}"
        if isinstance(first, bool):
            return is_second
        return case([(is_second, self._class(second))], self._class(first))

    def interval_end(self, widths: Widths, target: int, side: int, prediction: str) -> str:
        """The side is 0 for the lower end. It reads the subquery "predicted"."""
        band = self.model.band
        margin = self._by_leaf(map(self.number, widths.margins[:, target, side]))
        if band and widths.stretches is not None:
            stretch = Curve(band.predictions, tuple(widths.stretches[side]))
            margin += f"\n* {self._curve(stretch, prediction)}"
        if band and band.horizon:
            widening = Curve(band.horizon.days, band.horizon.stretches, missing=1.0)
            margin += f"\n* {self._curve(widening, *self.days)}"
        is_share = self.model.link == "log"
        end = f"{prediction} * (1 + {margin})" if is_share else f"{prediction} + {margin}"
        return self._settled(band, end, bool(side), prediction) if band else end

    def _settled(self, band: Band, end: str, is_upper: bool, prediction: str) -> str:
        least, greatest = self.dialect.least, self.dialect.greatest
        if band.is_whole:
            share = f"{self.number(WHOLE_SLACK)} * (1 + ABS({prediction}))"
            slack = f"{least}({self.number(MOST_WHOLE_SLACK)}, {share})"
            end = f"0 - FLOOR({slack} - ({end}))" if is_upper else f"FLOOR({slack} + ({end}))"
        # The floor raises the lower end only as far as the prediction, and likewise the ceiling.
        inner, outer = (greatest, least) if is_upper else (least, greatest)
        if math.isfinite(limit := band.ceiling if is_upper else band.floor):
            end = f"{outer}({inner}({self.number(limit)}, {prediction}), {end})"
        end = self._bounded(end, *((band.floor, np.inf) if is_upper else (-np.inf, band.ceiling)))
        # LEAST and GREATEST pass over NULL.
        end = case([(f"{prediction} IS NOT NULL", end)])
        if isinstance(self.dialect, DuckDB):
            return end
        # Without the OFFSET, these engines would work out the whole model anew wherever it is used.
        columns = ", ".join(f"predicted.{name} AS {name}" for name in (prediction, *self.days))
        return block("(SELECT", [end], f"FROM (SELECT {columns} LIMIT 1 OFFSET 0) AS once)")

    def _route(self, node: Node, leaf_numbers: Iterator[int]) -> str:
        branches = []
        while isinstance(node, Split):
            branches.append((self._test(node), self._route(node.left, leaf_numbers)))
            node = node.right
        return case(branches, str(next(leaf_numbers)))

    def _test(self, split: Split) -> str:
        name = self.names[split.feature]
        if split.test == "present":
            return f"{name} IS NOT NULL"
        if split.test == "at_most":
            test = f"{name} <= {self.number(split.threshold)}"
        else:
            feature, codes = self.model.features[split.feature], split.levels or [split.threshold]
            levels = [feature.levels[int(c)] for c in codes] if feature.kind == "text" else codes
            test = self._is_level(name, levels)
        # A comparison with NULL never holds, which sends a gap right.
        return f"{test} OR {name} IS NULL" if split.missing_left else test

    def _effect(self, target: int, index: int) -> str:
        """A compact model's gap stays NULL, for its leaves to fill."""
        term = self.model.terms[index]
        table, x = term.table, self.names[term.feature]
        if term.minus is not None:
            x = f"({x} - {self.names[term.minus]})"
        if isinstance(table, Curve):
            return self._curve(table, x)
        assert isinstance(table, Groups)
        groups: dict[float, list] = {}
        levels = self.model.features[term.feature].levels
        for level, effect in zip(levels, table.effects[target], strict=True):
            groups.setdefault(effect, []).append(level)
        nonzero = sorted(groups.keys() - {0})
        branches = [(self._is_level(x, groups[each]), self.number(each)) for each in nonzero]
        gap = self.number(table.missing) if self.model.family == "curves" else ""
        return case([*branches, (f"{x} IS NOT NULL", self.number(0))], gap)

    def _curve(self, curve: Curve, x: str) -> str:
        number = self.number
        branches = [(f"{x} < {number(curve.knots[0])}", number(curve.effects[0]))]
        pieces = curve_pieces(curve.knots, curve.effects).T.tolist()
        for end, (start, effect, rate, low, high) in zip(curve.knots[1:], pieces, strict=False):
            # The slope 0 stands for the leaves' coefficients, which may be small too.
            distance = f"({x} {self._signed(-self.dialect.center(start, 0))})"
            along = self._bounded(f"{number(effect)} {self._signed(rate)} * {distance}", low, high)
            branches.append((f"{x} < {number(end)}", along if rate else number(effect)))
        branches.append((f"{x} IS NOT NULL", number(curve.effects[-1])))
        return case(branches, number(curve.missing))

    def _by_leaf(self, values: Iterable[str]) -> str:
        cases = (f"WHEN {number} THEN {value}" for number, value in enumerate(values))
        return block(f"CAST(CASE {self.leaf}", cases, f"END AS {self.dialect.double})")

    def _equation(self, leaf: Leaf, target: int) -> str:
        terms = [self._term(leaf, target, k) for k in np.flatnonzero(leaf.slopes[target]).tolist()]
        parts = terms[:_TERMS_IN_A_SUM]
        for start in range(_TERMS_IN_A_SUM, len(terms), _TERMS_IN_A_SUM):
            parts.append(block("+ (0", terms[start : start + _TERMS_IN_A_SUM], ")"))
        total = block(self.number(leaf.value[target]), parts)
        rounded = f"{total} + {self.number(EXP_ROUNDER)} - {self.number(EXP_ROUNDER)}"
        if self.model.link == "logit":
            return f"1 / (1 + EXP(-{self._bounded(rounded, -_MOST_LOG_ODDS, _MOST_LOG_ODDS)}))"
        value = f"EXP({rounded})" if self.model.link == "log" else total
        return self._bounded(value, leaf.lower[target], leaf.upper[target])

    def _term(self, leaf: Leaf, target: int, index: int) -> str:
        """The slope times an effect, or times x, bounded and filled, less its center."""
        slope = leaf.slopes[target, index]
        name = self.effects.get((target, index)) or self.names[index]
        if self.model.family == "curves":
            return f"+ {name}" if slope == 1 else f"{self._signed(slope)} * {name}"
        feature = self.model.features[index]
        fill, least, greatest = feature.mean, -np.inf, np.inf
        if leaf.input_bounds is not None:
            fill, (least, greatest) = leaf.feature_mean[target, index], leaf.input_bounds[:, index]
        x = self._bounded(f"COALESCE({name}, {self.number(fill)})", least, greatest)
        if not least <= fill <= greatest:
            x = f"CASE WHEN {name} IS NULL THEN {self.number(fill)} ELSE {x} END"
        center = feature.center if feature.levels else self.dialect.center(feature.center, slope)
        return f"{self._signed(slope)} * " + (f"({x} {self._signed(-center)})" if center else x)

    def _class(self, label: str | float) -> str:
        dialect = self.dialect
        if isinstance(label, float):
            return f"CAST({self.number(label)} AS {dialect.double})"
        if isinstance(label, str) and not dialect.can_hold(label):
            raise ValueError(
                f"{dialect.title} cannot hold the label {cited(label)}. Rename it, and fit again."
            )
        return dialect.text(label) if isinstance(label, str) else str(label)

    def _is_level(self, name: str, levels: Iterable[str | float]) -> str:
        literals = [
            self.dialect.text(level) if isinstance(level, str) else self.number(level)
            for level in levels
            if not isinstance(level, str) or self.dialect.can_hold(level)
        ]
        return is_among(name, literals)

    def _signed(self, value: float) -> str:
        return f"{'-' if value < 0 else '+'} {self.number(abs(value))}"

    def _bounded(self, value: str, least: float, greatest: float) -> str:
        for function, bound in ((self.dialect.greatest, least), (self.dialect.least, greatest)):
            if math.isfinite(bound):
                value = f"{function}({self.number(bound)}, {value})"
        return value
