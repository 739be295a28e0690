"""What one teacher has settled for the whole table, so that the folds' teachers need not."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from claritree_jax._sparse.data.rows import Layout, Rows


class Outline(NamedTuple):
    """Its knots, its differences and its choices among like columns; and its fit, to start from."""

    layout: Layout
    value: float
    effects: dict[int, Float[np.ndarray, " entries"]]

    def columns_of(self, rows: Rows) -> Rows:
        """Without the knots of a curve that these rows do not cover, as those of one period."""
        rows = rows.under(replace(self.layout, known_noise=rows.layout.known_noise))
        ones, knots = np.ones(len(rows)), rows.layout.knots
        kept = {
            feature: own
            for feature, own in knots.items()
            if not len(own) or rows.entry_sums(feature, ones)[:-1].min() >= 1
        }
        return rows if len(kept) == len(knots) else rows.under(replace(rows.layout, knots=kept))

    def linear_predictor(self, rows: Rows) -> Float[np.ndarray, "rows 1"]:
        if rows.layout.knots is not self.layout.knots:
            rows = rows.under(self.layout)
        terms = (rows.look_up(*each) for each in self.effects.items())
        return sum(terms, np.full(len(rows), self.value))[:, None]
