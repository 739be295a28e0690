"""A model as the source of a module that needs only numpy: its data, and the runtime's code.

Names and levels appear only as ASCII string literals, never in a comment or a docstring, so they
stay text.
"""

import ast
import itertools
import re
import sys
from collections.abc import Iterator
from functools import cache
from importlib import resources
from typing import Any

from claritree_export._evaluate import predictor_of, widths_at
from claritree_export._model import Model
from claritree_export._runtime import predictor, records
from claritree_export._text.lines import INDENT, LINE_WIDTH, wrapped

_COMMENTED_FIELD = re.compile(r"(\w+): .*  (# .*)")
_MODULE = '''\
"""A CLARITree, exported by claritree-jax. Call predict(X). It needs only numpy."""

{imports}


{records}


{data}


def predict(X: Any) -> np.ndarray:
    """Predict from an array (rows, columns), a DataFrame, an Arrow table or a dict of columns."""
    return _PREDICTOR.run(Predictor.{predict}, X)


def apply(X: Any) -> np.ndarray:
    """Each row's leaf, numbered from 0, left to right."""
    return _PREDICTOR.run(Predictor.apply, X)
{more}

# The rest is the same for every model.


{runtime}


_PREDICTOR = Predictor(
    Inputs({inputs}),
    Formula({formula}),
    allow_infinite=True,
    most_rows=8192,
)
DEPTH = _PREDICTOR.router.depth
'''
_INTERVALS = '''

def predict_interval(X: Any, confidence: float = {confidence!r}) -> np.ndarray:
    """Each prediction's lower and upper end, on the last axis."""
    widths = interpolate_widths(_PREDICTOR.formula, confidence)
    return _PREDICTOR.run(Predictor.intervals, X, widths=widths)
'''
_CLASSIFYING = '''

def predict_proba(X: Any) -> np.ndarray:
    """Of shape (rows, 2): the probability of each of CLASSES."""
    return _PREDICTOR.run(Predictor.probabilities, X)


def decision_function(X: Any) -> np.ndarray:
    """The log-odds of the second of CLASSES."""
    return _PREDICTOR.run(Predictor.log_odds, X)
'''


def to_python(model: Model, confidence: float | None = None) -> str:
    if confidence is not None:
        widths_at(model, confidence)  # Refuses what the model cannot give.
    inputs, formula = predictor_of(model).inputs, predictor_of(model).formula
    # An unused column of identifiers should neither swell the module nor be given away with it.
    kept = {part for name in inputs.used for part in inputs.parts_of(name)}
    inputs = inputs._replace(
        levels={name: levels if name in kept else [] for name, levels in inputs.levels.items()},
        codes={name: codes for name, codes in inputs.codes.items() if name in kept},
    )
    data, comments = [], dict(_COMMENTED_FIELD.findall(_runtime_source()["records"]))
    for name, value in (inputs._asdict() | formula._asdict()).items():
        data += [comments[name]] if name in comments else []
        data.append(_literal(f"{name.upper()} = ", value, "", itertools.count()))
    default = float(confidence or predictor.DEFAULT_CONFIDENCE)
    intervals = _INTERVALS.format(confidence=default) if model.confidences else ""
    return _MODULE.format(
        **_runtime_source(),
        data="\n".join(data),
        predict="labels" if model.classes else "predict",
        more=_CLASSIFYING if model.classes else intervals,
        inputs=", ".join(inputs._fields).upper(),
        formula=", ".join(formula._fields).upper(),
    )


def _literal(prefix: str, value: Any, indent: str, leaf_numbers: Iterator[int]) -> str:
    """On one line if it fits, otherwise an entry a line. The tree's nodes never share a line."""
    is_node = isinstance(value, records.Split | records.Leaf)
    if isinstance(value, float):
        return prefix + repr(value).replace("inf", "np.inf")
    if hasattr(value, "_fields"):
        opening, closing, defaults = f"{type(value).__name__}(", ")", value._field_defaults
        fields = value._asdict().items()
        entries = [(f"{name}=", each) for name, each in fields if defaults.get(name, ...) != each]
    elif isinstance(value, dict):
        opening, closing = "{}"
        entries = [(f"{key!a}: ", each) for key, each in value.items()]
    elif isinstance(value, list | tuple):
        opening, closing = "[]" if isinstance(value, list) else "()"
        entries = [("", each) for each in value]
    else:
        return prefix + ascii(value)

    inner = indent + INDENT
    items = [_literal(*entry, inner, leaf_numbers) for entry in entries]
    line = prefix + opening + ", ".join(items) + closing
    if not is_node and len(indent + line) < LINE_WIDTH:
        return line
    items, room = [f"{item}," for item in items], LINE_WIDTH - len(inner)
    if isinstance(value, records.Leaf):
        opening += f"  # {next(leaf_numbers)}"
    elif is_node:
        *test, left, right = items
        items = [*wrapped("", test, room, indent=""), left, right]
    elif isinstance(value, list) and items:
        items = wrapped("", items, room, indent="")
    body = "".join(f"\n{inner}{item}" for item in items)
    return f"{prefix}{opening}{body}\n{indent}{closing}"


@cache
def _runtime_source() -> dict[str, str]:
    """The files that `Predictor` needs, each after those it imports from, and their imports."""
    bodies: dict[str, str] = {}
    imports: dict[str, set[str]] = {}

    def add(module: str) -> None:
        package, _, name = module.rpartition(".")
        text = resources.files(package).joinpath(f"{name}.py").read_text("utf-8")
        parsed, start = ast.parse(text), 0
        for node in parsed.body:
            if isinstance(node, ast.Import):
                imports[ast.unparse(node)] = set()
            elif not isinstance(node, ast.ImportFrom) or not node.module:
                continue
            elif node.module.partition(".")[0] in sys.stdlib_module_names:
                names = imports.setdefault(f"from {node.module} import ", set())
                names.update(map(ast.unparse, node.names))
            elif node.module not in bodies:
                add(node.module)
            start = node.end_lineno or start
        title = (ast.get_docstring(parsed) or "").partition("\n")[0]
        bodies[module] = f"# {title}\n\n" + "\n".join(text.splitlines()[start:]).strip()

    add(predictor.__name__)
    order = sorted(imports, key=lambda line: ("__future__" not in line, "from" in line, line))
    return {
        "imports": "\n".join(line + ", ".join(sorted(imports[line])) for line in order),
        "records": bodies.pop(records.__name__),
        "runtime": "\n\n\n".join(bodies.values()),
    }
