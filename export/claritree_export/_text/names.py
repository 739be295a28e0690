"""Users' names and levels, made safe to print on one line."""

from collections.abc import Container
from string import ascii_uppercase

from claritree_export._analysis.uses import Variable, variables
from claritree_export._model import Model

# Words of the rules, which would make a bare name ambiguous.
_RESERVED = {"and", "or", "not", "in", "is", "if", "missing", "present", "inf", "nan"}


def visible(text: str) -> str:
    """`text` with line breaks and other control characters spelled out."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def quoted(text: str, quote: str) -> str:
    return quote + visible(text.replace("\\", "\\\\").replace(quote, "\\" + quote)) + quote


def unambiguous(name: str) -> str:
    """A name that cannot be mistaken for part of a formula: one word, or in backticks."""
    is_word = name.isidentifier() and name.isprintable() and name not in _RESERVED
    return name if is_word else quoted(name, "`")


def encodable(text: str) -> str:
    """`text` with lone surrogates spelled out, since pandas stores its strings as UTF-8."""
    return text.encode(errors="backslashreplace").decode()


def letter(number: int) -> str:
    """Our own name for something that is cited: A to Z, then A1 and so on."""
    laps, place = divmod(number, len(ascii_uppercase))
    return f"{ascii_uppercase[place]}{laps or ''}"


def leaf_words(model: Model) -> tuple[str, str]:
    """For one leaf and for several. A curve model's are lettered cases to its readers."""
    return ("case", "cases") if model.family == "curves" else ("leaf", "leaves")


def leaf_name(model: Model, number: int) -> str:
    return f"case {letter(number)}" if model.family == "curves" else f"leaf {number}"


def value_name(model: Model) -> str:
    return "effect" if model.link == "identity" else "factor"


def variable_names(model: Model) -> dict[Variable, str]:
    """For frames, where a name stands alone and so needs no backticks."""
    names: dict[Variable, str] = {}
    for index, minus in variables(model):
        name = " minus ".join(model.features[i].name for i in (index, minus) if i is not None)
        names[index, minus] = unused_name(name, names.values())
    return names


def unused_name(name: str, taken: Container[str]) -> str:
    """Our own name, in brackets if the user has a column of that name."""
    return unused_name(f"({name})", taken) if name in taken else name
