"""Make a curve model monotone, by flattening what runs the wrong way and refitting the rest.

No split tests a constrained column, so it is enough that each of its tables is monotone.
"""

from dataclasses import replace

import numpy as np

from claritree_jax._sparse.data.rows import Layout
from claritree_jax._sparse.terms.basis import Sums
from claritree_jax._sparse.terms.equations import ZERO, Equations
from claritree_jax._sparse.terms.least_squares import refit


def with_monotone_tables(equations: Equations, layout: Layout, sums: Sums) -> Equations:
    while pair := _worst_violation(equations, layout, sums[:, 0, 0]):
        kept, gone = sorted(pair)
        slopes, effects = (
            np.where(r == gone, kept, r) for r in (equations.slopes, equations.effects)
        )
        for place, table in enumerate(equations.basis.tables):
            own = effects[equations.basis.owner == place]
            if not own.any() or (table.knots is None and _is_flat(own, table.has_gap)):
                slopes[:, place] = ZERO
        equations = refit(replace(equations, slopes=slopes, effects=effects).tidied(), sums)[0]
    return equations


def _is_flat(references: np.ndarray, has_gap: bool) -> bool:
    return len(set(references[: len(references) - has_gap].tolist())) == 1


def _worst_violation(
    equations: Equations, layout: Layout, weights: np.ndarray
) -> tuple[int, int] | None:
    """Two parameters that should be equal."""
    basis, parameters = equations.basis, equations.parameters
    violations: list[tuple[float, int, int]] = []
    for place in np.flatnonzero(layout.monotone[basis.features]).tolist():
        table, slopes = basis.tables[place], equations.slopes[:, place]
        if not slopes.any():
            continue
        # The effects and their multipliers may both be negated.
        usual = 1 if weights @ parameters[slopes] >= 0 else -1
        if len(contrary := slopes[usual * parameters[slopes] < 0]):
            return contrary[0], ZERO
        own = equations.effects[basis.owner == place][: len(table.columns) - table.has_gap]
        upper, lower = (own[1:], own[:-1]) if table.knots is None else (own, ZERO * own)
        rises = usual * layout.monotone[table.feature] * (parameters[upper] - parameters[lower])
        violations += zip(
            rises * np.ptp(table.columns[: len(rises)], axis=1), upper, lower, strict=True
        )
    rise, first, second = min(violations, default=(0, ZERO, ZERO))
    return (first, second) if rise < 0 else None
