"""Give a written model only the calendar days that it uses, each beside its date."""

from dataclasses import replace

import numpy as np
from jaxtyping import Float

from claritree_export._model import Groups, Leaf, Model, Node, Term, column_names, column_of
from claritree_jax._sparse.data.dates import OTHER_DAYS
from claritree_jax._sparse.data.rows import Rows


def with_used_days(model: Model) -> Model:
    """The level of all other days goes: its effect is 0, as that of a day not listed."""
    features, terms = list(model.features), list(model.terms)
    days = {k for k, each in enumerate(features) if each.source and OTHER_DAYS in each.levels}
    if not days:
        return model
    for place, term in enumerate(terms):
        if term.feature in days and isinstance(table := term.table, Groups):
            table = replace(table, effects=(table.effects[0][1:],), shares=table.shares[1:])
            terms[place] = Term(term.feature, table)
    for feature in days:
        features[feature] = replace(features[feature], levels=features[feature].levels[1:])

    unused, columns = days - {term.feature for term in terms}, column_names(features)
    kept = [k for k in range(len(features)) if k not in unused]
    kept.sort(key=lambda k: columns.index(column_of(features[k])))
    places = {old: new for new, old in enumerate(kept)}

    def moved(node: Node) -> Node:
        if isinstance(node, Leaf):
            return node
        left, right = moved(node.left), moved(node.right)
        return replace(node, feature=places[node.feature], left=left, right=right)

    return replace(
        model,
        root=moved(model.root),
        features=tuple(features[k] for k in kept),
        terms=tuple(
            Term(places[each.feature], each.table, each.minus and places[each.minus])
            for each in terms
        ),
        exposure=model.exposure and places[model.exposure],
    )


def encoded_rows(model: Model, rows: Rows) -> Float[np.ndarray, "rows features"]:
    """The rows as the model's records describe them, with codes in place of their positions."""
    columns = rows.layout.columns
    places = {column.name: place for place, column in enumerate(columns[: rows.layout.n_given])}
    encoded = np.empty((len(rows), len(model.features)), order="F")
    for index, feature in enumerate(model.features):
        place = places[feature.name]
        encoded[:, index] = rows.X[:, place]
        if feature.kind == "code":
            encoded[:, index] = np.append(columns[place].levels or (), np.nan)[rows.codes(place)]
    return encoded
