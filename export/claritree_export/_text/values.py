"""What a row holds, in words."""

import math

from claritree_export._model import Floats
from claritree_export._text.dates import DAY, is_date, with_unit
from claritree_export._text.rules import Rules

# A row's value is shown to this share of its size, or of its feature's deviation.
VALUE_TOLERANCE = 1e-4


def variable_values(encoded: Floats, index: int, minus: int | None) -> Floats:
    """A feature's, or those of a difference."""
    return encoded[..., index] - (0.0 if minus is None else encoded[..., minus])


def has_value(rules: Rules, index: int, x: float) -> bool:
    """An encoded row keeps nothing of a text that training lacked."""
    return not (math.isnan(x) or (rules.model.features[index].kind == "text" and x < 0))


def value_words(rules: Rules, index: int, x: float) -> str:
    feature = rules.model.features[index]
    if is_date(feature):
        return rules.input(index, x, 0.5 / DAY)
    tolerance = VALUE_TOLERANCE * min(abs(x), feature.deviation or math.inf)
    return with_unit(feature, rules.input(index, x, tolerance))


def statement(rules: Rules, index: int, minus: int | None, x: float) -> str:
    """As in `area = 120`, `town is new` or `sold minus listed = 12 days`."""
    name = " minus ".join(rules.feature_name(each) for each in (index, minus) if each is not None)
    if not has_value(rules, index, x):
        return f"{name} is {'missing' if math.isnan(x) else 'new'}"
    if minus is None:
        return f"{name} = {value_words(rules, index, x)}"
    number = rules.number(x, VALUE_TOLERANCE * abs(x))
    return f"{name} = {with_unit(rules.model.features[index], number)}"
