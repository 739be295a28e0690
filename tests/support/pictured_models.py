"""The models whose pictures and reports must stay legible."""

from dataclasses import replace

from claritree_export._model import Feature
from compact_models import random_compact_model
from compact_terms import Category
from curve_models import random_curve_model
from reading_models import (
    ODD_LEVELS,
    ODD_NAMES,
    PICTURED_MODELS,
    compact_leaf,
    compact_model,
    compact_split,
)
from rent_models import rents

AREA = Feature("area", "continuous", (), 1500.0, 1500.0, 400.0, is_whole=True)
AGE = Feature("age", "continuous", (), 30.0, 30.0, 10.0, is_whole=True)
TOWN = Category("town", "text", ("Ely", "Hay", "Rye"), effects=((-20_000.0, 5_000.0, 15_000.0),))


def houses():
    """Three leaves share the slope of area; age has one in the last two; a town adds its effect."""
    features = (AREA, AGE, TOWN)
    old = compact_leaf(features, 150_000.0, area=50.0, town=1.0)
    small = compact_leaf(features, 200_000.0, area=50.0, age=-1_200.0, town=1.0)
    large = compact_leaf(features, 1_250_000.0, area=50.0, age=-1_200.0, town=1.0)
    root = compact_split(1, compact_split(0, small, large, 12_000.0), old, 60.0)
    return replace(compact_model(features, root, deviation=20_000.0), target_names=("price",))


def many_levels(n_effects=5):
    levels = tuple(f"Borough of Long Name, ward {number:03}" for number in range(300))
    effects = tuple(float(number % n_effects - 2) for number in range(300))
    features = (AREA, Category("ward", "text", levels, effects=(effects,)))
    first, second, third = (compact_leaf(features, v, area=0.01, ward=1.0) for v in (1.0, 2.0, 4.0))
    below = compact_split(1, second, third, levels=range(1, 300, 3))
    return compact_model(features, compact_split(1, first, below, levels=range(0, 300, 3)))


def with_names(model, names, levels, target):
    """For a model without dates. The first three levels of each text column change too."""
    features = tuple(
        replace(each, name=name, levels=(*levels, *each.levels[len(levels) :]))
        if each.kind == "text"
        else replace(each, name=name)
        for each, name in zip(model.features, names, strict=False)
    )
    return replace(model, features=features, target_names=(target,))


def odd_compact_model():
    names = [ODD_NAMES[at] for at in (9, 3, 2, 0, 4, 8, 1)]
    model = random_compact_model(4, dates=False, full=True)
    return with_names(model, names, ODD_LEVELS, "</title><i>$y$")


def japanese_model():
    return with_names(houses(), ["床面積", "築年数", "市区町村"], ["东京", "大阪", "札幌"], "価格")


def constant_compact_model():
    return compact_model((AREA,), compact_leaf((AREA,), 180_000.0))


ALL_PICTURED = PICTURED_MODELS | {
    "houses": houses,
    "compact, one constant": constant_compact_model,
    "compact, one leaf": lambda: random_compact_model(0, depth=0),
    "compact, sixteen leaves": lambda: random_compact_model(1, depth=4, full=True, dates=False),
    "compact, two targets": lambda: random_compact_model(3, depth=2, n_targets=2),
    "compact, odd names": odd_compact_model,
    "hundreds of levels": many_levels,
    "hundreds of effects": lambda: many_levels(n_effects=300),
    "curves, no split": lambda: rents(split=False),
    "curves, four leaves": lambda: random_curve_model(1, link="log"),
}
