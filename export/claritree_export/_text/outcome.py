"""What a model predicts, in words: an amount, a rate, or the odds of a class."""

from claritree_export._model import Label, Model
from claritree_export._text.names import quoted
from claritree_export._text.rules import Rules


def class_name(label: Label) -> str:
    return quoted(label, '"') if isinstance(label, str) else str(label)


def event(rules: Rules) -> str:
    """What a classifier gives the odds of, as in `status is "good"`."""
    return f"{rules.name(rules.model.target_names[0])} is {class_name(rules.model.classes[1])}"


def outcome(rules: Rules, target: int = 0) -> str:
    """What a leaf predicts, before any exposure multiplies it."""
    model = rules.model
    if model.classes:
        return f"probability that {event(rules)}"
    name = rules.name(model.target_names[target])
    return name if model.exposure is None else f"{name} / {rules.feature_name(model.exposure)}"


def has_typical_error(model: Model) -> bool:
    """Otherwise an error's size follows the prediction or the exposure, and no RMSE is typical."""
    return model.loss == "squared_error" and model.exposure is None
