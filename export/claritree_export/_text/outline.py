"""The tree as indented rules and equations."""

from collections.abc import Iterator

from claritree_export._analysis.paths import paths
from claritree_export._model import Leaf, Model
from claritree_export._text import captions
from claritree_export._text.compact import compact_lines
from claritree_export._text.curves import curve_text
from claritree_export._text.equations import Equations
from claritree_export._text.lines import GUIDE, LINE_WIDTH, wrapped
from claritree_export._text.rules import DEFAULT_DIGITS, Rules
from claritree_export._words import counted


def export_text(model: Model, *, digits: int = DEFAULT_DIGITS, exact: bool = False) -> str:
    if isinstance(digits, bool) or not hasattr(digits, "__index__") or not 1 <= digits <= 17:
        raise ValueError(
            f"digits must be a whole number from 1 to 17, not {digits!r}. "
            "For every digit, pass exact=True."
        )
    if model.family == "curves":
        return curve_text(model, None if exact or digits >= DEFAULT_DIGITS else int(digits))
    rules = Rules(model, None if exact else int(digits))
    lines = [f"Tree for {', '.join(map(rules.name, model.target_names))}: {captions.size(model)}"]
    lines += captions.fit_caveats(model)
    return "\n".join(lines + (_equation_lines if rules.is_dense else compact_lines)(rules))


def _equation_lines(rules: Rules) -> list[str]:
    equations, lines = Equations(rules), [""]
    for path in paths(rules.model):
        if path.turn is not None:
            lines.append(f"{GUIDE * (path.depth - 1)}if {rules.condition(path.turn)}:")
        if isinstance(path.node, Leaf):
            indent = GUIDE * path.depth
            own = _leaf_lines(equations, path.node, path.leaves[0], LINE_WIDTH - len(indent))
            lines += [indent + line for line in own]
    for sentence, *items in captions.missing_value_notes(equations):
        lines += ["", sentence, *wrapped("   ", items, LINE_WIDTH)]
    return lines


def _leaf_lines(equations: Equations, leaf: Leaf, number: int, width: int) -> Iterator[str]:
    names = equations.model.target_names
    by_target = [equations.equation(leaf, target) for target in range(len(names))]
    errors = ", ".join(equation.error for equation in by_target)
    yield f"leaf {number}: {counted(leaf.summary.n_rows, 'row')}, RMSE {errors}"
    for name, equation in zip(names, by_target, strict=True):
        yield from wrapped(f"{equations.rules.name(name)} =", equations.terms(equation), width)
        if equation.clip:
            yield f"    clipped to [{', '.join(equation.clip)}]"
