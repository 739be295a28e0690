"""Whether effects add or multiply, by the held-out errors of additive teachers."""

from dataclasses import replace

import numpy as np
from jaxtyping import Float

from claritree_export._model import Link
from claritree_jax._sparse import constants, link
from claritree_jax._sparse.columns.knots import with_knots
from claritree_jax._sparse.columns.wide_tables import narrowed
from claritree_jax._sparse.data.rows import Rows
from claritree_jax._sparse.teacher.reweighting import additive_teacher


def gains_of_log(training: Rows, held_out: Rows, *_: object) -> Float[np.ndarray, " rows"]:
    """How much less weighted squared error each held-out row has under the log link."""
    training, squares = with_knots(narrowed(training.thinned(constants.LINK_ROWS))), []
    held_out = held_out.thinned(constants.LINK_ROWS)
    for name in ("identity", "log"):
        layout = replace(training.layout, link=name)
        (model,) = additive_teacher(training.under(layout)).models
        predictions = link.inverse_link(layout, model.in_each_leaf(held_out.under(layout))[0])
        squares.append(
            (held_out.y[:, 0] - predictions.clip(training.y.min(), training.y.max())) ** 2
        )
    return held_out.weight * (squares[0] - squares[1])


def choose_link(gains_by_fold: list[np.ndarray]) -> Link:
    gains = np.concatenate([np.zeros(1), *gains_by_fold])
    error = gains.std() * np.sqrt(len(gains))
    return "log" if gains.sum() > constants.LINK_STANDARD_ERRORS * error else "identity"
