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
