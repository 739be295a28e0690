"""A curve model's own parameters and targets, checked, and what they make of a layout."""

import numbers
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from claritree_export._model import Link, column_names
from claritree_export._words import cited, counted, listed
from claritree_jax._inputs.data import TrainingData
from claritree_jax._inputs.selection import name_of, native
from claritree_jax._sparse import losses
from claritree_jax._sparse.data.rows import Layout, as_rates, find_layout
from claritree_jax._sparse.data.wild_values import tamed
from claritree_jax._sparse.losses import Loss

_ROWS_NAMED = 5
_PLAIN_LOSSES: dict[str, Loss] = {
    each.name: each for each in (losses.SQUARED_ERROR, losses.POISSON, losses.GAMMA)
}


class CurveSettings(NamedTuple):
    loss: Loss
    # None leaves the choice to held-out rows.
    link: Link | None
    # A column's name or position.
    exposure: Any = None
    drops_outliers: bool = False

    @classmethod
    def of_regressor(
        cls, loss: Any, link: Any, power: Any, exposure: Any, drop_outliers: Any
    ) -> "CurveSettings":
        if not isinstance(drop_outliers, bool | np.bool_):
            raise TypeError(f"drop_outliers must be True or False, not {drop_outliers!r}.")
        if not (isinstance(link, str) and link in ("auto", "identity", "log")):
            raise ValueError(f"link must be 'auto', 'identity' or 'log', not {link!r}.")
        if not (isinstance(loss, str) and loss in (*_PLAIN_LOSSES, "tweedie")):
            raise ValueError(
                f"loss must be 'squared_error', 'poisson', 'gamma' or 'tweedie', not {loss!r}. "
                "For two classes, use CurveTreeClassifier."
            )
        if loss == "tweedie" and not (isinstance(power, numbers.Real) and 1 <= float(power) <= 2):
            raise ValueError(
                f"power must be a number from 1, for counts, to 2, for costs, not {power!r}."
            )
        taken = _PLAIN_LOSSES.get(loss) or losses.Tweedie("tweedie", float(power))
        if link != "auto" and link not in taken.links:
            raise ValueError(
                f"loss={loss!r} predicts only positive values, so its effects multiply. "
                f"Use link='auto' or 'log', not {link!r}."
            )
        options = [each for each in taken.links if link in ("auto", each)]
        return cls(taken, options[0] if len(options) == 1 else None, exposure, bool(drop_outliers))


def curve_layout(
    settings: CurveSettings,
    data: TrainingData,
    sample: TrainingData,
    monotone: Int[np.ndarray, " features"],
    n_rows: int,
) -> Layout:
    if data.y.shape[1] > 1:
        raise ValueError(
            f"A curve tree predicts one target, but y has {data.y.shape[1]}. Wrap it in "
            "sklearn.multioutput.MultiOutputRegressor, or use CompactTreeRegressor."
        )
    exposure = _exposure_feature(settings.exposure, data, monotone)
    y, weight = as_rates(sample.X, sample.y, sample.weight, exposure)
    sample, fences = tamed(sample)
    layout = find_layout(replace(sample, y=y, weight=weight), monotone, n_rows)
    layout = replace(layout, link=settings.link or "identity", loss=settings.loss, fences=fences)
    layout = replace(layout, exposure=exposure).without(np.arange(len(monotone)) == exposure)
    check_rows(layout, data.X, data.y, data.positions)
    if layout.link == "log" and not data.y.any():
        fix = "Use link='identity'." if "identity" in layout.loss.links else "Use more rows."
        raise ValueError(f"y is 0 in every row, and no factors can give that. {fix}")
    layout = _centred(layout, *as_rates(data.X, data.y, data.weight, exposure))
    # A constrained column's curve can take any step that a split could, and keep its direction.
    return replace(layout, may_split=layout.may_split & (monotone == 0))


def _centred(layout: Layout, y: np.ndarray, weight: np.ndarray) -> Layout:
    """A link counts from the mean itself, which unlike a usual value is never 0."""
    loss, weight = layout.loss, weight / layout.weight_unit
    excess = np.average(layout.standardized_targets(y), 0, weight)
    layout = replace(layout, target_center=layout.target_center + excess * layout.target_scale)
    if loss == losses.SQUARED_ERROR:
        return layout
    # At this scale the mean has a deviance of 1, as under squared error it has a square of 1.
    mean = float(layout.target_center[0])
    size = 1.0 if layout.link == "logit" else mean
    usual = np.array(mean / size)
    null = np.average(loss.deviance(y[:, 0] / size, usual), weights=weight)
    scale = float(size * np.sqrt(max(null, 0) * loss.variance(usual))) if np.ptp(y) else mean
    # A yes or a no has the variance that its probability gives it.
    noise = mean * (1 - mean) / scale**2 if layout.link == "logit" else None
    return replace(layout, target_scale=scale, known_noise=noise)


def check_rows(
    layout: Layout, X: np.ndarray, y: np.ndarray, positions: Int[np.ndarray, " rows"] | None = None
) -> None:
    """Refuse exposures and targets, as the user gave them, that the model cannot take."""
    if layout.exposure is not None and not (is_valid := X[:, layout.exposure] > 0).all():
        raise ValueError(
            f"The exposure {cited(layout.columns[layout.exposure].name)} must be above 0, but it "
            f"is {_cases(X[:, layout.exposure], ~is_valid, positions)}. Drop those rows, or fill "
            "in their exposure."
        )
    if not (is_valid := layout.loss.is_valid(y[:, 0])).all():
        other = "'tweedie', which allows 0" if y.min() == 0 else "'squared_error'"
        raise ValueError(
            f"Under loss={layout.loss.name!r}, y must be {layout.loss.valid_range}, but it is "
            f"{_cases(y[:, 0], ~is_valid, positions)}. Correct or drop those rows, or use "
            f"loss={other}."
        )
    if layout.link == "log" and y.min() < 0:
        raise ValueError(
            f"link='log' predicts only positive values, but y goes down to {y.min():g}. "
            "Use 'identity' or 'auto'."
        )


def _cases(
    values: np.ndarray, is_bad: Bool[np.ndarray, " rows"], positions: np.ndarray | None
) -> str:
    first = values[is_bad][0]
    found = "missing" if np.isnan(first) else f"{first:g}"
    if positions is None:
        return f"{found} in a row of the Dask table"
    rows = positions[is_bad].tolist()
    others = f", and wrong in {counted(len(rows) - 1, 'more row')}: {listed(rows[1:], _ROWS_NAMED)}"
    return f"{found} in row {rows[0]}" + others * (len(rows) > 1)


def _exposure_feature(given: Any, data: TrainingData, monotone: np.ndarray) -> int | None:
    if given is None:
        return None
    given = native(given)
    if not isinstance(given, str | int) or isinstance(given, bool):
        raise TypeError(
            f"exposure must be the name or position of a column of X, not {type(given).__name__}. "
            "Put the exposures into X, and name their column."
        )
    name = name_of("exposure", given, column_names(data.columns))
    feature = [each.name for each in data.columns].index(name)
    if data.columns[feature].levels is not None or data.columns[feature].source:
        raise ValueError(
            f"The exposure {cited(name)} must hold plain numbers, such as years insured, and not "
            "categories, dates or durations. Convert it."
        )
    if monotone[feature]:
        raise ValueError(
            f"monotonic_cst constrains the exposure {cited(name)}, to which predictions are always "
            "in proportion. Remove that constraint."
        )
    return feature
