"""Refuse a fit that could not finish, before it takes the memory."""

from claritree_jax._inputs.settings import Settings
from claritree_jax._problem.costs import Shape, completion_seconds

MOST_COLUMNS = 256
MOST_CANDIDATES = 2_000_000
MOST_CORE_DAYS = 30


def check_width(n_regressors: int, n_targets: int) -> None:
    if n_regressors + n_targets > MOST_COLUMNS:
        raise ValueError(
            f"A leaf would have {n_regressors:,} regressors and {n_targets:,} target(s); together "
            f"they may number {MOST_COLUMNS}. Name fewer regressors in linear_features, use "
            "leaf_model='constant', or fit fewer targets at a time."
        )


def check_search(shape: Shape, least_rows: int, settings: Settings) -> None:
    n_rows, n_candidates = shape.n_rows, shape.n_candidates
    if n_candidates > MOST_CANDIDATES:
        raise ValueError(
            f"n_thresholds={settings.n_thresholds} gives {n_candidates:,} candidate splits, and "
            f"the limit is {MOST_CANDIDATES:,}. Lower n_thresholds, or name fewer split_features."
        )
    # Under a time limit, only the greedy tree has to finish.
    lookahead = 0 if settings.time_limit else settings.lookahead
    depth = min(settings.max_depth, n_rows // least_rows - 1)
    seconds = completion_seconds(shape, depth, lookahead)
    if lookahead and settings.refine == "optimal" and depth > lookahead:
        seconds += completion_seconds(shape, depth - lookahead, depth)
    if seconds > MOST_CORE_DAYS * 86_400:
        remedy = "lookahead, max_depth or n_thresholds, or set a time_limit"
        raise ValueError(
            f"This search would take roughly {seconds / 86_400:.1e} days of one core (max_depth="
            f"{settings.max_depth}, lookahead={settings.lookahead}, refine={settings.refine!r}, "
            f"{n_candidates:,} candidate splits, {n_rows:,} rows), and the limit is "
            f"{MOST_CORE_DAYS}. Lower {remedy if lookahead else 'max_depth or n_thresholds'}."
        )
