"""The query: it finds each row's leaf, and then applies that leaf's equation."""

from collections.abc import Iterable, Sequence

from claritree_export._evaluate import widths_at
from claritree_export._model import Model
from claritree_export._sql.dialects import find_dialect
from claritree_export._sql.equations import Equations
from claritree_export._sql.inputs import Aliases, read_inputs
from claritree_export._sql.layout import BREAK_IN_NAME, select, subquery
from claritree_export._words import cited

Names = str | Sequence[str]


def to_sql(
    model: Model, table: Names, engine: str, confidence: float | None, keep: Names, name: str
) -> str:
    dialect = find_dialect(engine)
    table, keep = _as_names(table, "table", least=1), _as_names(keep, "keep", least=0)
    if not (name and isinstance(name, str)):
        raise TypeError(f"name must be one name for the result, not {cited(name)}.")
    widths = None if confidence is None else widths_at(model, confidence)
    aliases = Aliases(dialect)

    def output(end: str, target: int) -> str:
        suffix = f"_{model.target_names[target]}" if len(model.target_names) > 1 else ""
        if name == "prediction":
            return aliases.new((end or name) + suffix)
        # A name that the user chose is never shortened or numbered.
        return aliases.exactly(name + (end and f"_{end}") + suffix)

    targets = range(len(model.target_names))
    predictions = [output("", target) for target in targets]
    ends = [(output("lower", target), output("upper", target)) for target in targets if widths]
    values = [output("probability", 0)] if model.classes else predictions
    kept = list(map(aliases.exactly, keep))
    rows, features = read_inputs(model, dialect, table, kept, aliases)
    equations = Equations(model, dialect, features, aliases)
    rows = subquery(["*"] * bool(features or kept) + equations.leaf_and_effects(), rows, "routed")

    results = [f"{equations.prediction(target)} AS {values[target]}" for target in targets]
    if model.classes:
        rows = subquery(kept + results, rows, "predicted")
        results = [f"{equations.label(values[0])} AS {predictions[0]}", *values]
    elif widths:
        rows = subquery([*kept, equations.leaf, *equations.days, *results], rows, "predicted")
        results = []
        for target, prediction in enumerate(predictions):
            results.append(prediction)
            for side, end in enumerate(ends[target]):
                results.append(
                    f"{equations.interval_end(widths, target, side, prediction)} AS {end}"
                )
    return select(kept + results, rows).replace(BREAK_IN_NAME, "\n")


def _as_names(names: Names, argument: str, least: int) -> list[str]:
    listed = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    if not (len(listed) >= least and all(isinstance(name, str) for name in listed)):
        raise TypeError(f"{argument} must be a name or a list of names, not {cited(names)}.")
    return listed
