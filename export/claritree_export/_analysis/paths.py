"""What a row must satisfy to reach each node, merged into one condition a feature."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from claritree_export._model import Feature, Leaf, Model, Node, Split, leaves


@dataclass(frozen=True)
class Condition:
    """The values of one feature that are let through."""

    feature: int
    above: float = -math.inf
    at_most: float = math.inf
    # The only levels that pass, after the left side of a split on levels.
    among: tuple[float, ...] | None = None
    excluded: tuple[float, ...] = ()
    # Whether any value passes, and whether the lack of one does.
    present: bool = True
    missing: bool = True
    # For one turn: what the splits above it let through, which its wording may take for granted.
    given: Condition | None = None
    # Whether the splits above may have kept some level's rows from the last split on this feature.
    may_lack_levels: bool = False

    def allows_level(self, level: float) -> bool:
        is_listed = self.among is None or level in self.among
        return self.present and level not in self.excluded and is_listed

    def narrowed(self, split: Split, left: bool) -> Condition:
        """What is left after taking one side of a split on the same feature."""
        new = replace(self, missing=self.missing and split.missing_left == left)
        if split.test == "present":
            return replace(new, present=self.present and left)
        if split.test == "at_most" and left:
            return replace(new, at_most=min(self.at_most, split.threshold))
        if split.test == "at_most":
            return replace(new, above=max(self.above, split.threshold))
        levels = split.levels if split.test == "in" else (split.threshold,)
        if not left:
            new = replace(new, excluded=tuple(sorted({*self.excluded, *levels})))
            if self.among is None:
                return new
            levels = self.among
        among = tuple(filter(new.allows_level, levels))
        return replace(new, among=among, present=bool(among))


@dataclass(frozen=True)
class Path:
    """The way from the root to one node."""

    node: Node
    depth: int
    # The numbers of the leaves below.
    leaves: range
    # By feature, in the order in which they are first tested.
    conditions: dict[int, Condition]
    # The last turn alone; None at the root.
    turn: Condition | None = None
    turns_left: bool = False

    def condition(self, feature: int) -> Condition:
        return self.conditions.get(feature) or Condition(feature)


def paths(model: Model) -> Iterator[Path]:
    """The path to every node, parents before children and left before right."""
    return _paths_below(Path(model.root, 0, range(len(leaves(model.root))), {}), model.features)


def leaf_paths(model: Model) -> list[tuple[Leaf, Path]]:
    """The leaves from left to right, each with its path."""
    return [(path.node, path) for path in paths(model) if isinstance(path.node, Leaf)]


def _paths_below(path: Path, features: Sequence[Feature]) -> Iterator[Path]:
    yield path
    split = path.node
    if isinstance(split, Leaf):
        return
    lacks = any(_sifts_levels(features[each], features[split.feature]) for each in path.conditions)
    before = replace(path.condition(split.feature), may_lack_levels=lacks)
    alone = Condition(split.feature, missing=before.missing, given=before, may_lack_levels=lacks)
    n_left = len(leaves(split.left))
    sides = (split.left, path.leaves[:n_left], True), (split.right, path.leaves[n_left:], False)
    for child, numbers, left in sides:
        conditions = {**path.conditions, split.feature: before.narrowed(split, left)}
        below = Path(child, path.depth + 1, numbers, conditions, alone.narrowed(split, left), left)
        yield from _paths_below(below, features)


def _sifts_levels(above: Feature, feature: Feature) -> bool:
    """The calendar goes round for every kind of row, unless the dates themselves are cut."""
    if feature.source:
        return above.name == feature.source.column
    return above is not feature
