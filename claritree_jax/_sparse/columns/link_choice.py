"""Choose between effects that add and factors that multiply."""

from collections.abc import Callable
from dataclasses import replace

from claritree_jax._sparse import constants
from claritree_jax._sparse.teacher.held_out import gains_in_sample, gains_left_out, is_real
from claritree_jax._sparse.teacher.reweighting import additive_teacher
from claritree_jax._sparse.teacher.ridge_model import Teacher


def with_better_link(teacher: Teacher, with_splits: Callable[[Teacher], Teacher]) -> Teacher:
    """An additive teacher of the same rows and columns. The log link must win."""
    rows, is_log = teacher.observed, teacher.rows.layout.link == "log"
    other = additive_teacher(rows.under(replace(rows.layout, link="identity" if is_log else "log")))
    adding, multiplying = (other, teacher) if is_log else (teacher, other)
    gains = gains_left_out(adding, multiplying)
    if not any(is_real(each, constants.CLEAR_LINK_ERRORS) for each in (gains, -gains)):
        # An interaction that both lack can be most of their errors, and hide the link.
        split = with_splits(adding)
        if split.misfit() < constants.ROUND_ADVANCE * adding.misfit():
            gains = gains_in_sample(split, with_splits(multiplying))
    return multiplying if is_real(gains, constants.LINK_STANDARD_ERRORS) else adding
