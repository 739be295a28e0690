"""Tell a column's variation from the rounding of the arithmetic that made it.

A rate computed as (gross - net) / net is 0.19 in every row, give or take 1e-16. Standardizing would
blow that noise up into a feature, so each such clump of values counts as one value.
"""

import numpy as np
from jaxtyping import Float

Values = Float[np.ndarray, " values"]

# How wide a clump may be, as a share of its values: about 450 and 32 steps of the last digit. A
# millisecond is 6e-13 of a timestamp.
_FLOAT64_NOISE = 1e-13
_FLOAT32_NOISE = 4e-6
# Values of a continuous column also fall close together, but not this many, this far from the rest.
_LEAST_ROWS = 5
_CLEARANCE = 16
# What is left of a - b, where the two should be equal, is tiny and has only a few binary digits.
_LARGEST_RESIDUE = 2.0**-20
_RESIDUE_BITS = 8
_USUAL_SHARE = 0.9
# So are counts in a unit such as GiB. But residues are often 0 and go both ways, and as their grid
# widens with a and b, few are odd multiples of the least. Of counts, half or more are.
_LEAST_ZERO_SHARE, _MOST_ODD_SHARE = 0.25, 0.3
# Or they are the last digit of numbers near 1, as when shares fail to add up.
_LAST_DIGIT_OF_ONE = 2.0**-54, 2.0**-51


def without_rounding(column: Values) -> Values:
    """The column with one value for each clump. It is the same array if there is no clump."""
    ordered = sorted_present(column)
    steady = merge_clumps(ordered)
    if steady is ordered:
        return column
    return np.append(steady, np.nan)[np.searchsorted(ordered, column)]


def sorted_present(column: Values) -> Values:
    ordered = np.sort(column)
    return ordered[: np.searchsorted(ordered, np.nan)]


def merge_clumps(ordered: Values) -> Values:
    """`without_rounding`, for sorted values with no gaps."""
    ordered = _merge_residues(ordered)
    apart = min(_LEAST_ROWS, len(ordered)) - 1
    if apart < 1:
        return ordered
    with np.errstate(over="ignore", under="ignore"):
        reach = np.abs(ordered) * (_FLOAT32_NOISE if _is_float32(ordered) else _FLOAT64_NOISE)
        spans = ordered[apart:] - ordered[:-apart]
        if not ((spans <= reach[apart:]) & (spans > 0)).any():
            return ordered
        is_near = np.diff(ordered) <= _CLEARANCE * reach[1:]
    first = np.flatnonzero(np.append(True, ~is_near))
    last = np.append(first[1:], len(ordered)) - 1
    width = ordered[last] - ordered[first]
    is_clump = (width > 0) & (width <= reach[last]) & (last - first >= apart)
    bounds = zip(first[is_clump], last[is_clump] + 1, strict=True)
    clumps = [slice(*each) for each in bounds if not _is_exact(ordered[slice(*each)])]
    steady = ordered.copy() if clumps else ordered
    for clump in clumps:
        steady[clump] = ordered[(clump.start + clump.stop) // 2]
    return steady


def _is_float32(values: Values) -> bool:
    """Whether they fit float32 and need its last digit, unlike a few halves or quarters."""
    single = values.astype(np.float32)
    return bool((single == values).all() and (single.view(np.uint32) & 1).any())


def _is_exact(values: Values) -> bool:
    """Whole numbers, such as counts of microseconds, are exact while a float can hold them."""
    return bool(np.abs(values).max() < 2.0**52 and (values == np.rint(values)).all())


def _merge_residues(ordered: Values) -> Values:
    start, stop = np.searchsorted(ordered, [-_LARGEST_RESIDUE, _LARGEST_RESIDUE])
    if start == stop or not _are_residues(ordered[start:stop]):
        return ordered
    return np.concatenate([ordered[:start], np.zeros(stop - start), ordered[stop:]])


def _are_residues(tiny: Values) -> bool:
    if not tiny[0] < 0 < tiny[-1] or np.mean(tiny == 0) < _LEAST_ZERO_SHARE:
        return False
    sizes = np.abs(tiny[tiny != 0])
    digits = np.frexp(sizes)[0] * 2**_RESIDUE_BITS
    if np.mean(digits == np.rint(digits)) < _USUAL_SHARE:
        return False
    is_odd = np.fmod(sizes, 2 * sizes.min()) != 0
    least, greatest = _LAST_DIGIT_OF_ONE
    return bool(least <= sizes.max() <= greatest or is_odd.mean() < _MOST_ODD_SHARE)
