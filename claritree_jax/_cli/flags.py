"""Each command's flags, as its help shows them."""

from collections.abc import Callable
from typing import NamedTuple

from claritree_export._runtime.predictor import DEFAULT_CONFIDENCE
from claritree_jax._cli import export, fit, predict
from claritree_jax._cli.files.table import MISSING


class Command(NamedTuple):
    run: Callable
    usage: str  # the flags in it are required
    summary: str
    details: str
    # Under each title, a flag's names with its value's placeholder, and its help.
    sections: dict[str, dict[str, str]]


_MODEL = {"MODEL": "a model that fit, or save() in Python, wrote"}
_DATA = {"DATA": "a CSV, TSV, Parquet or xlsx file, or a folder of Parquet; - is standard input"}
_INTERVAL = {
    "--interval --confidence CONFIDENCE": "add the ends of each prediction's interval, from a "
    f"curve or compact tree (default: {DEFAULT_CONFIDENCE})"
}
_READING = {
    "reading DATA; detected unless you give them": {
        "--encoding NAME": "such as utf-8, utf-16 or cp1252",
        "--delimiter CHARACTER": "such as ';', tab or space",
        "--decimal point|comma": "the decimal mark",
        "--date-order": "of the day, month and year in dates such as 01/02/2024",
        "--missing TEXT": "a cell that means a missing value, as an empty one does; repeat it for "
        f"several. They replace the usual ones: {' '.join(MISSING)}",
        "--sheet NAME": "of an xlsx workbook",
        "--header-row N": "from 1; 0 names the columns x0, x1, ...",
        "--skip-rows N,N": "leave out these rows, such as units or totals",
        "--keep-blank-rows": "read them as rows of missing values",
    }
}
_FIT = {
    "": {
        **_DATA,
        "-t --target COLUMNS": "what to predict",
        "-o --output MODEL": "the JSON file to write",
        "--weight COLUMN": "the rows' weights",
        "--groups COLUMN": "rows with one value here stay together, in tuning's folds and in "
        "--holdout",
        "-q --quiet": "do not print the tree",
        "--ignore COLUMNS": "leave these out",
        "--features COLUMNS": "use only these",
    },
    "a curve tree or a compact tree; both tune themselves, use dates and have intervals": {
        "--curves": "fit a short curve or table for each column, and split only where one acts "
        "differently; for one target, of numbers or of two labels",
        "--compact": "fit the most accurate tree of straight slopes within --max-size numbers",
        "--max-size N|none": "the most fitted numbers; the text has more (default: 60)",
        "--increasing COLUMNS": "predictions never fall as one of these rises",
        "--decreasing COLUMNS": "predictions never rise as one of these rises",
        "--time-zone NAME": "the clock for dates' months, weekdays and hours (default: the dates' "
        "own)",
    },
    "a curve tree of numbers; without --loss, --link and --exposure, two numbers are labels": {
        "--loss": "poisson for counts, gamma for costs above 0, tweedie for costs that are often 0 "
        "(default: squared_error)",
        "--power X": "of tweedie, from 1 to 2 (default: 1.5)",
        "--link": "identity adds effects, and log multiplies them (default: auto)",
        "--exposure COLUMN": "what predictions are in proportion to, such as years insured",
        "--keep-outliers": "fit even targets that look mistyped",
    },
    "scoring; the saved tree is still fitted to all rows": {
        "--test DATA": "score the tree on this file",
        "--holdout SHARE": "fit a second tree without this share of the rows, and score it on them",
        "--latest COLUMN": "hold out the latest rows by these dates or numbers, and not random "
        "ones",
        "--seed N": "picks random rows (default: 0)",
    },
    "tuning": {
        "--tune": "choose the leaf and ridge penalties, shrinkage and clipping by "
        "cross-validation; one that you give stays fixed",
        "--cv FOLDS": "the number of folds",
        "--one-standard-error": "prefer a smaller tree, nearly as good",
    },
    "the estimator's parameters": {
        "--max-depth N": "the most splits from the root to a leaf; a curve tree's default is 3",
        "--leaf-penalty X": "a leaf's cost, as a share of the target's total sum of squares",
        "--ridge-penalty X": "the penalty on the standardized slopes",
        "--n-thresholds N|all": "thresholds to try for each column",
        "--threshold-strategy": "how thresholds are placed",
        "--min-samples-leaf N|auto": "the fewest rows in a leaf; auto is 5 for each regressor",
        "--leaf-model": "what a leaf predicts",
        "--lookahead N": "levels searched exhaustively; 0 is greedy",
        "--refine": "how the tree is finished below the searched levels",
        "--solver": "scan scores every split with rank-one rotations",
        "--split-features COLUMNS": "the columns to split on (default: all)",
        "--linear-features COLUMNS": "the columns in the equations (default: continuous ones, "
        "or all for a curve or compact tree)",
        "--categorical-features COLUMNS": "read these as categories, even if they hold numbers",
        "--shrinkage ROWS": "pull each equation towards its parent's, by this many rows",
        "--clip": "keep predictions within each leaf's training targets (default: no)",
        "--time-limit SECONDS": "stop searching then, and keep the best tree so far",
        "--n-jobs N": "threads; -1 is every core",
        "--verbose": "show progress (default: on a terminal, after 2 s)",
    },
    **_READING,
}
_PREDICT = {
    "": {
        **_MODEL,
        **_DATA,
        "-o --output FILE": "a .csv, .tsv, .parquet or .xlsx file (default: print CSV)",
        "--keep COLUMNS": "copy these from DATA",
        "--leaf": "add each row's leaf number",
        "--explain": "add each row's rule, and the terms that make up its prediction",
        **_INTERVAL,
    },
    **_READING,
}
_EXPORT = {
    "": {
        **_MODEL,
        "-o --output FILE": "the file to write; - prints it",
        "--format ENDING": "use this instead of FILE's",
        **_INTERVAL,
    },
    "SQL": {
        "--table NAME": f"to select from (default: {export.DEFAULT_TABLE})",
        "--keep COLUMNS": "select these too, such as a key",
        "--dialect NAME": "sqlite (the default), duckdb or postgresql",
    },
    "ONNX": {
        "--dtype": "of its numbers (default: float64)",
        "--leaf-index": "add an output with each row's leaf number",
    },
    "the HTML report": {
        "--data DATA": "check the predictions against these rows",
        "--row N": "open with the prediction for this row of DATA, as a spreadsheet numbers it",
        "--weight COLUMN": "the weights of DATA's rows",
        "--threshold PROBABILITY": "above which a classifier's decisions name its second label "
        "(default: 0.5)",
        "--title TEXT": "the page's heading",
        "--unit TEXT": "such as $ or kg; repeat it by target",
    },
    **_READING,
}
COMMANDS = {
    "fit": Command(
        fit.fit,
        "DATA --target COLUMNS --output MODEL",
        "fit a tree to a table, save it and print it",
        "COLUMNS is one name or several, separated by commas.",
        _FIT,
    ),
    "predict": Command(
        predict.predict,
        "MODEL DATA",
        "predict each row of a table, in order",
        "Columns are found by name, and those that the model does not know are passed over.",
        _PREDICT,
    ),
    "show": Command(
        export.show,
        "MODEL",
        "print a tree's rules and equations",
        "",
        {"": {**_MODEL, "--exact": "print every digit"}},
    ),
    "export": Command(
        export.export,
        "MODEL --output FILE",
        "write a tree as ONNX, Python, SQL, an HTML report, a picture or a table",
        "The ending of FILE chooses: .onnx; .py, a module that needs only numpy; .sql; .html; "
        ".png, .svg or .pdf; .csv, .tsv, .parquet or .xlsx, a row for each leaf, or for each "
        "effect of a curve tree; .txt.",
        _EXPORT,
    ),
}
