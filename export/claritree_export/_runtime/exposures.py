"""The check of the exposures that multiply predictions."""

from __future__ import annotations

import numpy as np

from claritree_export._words import cited, counted

_ROWS_NAMED = 5


class ExposureError(ValueError):
    """An exposure is missing, infinite or not positive."""


def check_exposures(name: str, exposures: np.ndarray) -> None:
    (bad,) = np.nonzero(~(np.isfinite(exposures) & (exposures > 0)))
    if not len(bad):
        return
    rows = ", ".join(
        f"row {row} " + ("is missing" if np.isnan(exposures[row]) else f"has {exposures[row]:g}")
        for row in bad[:_ROWS_NAMED]
    )
    raise ExposureError(
        f"X column {cited(name)} is the exposure, which must be a finite number above 0. It is "
        f"not in {counted(len(bad), 'row')}: {rows}{', ...' if len(bad) > _ROWS_NAMED else '.'} "
        "Correct or drop those rows. An exposure of 1 gives the rate."
    ) from None
