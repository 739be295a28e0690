"""What a row must satisfy to reach each node, merged into one condition a feature."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from claritree_export._model import Feature, Leaf, Model, Node, Split


@dataclass(frozen=True)
class Condition:
    """The values of one feature that are let through."""

    feature: int
    above: float = -math.inf
    at_most: float = math.inf
    level: float | None = None
    # The only levels that pass, after the left side of a split on a set.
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
        is_listed = self.level in (None, level) and (self.among is None or level in self.among)
        return self.present and level not in self.excluded and is_listed

    def narrowed(self, split: Split, left: bool) -> Condition:
        """What is left after taking one side of a split on the same feature."""
        new = replace(self, missing=self.missing and split.missing_left == left)
        value = split.threshold
        if split.test == "present":
            return replace(new, present=self.present and left)
        if split.test == "at_most" and left:
            return replace(new, at_most=min(self.at_most, value))
        if split.test == "at_most":
            return replace(new, above=max(self.above, value))
        if split.test == "in" and left:
            among = tuple(filter(self.allows_level, split.levels))
            return replace(new, among=among, present=bool(among))
        if split.test == "in":
            new = replace(new, excluded=tuple(sorted({*self.excluded, *split.levels})))
            if self.among is None:
                return new
            among = tuple(filter(new.allows_level, self.among))
            return replace(new, among=among, present=bool(among))
        if left:
            return replace(new, level=value, present=self.allows_level(value))
        excluded = tuple(sorted({*self.excluded, value}))
        return replace(new, excluded=excluded, present=self.present and self.level != value)


@dataclass(frozen=True)
class Path:
    """The way from the root to one node."""

    node: Node
    depth: int
    # By feature, in the order in which they are first tested.
    conditions: dict[int, Condition]
    # The last turn alone; None at the root.
    turn: Condition | None = None
    turns_left: bool = False


def paths(model: Model) -> Iterator[Path]:
    """The path to every node, parents before children and left before right."""
    return _paths_below(Path(model.root, 0, {}), model.features)


def leaf_paths(model: Model) -> list[tuple[Leaf, Path]]:
    """The leaves from left to right, each with its path."""
    return [(path.node, path) for path in paths(model) if isinstance(path.node, Leaf)]


def _paths_below(path: Path, features: Sequence[Feature]) -> Iterator[Path]:
    yield path
    split = path.node
    if isinstance(split, Leaf):
        return
    before = path.conditions.get(split.feature, Condition(split.feature))
    lacks = any(_sifts_levels(features[each], features[split.feature]) for each in path.conditions)
    before = replace(before, may_lack_levels=lacks)
    alone = Condition(split.feature, missing=before.missing, given=before, may_lack_levels=lacks)
    for child, left in ((split.left, True), (split.right, False)):
        conditions = {**path.conditions, split.feature: before.narrowed(split, left)}
        turn = alone.narrowed(split, left)
        yield from _paths_below(Path(child, path.depth + 1, conditions, turn, left), features)


def _sifts_levels(above: Feature, feature: Feature) -> bool:
    """The calendar goes round for every kind of row, unless the dates themselves are cut."""
    if feature.source:
        return above.name == feature.source.column
    return above is not feature
