"""The tree as indented rules and equations."""

import itertools
from collections.abc import Iterator

from claritree_export._analysis.paths import paths
from claritree_export._model import Leaf, Model
from claritree_export._text import captions
from claritree_export._text.equations import Equations
from claritree_export._text.rules import DEFAULT_DIGITS, Rules
from claritree_export._text.words import counted

LINE_WIDTH = 100
GUIDE = "|   "


def export_text(model: Model, *, digits: int = DEFAULT_DIGITS, exact: bool = False) -> str:
    if isinstance(digits, bool) or not hasattr(digits, "__index__") or not 1 <= digits <= 17:
        raise ValueError(
            f"digits must be a whole number from 1 to 17, not {digits!r}. "
            "For every digit, pass exact=True."
        )
    rules = Rules(model, None if exact else int(digits))
    equations = Equations(rules)
    lines = [f"Tree for {', '.join(map(rules.name, model.target_names))}: {captions.size(model)}"]
    if model.stopped_early:
        lines.append(captions.STOPPED_EARLY)
    lines.append("")
    numbers = itertools.count()
    for path in paths(model):
        if path.turn is not None:
            lines.append(f"{GUIDE * (path.depth - 1)}if {rules.condition(path.turn)}:")
        if isinstance(path.node, Leaf):
            indent = GUIDE * path.depth
            leaf_lines = _leaf_lines(equations, path.node, next(numbers), LINE_WIDTH - len(indent))
            lines += [indent + line for line in leaf_lines]
    for sentence, *items in captions.missing_value_notes(equations):
        lines += ["", sentence, *_wrapped("   ", items, LINE_WIDTH)]
    return "\n".join(lines)


def _leaf_lines(equations: Equations, leaf: Leaf, number: int, width: int) -> Iterator[str]:
    names = equations.model.target_names
    by_target = [equations.equation(leaf, target) for target in range(len(names))]
    errors = ", ".join(equation.error for equation in by_target)
    yield f"leaf {number}: {counted(leaf.summary.n_rows, 'row', 'rows')}, RMSE {errors}"
    for name, equation in zip(names, by_target, strict=True):
        yield from _wrapped(f"{equations.rules.name(name)} =", equations.terms(equation), width)
        if equation.clip:
            yield f"    clipped to [{', '.join(equation.clip)}]"


def _wrapped(start: str, pieces: list[str], width: int) -> list[str]:
    """Fill lines, breaking only between pieces."""
    lines = [f"{start} {pieces[0]}"]
    for piece in pieces[1:]:
        if len(lines[-1]) + 1 + len(piece) <= width:
            lines[-1] += f" {piece}"
        else:
            lines.append(f"    {piece}")
    return lines
