"""Leaf equations, rounded only as far as leaves their predictions intact."""

import math
from dataclasses import dataclass

import numpy as np

from claritree_export._analysis import statistics
from claritree_export._model import Feature, Leaf, regressors
from claritree_export._text.digits import ERROR_DIGITS, exact_number, rounded_number
from claritree_export._text.rules import Rules

# A feature this many deviations from zero is written as `(x - origin)`. Otherwise the intercept
# would be a huge number that only cancels it.
LARGE_OFFSET = 1000
# A term below this share of the target's deviation is rounding noise of the solver.
NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class Equation:
    """One leaf's numbers for one target, as text."""

    intercept: str
    slopes: dict[int, str]  # by feature; only those that are not zero
    clip: tuple[str, str] | None
    mean: str
    error: str


class Equations:
    """Words one model's equations, with the digits and the style of its `rules`."""

    def __init__(self, rules: Rules) -> None:
        self.rules, self.model = rules, rules.model
        self.regressors = regressors(self.model)
        self._origins = np.array(
            [each.center if rules.digits is None else _origin(each) for each in self.model.features]
        )

    def equation(self, leaf: Leaf, target: int) -> Equation:
        # Rounding is judged against how much the target varies, or else against a constant's size.
        scale = float(
            statistics.target_deviation(leaf)[target]
            or statistics.target_deviation(self.model.root)[target]
            or 1e-6 * abs(leaf.value[target])
        )
        slopes = {}
        for index in self.regressors:
            slope = float(leaf.slopes[target, index])
            # The size of what the slope multiplies, in this leaf.
            reach = abs(leaf.feature_mean[index] - self._origins[index])
            reach += leaf.feature_deviation[index]
            widest_term = abs(slope) * (reach + self.model.features[index].deviation)
            is_noise = self.rules.digits is not None and widest_term < NEGLIGIBLE * scale
            if slope != 0 and not is_noise:
                slopes[index] = self._number(slope, scale / reach if reach else math.inf)
        lower, upper = leaf.lower[target], leaf.upper[target]
        clip = self._number(lower, scale), self._number(upper, scale)
        intercept = statistics.equation_at(self.model, leaf, self._origins)[target]
        error = rounded_number(statistics.root_mean_squared_error(leaf)[target], ERROR_DIGITS)
        return Equation(
            intercept=self._number(intercept, scale),
            slopes=slopes,
            clip=clip if np.isfinite([lower, upper]).any() else None,
            mean=self._number(leaf.summary.target_mean[target], scale),
            error=self.rules.styled(error),
        )

    def variable(self, feature: int) -> str:
        """What a slope multiplies: the feature, or its distance from an origin."""
        name, origin = self.rules.feature_name(feature), self._origins[feature]
        sign = self.rules.minus if origin > 0 else "+"
        return f"({name} {sign} {exact_number(abs(origin))})" if origin else name

    def terms(self, equation: Equation) -> list[str]:
        """The right-hand side, in the pieces between which a line may break."""
        minus = self.rules.minus
        return [equation.intercept] + [
            f"{minus if slope.startswith(minus) else '+'} {slope.removeprefix(minus)} "
            f"{self.rules.times} {self.variable(index)}"
            for index, slope in equation.slopes.items()
        ]

    def _number(self, value: float, scale: float) -> str:
        digits = self.rules.digits
        if digits is None:
            return exact_number(value)
        return self.rules.styled(rounded_number(value, digits, scale * 10.0 ** (1 - digits)))


def _origin(feature: Feature) -> float:
    if feature.deviation == 0 or abs(feature.center) <= LARGE_OFFSET * feature.deviation:
        return 0.0
    return round(float(feature.center), -math.floor(math.log10(feature.deviation)))
