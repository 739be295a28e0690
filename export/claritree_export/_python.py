"""A model as the source of a module that needs only numpy.

The code is `_python_runtime.py`; this file writes the model into it. Names and levels appear
only as ASCII string literals, never in a comment or a docstring, so they stay text.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator
from importlib import resources

import numpy as np

from claritree_export._model import Floats, Leaf, Model, Node, Split, depth, leaves, walk

_DOCSTRING = '"""A CLARITree, exported by claritree-jax. Call predict(X). It needs only numpy."""\n'
_START, _END = "# The model goes here.\n", "# The model ends here.\n"
_LINE_WIDTH = 100
_INDENT = "    "


def to_python(model: Model) -> str:
    runtime = resources.files(__package__).joinpath("_python_runtime.py").read_text("utf-8")
    head, _, rest = runtime.partition("\n")[2].partition(_START)
    return _DOCSTRING + head + _definitions(model) + rest.partition(_END)[2]


def _definitions(model: Model) -> str:
    features = model.features
    is_regressor = np.any([leaf.slopes for leaf in leaves(model.root)], axis=(0, 1))
    regressors = (
        f"{feature.name!a}: ({_number(feature.center)}, {_number(feature.mean)})"
        for feature in itertools.compress(features, is_regressor)
    )
    levels = (f"{name!a}: {tested!a}" for name, tested in _tested_levels(model).items())
    lines = [
        _wrap("COLUMNS = [", (ascii(feature.name) for feature in features), "]"),
        f"BY_NAME = {bool(model.has_feature_names)}  # whether a DataFrame is read by column name",
        _wrap("TARGETS = [", map(ascii, model.target_names), "]"),
        f"FLAT_TARGET = {bool(model.flat_target)}  # whether predictions have one axis",
        "# For each text column, the levels that a split tests.",
        _wrap("LEVELS = {", levels, "}"),
        "# For each column with a slope: its center, and the mean that fills a gap.",
        _wrap("REGRESSORS = {", regressors, "}"),
        f"DEPTH = {depth(model.root)}",
        f"TREE = {_node(model, model.root, '', itertools.count())}",
    ]
    return "\n".join(lines) + "\n"


def _tested_levels(model: Model) -> dict[str, list[str]]:
    tested: dict[str, set[str]] = {f.name: set() for f in model.features if f.kind == "text"}
    for node in walk(model.root):
        if isinstance(node, Split) and isinstance(level := _operand(model, node), str):
            tested[model.features[node.feature].name].add(level)
    return {name: sorted(levels) for name, levels in tested.items()}


def _operand(model: Model, split: Split) -> str | float | None:
    feature = model.features[split.feature]
    if split.test == "present":
        return None
    if feature.kind == "text":
        return str(feature.levels[int(split.threshold)])
    return float(split.threshold)


def _node(model: Model, node: Node, indent: str, leaf_numbers: Iterator[int]) -> str:
    inner = indent + _INDENT
    if isinstance(node, Leaf):
        opening = f"Leaf(  # {next(leaf_numbers)}"
        slopes = (
            f"{feature.name!a}: {_numbers(column)}"
            for feature, column in zip(model.features, node.slopes.T, strict=True)
            if column.any()
        )
        arguments = [f"value={_numbers(node.value)}", _wrap("slopes={", slopes, "}", inner)]
        if any(map(math.isfinite, [*node.lower, *node.upper])):
            arguments += [f"lower={_numbers(node.lower)}", f"upper={_numbers(node.upper)}"]
    else:
        opening = "Split("
        test = {"at_most": "<=", "equals": "==", "present": "is not"}[node.test]
        side = "left" if node.missing_left else "right"
        name = model.features[node.feature].name
        arguments = [
            f"{name!a}, {test!a}, {_operand(model, node)!a}, missing={side!a}",
            f"left={_node(model, node.left, inner, leaf_numbers)}",
            f"right={_node(model, node.right, inner, leaf_numbers)}",
        ]
    return opening + "".join(f"\n{inner}{argument}," for argument in arguments) + f"\n{indent})"


def _number(value: float) -> str:
    return repr(float(value)).replace("inf", "np.inf")


def _numbers(values: Floats) -> str:
    return f"[{', '.join(map(_number, values))}]"


def _wrap(opening: str, entries: Iterable[str], closing: str, indent: str = "") -> str:
    """A list or a dict on one line if it fits, otherwise one entry a line."""
    items = list(entries)
    line = opening + ", ".join(items) + closing
    if len(indent + line) < _LINE_WIDTH:
        return line
    body = "".join(f"\n{indent}{_INDENT}{item}," for item in items)
    return f"{opening}{body}\n{indent}{closing}"
