"""One cycle cannot tell a season from a change of level, so a season needs two."""

import numpy as np
from jaxtyping import Float

from claritree_export._runtime.clock import SECONDS_IN
from claritree_jax._sparse import constants
from claritree_jax._sparse.data.rows import Layout, Rows

# numpy's unit for one occurrence of each part.
_UNITS = {"month": "M", "weekday": "D", "hour": "h"}


def without_unrepeated_seasons(rows: Rows) -> Layout:
    layout = rows.layout
    is_unrepeated = np.zeros(len(layout.columns), bool)
    for feature, column in enumerate(layout.columns):
        if column.source and column.source.part in _UNITS:
            is_dated = ~np.isnan(rows.X[:, feature])
            days = rows.X[is_dated, layout.date_of(feature)]
            occurrences = np.unique(periods(days, _UNITS[column.source.part]))
            n_levels = len(np.unique(rows.X[is_dated, feature]))
            is_unrepeated[feature] = len(occurrences) < constants.FEWEST_CYCLES * n_levels
    return layout.without(is_unrepeated)


def periods(days: Float[np.ndarray, " rows"], unit: str) -> np.ndarray:
    """The year, month, day or hour that each date lies in, counted from 1970."""
    seconds = np.rint(days * SECONDS_IN["days"]).astype("datetime64[s]")
    return seconds.astype(f"datetime64[{unit}]").view(np.int64)
