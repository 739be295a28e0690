"""What the log link, and what splits, gain for teachers on rows that they have not seen."""

import numpy as np
from jaxtyping import Float

from claritree_jax._sparse import link
from claritree_jax._sparse.data.rows import Rows
from claritree_jax._sparse.teacher.ridge_model import Teacher


def gains_over(simpler: Teacher, other: Teacher, held_out: Rows) -> Float[np.ndarray, " rows"]:
    """How much less weighted deviance each row has under the other teacher."""
    return _gains(held_out, [each.errors(held_out) for each in (simpler, other)])


def gains_left_out(simpler: Teacher, other: Teacher) -> Float[np.ndarray, " rows"]:
    """The same for two additive teachers' own rows, each as if it alone had been held out."""
    rows = simpler.observed
    return _gains(rows, [each.errors(rows, left_out(each)) for each in (simpler, other)])


def gains_in_sample(simpler: Teacher, other: Teacher) -> Float[np.ndarray, " rows"]:
    """For any two teachers' own rows, with errors enlarged as in generalized cross-validation."""
    rows, both = simpler.observed, (simpler, other)
    return _gains(rows, [each.errors(rows) * len(rows) / each.models[0].n_free for each in both])


def is_real(gains: Float[np.ndarray, " rows"], standard_errors: float) -> bool:
    return bool(gains.sum() > standard_errors * gains.std() * np.sqrt(len(gains)))


def left_out(teacher: Teacher) -> Float[np.ndarray, "rows 1"]:
    """Each row's linear predictor by the other rows, under the same penalties and weights."""
    columns, weight, (model,) = teacher.columns, teacher.rows.weight, teacher.models
    design = (columns.indicators[:, columns.joint] @ columns.unknowns).toarray()
    mean = weight @ design / weight.sum()
    gram = columns.gram - weight.sum() * np.outer(mean, mean) + np.diag(model.penalties)
    design -= mean
    variances = 1 / weight.sum() + np.einsum("ij,ij->i", design @ np.linalg.inv(gram), design)
    # A rare level is fitted afterwards, from its own rows.
    ridges = np.array(list(model.ridges.values()))[columns.owner[columns.rare]]
    rare = columns.indicators[:, columns.rare] @ (1 / (columns.weights[columns.rare] + ridges))
    kept = np.maximum((1 - weight * variances) * (1 - weight * rare), 1e-9)[:, None]
    return teacher.rows.y - (teacher.rows.y - teacher.fitted()) / kept


def _gains(rows: Rows, errors: list[np.ndarray]) -> Float[np.ndarray, " rows"]:
    return rows.weight * np.subtract(*link.deviances(rows, np.array(errors)))
