"""Where a column of dates ends, and its parts."""

import numpy as np
from jaxtyping import Float

from claritree_export._runtime.clock import SECONDS_IN, part_of
from claritree_jax._sparse import constants

# The code of all the days that a calendar part does not list. No part has it as a day's own.
OTHER_DAYS = -1.0
_YEAR = 365.25


def part_of_days(days: np.ndarray, part: str) -> np.ndarray:
    return part_of(np.rint(days * SECONDS_IN["days"]), part)


def periods(days: Float[np.ndarray, " rows"], unit: str) -> np.ndarray:
    """The year, month, day or hour that each date lies in, counted from 1970."""
    seconds = np.rint(days * SECONDS_IN["days"]).astype("datetime64[s]")
    return seconds.astype(f"datetime64[{unit}]").view(np.int64)


def date_span(days: Float[np.ndarray, " rows"]) -> tuple[float, float]:
    """The first and last date, but for a few far beyond the rest, such as 9999-12-31."""
    ordered = np.sort(days[~np.isnan(days)])
    few = np.clip(constants.END_SHARE * len(ordered), constants.FEWEST_END_ROWS, None)
    end = min(int(few) - 1, (len(ordered) - 1) // 4)
    low, high = ordered[end], ordered[-1 - end]
    reach = constants.STRAY_DATE_SHARE * (high - low)
    kept = ordered[(low - reach <= ordered) & (ordered <= high + reach)]
    return float(kept[0]), float(kept[-1])


def with_steps(knots: np.ndarray, steps: list[tuple[float, float]]) -> Float[np.ndarray, " knots"]:
    """Each step's two knots replace the nearest inner one, which would have too few rows."""
    nearest = {int(np.abs(knots - after).argmin()) for _, after in steps} - {0, len(knots) - 1}
    return np.union1d(np.delete(knots, list(nearest)), np.ravel(steps)) if steps else knots


def without_season(
    knots: Float[np.ndarray, " knots"], shapes: Float[np.ndarray, "knots shapes"]
) -> Float[np.ndarray, "knots shapes"]:
    """Less most of what comes back each year. A curve would end with that, but months go on."""
    spacing = np.ptp(knots) / max(len(knots) - 1, 1)
    n_waves = int(min(_YEAR / (constants.KNOTS_A_WAVE * spacing), constants.MOST_SEASON_WAVES))
    angles = 2 * np.pi * np.outer(knots / _YEAR, 1 + np.arange(n_waves))
    season = np.hstack([np.sin(angles), np.cos(angles)])
    # A bending trend is no season, and wide pieces count for more.
    trend = np.vander((knots - knots.mean()) / (np.ptp(knots) or 1.0), 3)
    roots = np.sqrt(np.gradient(knots) if len(knots) > 1 else np.ones(1))[:, None]
    sizes = np.linalg.lstsq(np.hstack([season, trend]) * roots, shapes * roots)[0]
    return shapes - constants.REMOVED_SEASON * season @ sizes[: 2 * n_waves]
