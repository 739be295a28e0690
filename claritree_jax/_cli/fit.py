"""The `fit` command."""

import sys
import warnings
from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np

import claritree_jax as ct
from claritree_export._analysis.fit_notes import OUTLIERS, outliers
from claritree_export._analysis.size import model_size
from claritree_export._model import Feature, Model, column_names, leaves
from claritree_export._saved import as_saved
from claritree_export._storage.format import write_model
from claritree_export._text.names import leaf_words
from claritree_export._words import cited, counted, listed
from claritree_jax._cli.cache import use_compilation_cache
from claritree_jax._cli.datasets import Dataset, read_test_file, read_training_file
from claritree_jax._cli.features import Schema
from claritree_jax._cli.files.sources import local_path
from claritree_jax._cli.messages import CommandError, note
from claritree_jax._cli.outputs import check_output, ending
from claritree_jax._cli.parameters import as_flags, for_sparse_tree
from claritree_jax._cli.result_tables import TABLE_FORMATS
from claritree_jax._cli.scoring import hold_out, print_scores

# Such an --output is nearly always a slip that would destroy a data file.
_DATA_ENDINGS = (*TABLE_FORMATS, "gz")
# A model of more numbers than this is more than most people will read.
_READABLE_SIZE = 100
# CLARITreeRegressorCV's default. A curve or compact fit makes do with fewer.
_TUNING_FOLDS = 5
_OUTLIERS_NAMED = 5


def fit(arguments: Namespace) -> None:
    output = arguments.output
    check_output(output, [arguments.data, arguments.test])
    if output == "-" or ending(output) in (*_DATA_ENDINGS, "onnx", "py", "sql"):
        raise CommandError(
            f"A model is saved as a JSON file, not as {output}. Pass --output model.json; "
            "the export command makes other formats from it."
        )
    data, parameters = read_training_file(arguments)
    parameters = for_sparse_tree(parameters) if arguments.family else parameters
    test = read_test_file(data, arguments) if arguments.test else None
    fitted, held_out, which = hold_out(data, arguments) if arguments.holdout else (data, None, "")
    _check_groups(fitted, arguments)

    use_compilation_cache()
    model, chosen = _fit_model(data, parameters, arguments)
    _note_outliers(model)
    write_model(model, output)
    print(f"Saved {output}: {_summary(model)}", file=sys.stderr)
    if not arguments.quiet:
        print(as_saved(model).export_text().rstrip("\n"))
    if not arguments.family and (size := model_size(model)) > _READABLE_SIZE:
        note(
            f"This model has {size:,} numbers to read. "
            "For a much shorter one, pass --curves or --compact."
        )
    if chosen:
        print("Tuned:", as_flags(chosen))
    if test:
        if local_path(arguments.test).resolve() == local_path(arguments.data).resolve():
            note("--test names the rows that were fitted, so its score flatters. Use --holdout.")
        print_scores(model, test, f"of {arguments.test}", arguments.weight, is_new_file=True)
    if held_out:
        second, _ = _fit_model(fitted, parameters, arguments)
        print_scores(second, held_out, which, arguments.weight)


def _check_groups(data: Dataset, arguments: Namespace) -> None:
    if data.groups is None or not (arguments.tune or arguments.family):
        return
    n_groups = len(np.unique(data.groups))
    n_folds = arguments.cv or (_TUNING_FOLDS if arguments.tune else 2)
    if n_groups < n_folds:
        raise CommandError(
            f"Tuning on {n_folds} folds needs as many groups, but {cited(arguments.groups)} leaves "
            f"{n_groups} to fit to. {'Lower --cv' if n_groups > 1 else 'Leave out --groups'}."
        )


def _fit_model(
    data: Dataset, parameters: dict[str, Any], arguments: Namespace
) -> tuple[Model, dict[str, Any]]:
    """Returns the tree, and the parameters that tuning chose."""
    chosen = {}
    if arguments.family == "curves":
        model = _fit_curves(data, parameters | {"cv": arguments.cv})
    elif arguments.family == "compact":
        compact = ct.CompactTreeRegressor(**parameters, cv=arguments.cv)
        model = compact.fit(data.X, data.y, data.weight, data.groups)._as_model()
    elif arguments.tune:
        tuner = ct.CLARITreeRegressorCV(
            **parameters, cv=arguments.cv, one_standard_error=arguments.one_standard_error
        )
        model = tuner.fit(data.X, data.y, data.weight, data.groups)._recorded_model()
        chosen = tuner.best_params_
    else:
        model = ct.fit(data.X, data.y, data.weight, **parameters)._as_model()
    features = tuple(_with_zone(feature, data.schema) for feature in model.features)
    return replace(model, features=features, flat_target=len(data.y) == 1), chosen


def _fit_curves(data: Dataset, parameters: dict[str, Any]) -> Model:
    """The regressor or the classifier, with rows named as the file numbers them."""
    ((name, y),) = data.y.items()
    if data.classes:
        # A label is never taken for an outlier.
        parameters.pop("drop_outliers", None)
    kind = ct.CurveTreeClassifier if data.classes else ct.CurveTreeRegressor
    with warnings.catch_warnings():
        # `_note_outliers` says it with the file's rows.
        warnings.filterwarnings("ignore", ".*drop_outliers=False")
        model = kind(**parameters).fit(data.X, y, data.weight, data.groups)._as_model()
    notes = dict(model.parameters)
    if data.classes:
        # So that `load` gives what predicts labels, and not a Tree.
        notes["estimator"] = kind.__name__
    if found := notes.get(OUTLIERS):
        notes[OUTLIERS] = [
            each | {"label": f"row {data.row_numbers[each['row']]}"} for each in found
        ]
    return replace(model, target_names=(name,), classes=data.classes, parameters=notes)


def _note_outliers(model: Model) -> None:
    if not (found := outliers(model)):
        return
    case = "{label} has {target:,.10g} where about {expected:,.10g} was expected"
    cases = [case.format(**each._asdict()) for each in found[:_OUTLIERS_NAMED]]
    if others := found[_OUTLIERS_NAMED:]:
        cases.append(f"and {len(others):,} more, which the HTML report lists")
    note(
        f"Left out {counted(len(found), 'row')} whose {cited(model.target_names[0])} is far beyond "
        f"what the other rows allow: {'; '.join(cases)}. Correct what is mistyped, or pass "
        "--keep-outliers."
    )


def _with_zone(feature: Feature, schema: Schema) -> Feature:
    """numpy's dates have no zone, so the estimator cannot know on which clock we read them."""
    source = feature.source
    if source is None or not (zone := schema[source.column].time_zone):
        return feature
    return replace(feature, source=replace(source, time_zone=zone))


def _summary(model: Model) -> str:
    n_leaves, numbers = len(leaves(model.root)), counted(model_size(model), "number")
    size = counted(n_leaves, *leaf_words(model))
    if model.family != "paper":
        size = numbers + f" in {size}" * (model.family == "compact" or n_leaves > 1)
    n_rows, n_columns = model.root.summary.n_rows, len(column_names(model.features))
    n_columns -= model.exposure is not None
    kinds = {
        "categories": [f.name for f in model.features if f.levels and not f.source],
        "dates and times": column_names([f for f in model.features if f.source]),
    }
    if model.exposure is not None:
        kinds["exposure"] = [model.features[model.exposure].name]
    named = "; ".join(f"{kind}: {listed(names, 12)}" for kind, names in kinds.items() if names)
    summary = f"{size}, from {counted(n_rows, 'row')} and {counted(n_columns, 'feature')}"
    return f"{summary} ({named})." if named else f"{summary}."
