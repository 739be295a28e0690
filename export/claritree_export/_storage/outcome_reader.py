"""From a document to a curve model's loss, exposure, classes and band, with every field checked."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, get_args

from claritree_export._model import Band, Horizon, Label, LossName, Model, Split, leaves, walk
from claritree_export._storage.schema import CURVES_VERSION, field_names
from claritree_export._storage.values import NO_LOWER, NO_UPPER, Value

_POWERS = {"poisson": (1, 1), "gamma": (2, 2), "tweedie": (1, 2)}
_LABEL_READERS: dict[str, Callable[[Value], Any]] = {
    "str": Value.text,
    "bool": Value.flag,
    "int": lambda value: value.whole(-(2**63), 2**64 - 1),
    "float": Value.number,
}


def with_outcome(model: Model, top: dict[str, Value]) -> Model:
    loss = top["loss"].choice(get_args(LossName))
    (least, most), power = _POWERS.get(loss, (0, 0)), top["power"].number()
    if not least <= power <= most:
        top["power"].refuse(f"{least}{f' to {most}' * (most > least)} under the loss {loss!r}")
    model = replace(
        model,
        loss=loss,
        power=power,
        exposure=_exposure(top["exposure"], model),
        classes=_classes(top["classes"]),
        band=_band(top["band"], model),
    )
    if len({model.link == "logit", loss == "log_loss", bool(model.classes)}) > 1:
        raise ValueError('the link "logit", the loss "log_loss" and "classes" must go together.')
    if model.classes:
        leaf = leaves(model.root)[0]
        if model.confidences or model.exposure is not None:
            raise ValueError('a classifier must have no "confidences" and no "exposure".')
        if (leaf.lower[0], leaf.upper[0]) != (0, 1):
            raise ValueError('the leaves of a classifier must have "lower" 0 and "upper" 1.')
    return model


def _exposure(value: Value, model: Model) -> int | None:
    if value.raw is None:
        return None
    index = value.whole(0, len(model.features) - 1)
    used = {each for term in model.terms for each in (term.feature, term.minus)}
    used |= {node.feature for node in walk(model.root) if isinstance(node, Split)}
    if index in used or model.features[index].kind in ("text", "code") or _is_date(model, index):
        value.refuse("the position of a number or a duration that no term or split uses")
    return index


def _is_date(model: Model, index: int) -> bool:
    source = model.features[index].source
    return source is not None and source.part == "date"


def _classes(value: Value) -> tuple[Label, ...]:
    if value.raw == ():
        return ()
    record = value.record(("type", "labels"))
    return record["labels"].ascending(
        _LABEL_READERS[record["type"].choice((*_LABEL_READERS,))], 2, 2
    )


def _band(value: Value, model: Model) -> Band | None:
    if value.raw is None:
        return None
    if not model.confidences:
        value.refuse('null without "confidences"')
    record = value.record(field_names(Band, CURVES_VERSION))
    predictions = record["predictions"].ascending(Value.number, 1)
    floor = record["floor"].number(NO_LOWER)
    return Band(
        predictions=predictions,
        stretches=record["stretches"].numbers(len(predictions), 2, len(model.confidences), least=0),
        floor=floor,
        ceiling=record["ceiling"].number(NO_UPPER, least=floor),
        is_whole=record["is_whole"].flag(),
        horizon=_horizon(record["horizon"], model),
    )


def _horizon(value: Value, model: Model) -> Horizon | None:
    if value.raw is None:
        return None
    record = value.record(field_names(Horizon, CURVES_VERSION))
    index = record["feature"].whole(0, len(model.features) - 1)
    if not _is_date(model, index):
        record["feature"].refuse('the position of the part "date" of a column')
    days = record["days"].ascending(Value.number, 1)
    stretches = tuple(record["stretches"].numbers(len(days), least=0).tolist())
    if stretches[0] != 1:
        record["stretches"].refuse("a list that starts with 1")
    return Horizon(index, days, stretches)
