"""A short way to give a compact model its terms."""

from dataclasses import dataclass, fields

from claritree_export._model import Feature, Groups, Line, Term


@dataclass(frozen=True)
class Category(Feature):
    """For builders: a feature together with the effects that its term is to have."""

    effects: tuple = ()


def compact_fields(features):
    """A compact model's plain features, its terms and its family."""
    tables = (Groups(f.effects) if isinstance(f, Category) else Line() for f in features)
    plain = (Feature(*(getattr(f, field.name) for field in fields(Feature))) for f in features)
    terms = tuple(Term(index, table) for index, table in enumerate(tables))
    return {"features": tuple(plain), "terms": terms, "family": "compact"}
