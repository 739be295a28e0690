"""The lines of a curve model's frames. A leaf's multiple is worked into the effects."""

from collections.abc import Iterator, Sequence
from typing import Any

from claritree_export._analysis.paths import leaf_paths
from claritree_export._analysis.uses import uses_by_variable, variable_of
from claritree_export._model import Groups, Model
from claritree_export._text.effects import OTHER_DAYS, Effects, shown_value, variable_names
from claritree_export._text.names import letter, quoted
from claritree_export._text.outcome import event
from claritree_export._text.rules import Rules

# A spreadsheet takes a cell that starts with one of these for a formula.
FORMULA_STARTS = ("=", "+", "-", "@")


def effect_columns(model: Model) -> list[str]:
    return ["column", "leaves", "cases", "kind", "label", "x", value_column(model)]


def effect_lines(model: Model) -> Iterator[dict[str, Any]]:
    effects, names, value = Effects(Rules(model)), variable_names(model), value_column(model)
    rules, blank = effects.rules, {"column": "", "label": ""}
    for number, (leaf, path) in enumerate(leaf_paths(model)):
        label = "if " * bool(path.turn) + rules.rule(path)
        start = shown_value(model, leaf.value[0])
        yield blank | _where([number]) | {"kind": "start", "label": label, value: start}
    for use in (use for uses in effects.variables for use in uses):
        for entry in effects.entries(use.term, use.multiple):
            levels = ", ".join(rules.level(use.term.feature, code) for code in entry.codes)
            label = f"{{{levels}}}" if levels else entry.names[0]
            if entry.names == (OTHER_DAYS,):
                label = OTHER_DAYS
            yield {
                "column": _as_text(names[variable_of(use.term)]),
                **_where(use.leaves),
                "kind": entry.kind,
                "label": label + " (forecast)" * entry.is_forecast,
                "x": entry.x,
                value: shown_value(model, entry.effect),
            }
    blank |= _where(range(len(effects.leaves)))
    for kind, end in effects.bounds().items():
        yield blank | {"kind": kind, "x": end}
    if model.exposure is not None:
        name = _as_text(names[model.exposure, None])
        yield blank | {"column": name, "kind": "exposure", "label": "multiplies the result"}
    if model.classes:
        yield blank | {"kind": "odds", "label": f"the result is the odds that {event(rules)}"}


def level_columns(model: Model) -> list[str]:
    return ["feature", "level", value_column(model), "leaves", "cases"]


def level_lines(model: Model) -> list[dict[str, Any]]:
    lines = []
    for use in (use for uses in uses_by_variable(model) for use in uses):
        feature, table = model.features[use.term.feature], use.term.table
        if isinstance(table, Groups):
            for position in feature.order or range(len(feature.levels)):
                effect = shown_value(model, use.multiple * table.effects[0][position])
                cells = feature.name, feature.levels[position], effect, *_where(use.leaves).values()
                lines.append(dict(zip(level_columns(model), cells, strict=True)))
    return lines


def value_column(model: Model) -> str:
    return "effect" if model.link == "identity" else "factor"


def _as_text(name: str) -> str:
    is_unsafe = name.lstrip().startswith(FORMULA_STARTS) or not name.isprintable()
    return quoted(name, "`") if is_unsafe else name


def _where(numbers: Sequence[int]) -> dict[str, str]:
    return {"leaves": ", ".join(map(str, numbers)), "cases": ", ".join(map(letter, numbers))}
