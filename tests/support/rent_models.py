"""Small curve models with round numbers, whose words can be checked by eye."""

import math
from dataclasses import replace

import numpy as np

from claritree_export._model import (
    Curve,
    Feature,
    Groups,
    Leaf,
    Model,
    NodeSummary,
    Source,
    Split,
    Term,
    Tuning,
)

FEATURES = (
    Feature("area", "continuous", (), 60.0, 70.0, 30.0, True, monotone=1),
    Feature("district", "text", ("Centre", "East", "North", "Works")),
    Feature("floor", "continuous", (), 3.0, 3.0, 2.0, is_whole=True),
    Feature("lift", "binary", (), 0.0, 0.6, 0.49, is_whole=True),
    Feature("balcony", "binary", (), 0.0, 0.3, 0.46, is_whole=True),
)


def logs(*factors):
    return tuple(map(math.log, factors))


def rents(split=True):
    """Area counts more with a lift, and a high floor is good only with one."""
    terms = (
        Term(4, Curve((0.0, 1.0), logs(1, 1.04), 0.0, (0.0, 0.0, 1.0))),
        Term(0, Curve((20.0, 60.0, 240.0), logs(0.52, 1, 1.9), *logs(0.95), (12, 45, 60, 90, 300))),
        Term(1, Groups((logs(1.3, 0.81, 1, 0.81),), 0.0, (0.3, 0.2, 0.4, 0.1))),
        Term(2, Curve((0.0, 6.0), logs(1.02, 0.88), 0.0, (0, 1, 2, 4, 7))),
        Term(2, Curve((0.0, 14.0), logs(0.95, 1.12), 0.0, (0, 2, 4, 7, 20))),
    )

    def summary(n_rows, mean):
        squares = np.array([n_rows * 400.0**2])
        return NodeSummary(n_rows, float(n_rows), np.array([mean]), squares, squares / 10)

    def leaf(start, slopes, n_rows):
        slopes, deviations = np.array([slopes], float), np.array([[0.02, 0.3, 0.2, 0.04, 0.05]])
        return Leaf(
            np.log([start]), slopes, np.array([-np.inf]), np.array([4000.0]), 0 * slopes,
            deviations * (slopes != 0), summary(n_rows, start),
            margins=np.array([[[0, -0.1, -0.2], [0, 0.1, 0.25]]]),
        )  # fmt: skip

    root = leaf(1200.0, [1, 1, 1, 1, 0], 1530)
    if split:
        lifted = leaf(1260.0, [1, 1.5, 1, 0, 1], 2680)
        root = Split(3, "at_most", 0.5, False, root, lifted, summary(4210, 1240.0))
    return Model(
        root, FEATURES, True, ("rent",), True, objective=1.0, is_optimal=False,
        stopped_early=False, parameters={}, confidences=(0.0, 0.5, 0.9),
        tuning=Tuning((1, 12), (0.0, 0.87), (0.01, 0.01), 1, 5), terms=terms, link="log",
        family="curves",
    )  # fmt: skip


def rents_with_districts(names):
    model = rents()
    effects = tuple(math.log(0.8 + number % 5 / 10) for number in range(len(names)))
    terms = list(model.terms)
    terms[2] = Term(1, Groups((effects,), 0.0, (1 / len(names),) * len(names)))
    district = replace(FEATURES[1], levels=tuple(sorted(names)))
    return replace(model, features=(FEATURES[0], district, *FEATURES[2:]), terms=tuple(terms))


def restarted(model, value, lower, upper, **summary):
    root = model.root
    numbers = {"value": value, "lower": lower, "upper": upper}
    root = replace(root, **{name: np.array([x], float) for name, x in numbers.items()})
    return replace(model, root=replace(root, summary=replace(root.summary, **summary)))


def claims():
    model = restarted(rents(split=False), math.log(0.071), 0, 0.1, weight=900.0)
    features = (*FEATURES, Feature("years", "continuous"))
    return replace(
        model, features=features, exposure=5, target_names=("claims",), loss="poisson", power=1.0
    )


def loans():
    return replace(
        restarted(rents(split=False), math.log(1.2), 0, 1), target_names=("status",),
        link="logit", loss="log_loss", classes=("bad", "good"), confidences=(),
    )  # fmt: skip


def sales():
    """A series with a forecast, three kinds of day, and every note that a fit may leave."""
    days = dict.fromkeys(range(1, 31), -1) | dict.fromkeys((1, 2, 3, 15), 9)
    parts = {
        ("day", "day of month"): days,
        ("days_left", "days to month's end"): {0: 6, 1: 6, 2: 2, 3: 2, 4: 2},
        ("day_of_year", "day of year"): {101: -20, 102: -20, 1225: -50, 1231: -20},
    }
    features = [
        Feature("sold", "continuous", (), 0.0, 19300.0, 300.0, source=Source("sold", "date"))
    ]
    terms = [Term(0, Curve((18993.0, 19722.0, 20088.0), (-10.0, 10.0, 14.0), 0.0, (18993, 19722)))]
    for (part, name), effects in parts.items():
        levels, source = tuple(map(float, effects)), Source("sold", part)
        terms.append(Term(len(features), Groups((tuple(map(float, effects.values())),))))
        features.append(Feature(f"sold ({name})", "code", levels, source=source))
    notes = {
        "latest": {"column": "sold", "since": 19539, "n_rows": 300, "score": 0.75, "rmse": 190.0},
        "last_dates": {"sold": 19722},
        "outliers": [
            {"row": row, "label": None, "target": 9e4, "expected": 90.0} for row in (3, 8)
        ],
    }
    model = restarted(rents(split=False), 100, -np.inf, np.inf)
    spreads = np.array([[4.0, 3, 2, 1]])
    root = replace(
        model.root, slopes=spreads**0, feature_mean=0 * spreads, feature_deviation=spreads
    )
    return replace(
        model, root=root, features=tuple(features), terms=tuple(terms), link="identity",
        target_names=("sales",), parameters=notes,
    )  # fmt: skip
