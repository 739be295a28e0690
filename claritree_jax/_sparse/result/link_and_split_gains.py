"""What the log link, and what splits, gain for teachers on rows that they have not seen."""

from dataclasses import replace

import numpy as np
from jaxtyping import Float

from claritree_jax._sparse import constants, link
from claritree_jax._sparse.columns.preparation import first_teacher
from claritree_jax._sparse.data.arguments import Plan
from claritree_jax._sparse.data.duplicate_weights import without_duplicates
from claritree_jax._sparse.data.rows import Rows
from claritree_jax._sparse.teacher.reweighting import additive_teacher
from claritree_jax._sparse.teacher.ridge_model import Teacher


def gains_of_log(
    training: Rows, held_out: Rows, plan: Plan, *_: object
) -> Float[np.ndarray, " rows"]:
    adding = first_teacher(without_duplicates(training).thinned(constants.LINK_ROWS), plan.outline)
    multiplying = additive_teacher(adding.observed.under(replace(adding.rows.layout, link="log")))
    return gains_over(adding, multiplying, held_out.thinned(constants.LINK_ROWS))


def gains_over(simpler: Teacher, other: Teacher, held_out: Rows) -> Float[np.ndarray, " rows"]:
    """How much less weighted deviance each row has under the other teacher."""
    errors = np.array([each.errors(held_out) for each in (simpler, other)])
    return held_out.weight * np.subtract(*link.deviances(held_out, errors))


def is_real(
    gains_by_fold: list[np.ndarray], standard_errors: float = constants.LINK_STANDARD_ERRORS
) -> bool:
    gains = np.concatenate([np.zeros(1), *gains_by_fold])
    return bool(gains.sum() > standard_errors * gains.std() * np.sqrt(len(gains)))
