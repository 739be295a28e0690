"""The command as a shell sees it: exit codes, signals, pipes, files and imports."""

import errno
import io
import os
import re
import shlex
import signal
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from claritree_export._storage.format import write_model
from random_models import random_encoded_rows, random_model

FIT = "fit houses.csv -t price -o model.json"
QUICK_FIT = "claritree-jax fit line.csv -t y -o line.json --max-depth 1 --quiet --no-verbose"
SAVED = (0, "", "Saved line.json: 2 leaves, from 20 rows and 1 feature.\n")


@pytest.fixture
def saved_model():
    model = random_model(0)
    write_model(model, "model.json")
    names = [feature.name for feature in model.features]
    rows = pd.DataFrame(random_encoded_rows(model, 0, 10_000), columns=names)
    rows.mask(rows == 99).to_csv("rows.csv")  # that code is unseen, and would get a note


@pytest.fixture
def line():
    Path("line.csv").write_text("x,y\n" + "".join(f"{x},{abs(x - 9.5)}\n" for x in range(20)))


@pytest.mark.parametrize("command", ["", "fit", "predict", "show", "export"])
def test_help(command, run):
    code, out, _ = run(*command.split(), "--help")
    assert code == 0
    assert out.startswith(f"usage: claritree-jax {command}")


def test_version(run):
    assert run("--version").out.split() == ["claritree-jax", version("claritree-jax")]


@pytest.mark.parametrize(
    ("words", "code", "cause"),
    [
        ("", 2, "examples:"),
        ("train", 2, "invalid choice"),
        ("fit houses.csv", 2, "--target"),
        (f"{FIT} --max_depth 3", 2, "Did you mean --max-depth?"),
        (f"{FIT} --max-depth 99", 2, "--max-depth: must be a whole number from 0"),
        (f"{FIT} --n-thresholds few", 2, "or 'all' for every midpoint"),
        (f"{FIT} --leaf-penalty nan", 2, "a finite number"),
        (f"{FIT} --ignore city code", 2, "Separate columns by commas"),
        (f"{FIT} --cv 3", 2, "need --tune"),
        (
            f"{FIT} --max-size 30 --increasing area",
            2,
            "--increasing can be used only with",
        ),
        (f"{FIT} --compact --tune --lookahead 2", 2, "does not take --lookahead, --tune"),
        (f"{FIT} --curves --compact", 2, "--compact: not allowed with argument --curves"),
        (f"{FIT} --curves --tune --clip", 2, "--curves tunes itself, and does not take --clip, --"),
        (f"{FIT} --curves -t area", 1, "--curves predicts one target, but --target names 'price'"),
        (f"{FIT} --curves --increasing city", 1, "--increasing or --decreasing constrains 'city'"),
        (f"{FIT} --compact --max-size 0", 2, "or none for no bound"),
        (f"{FIT} --compact --time-zone Mars", 2, "a time zone"),
        (f"{FIT} --compact --increasing area --decreasing AREA", 1, "both name 'area'"),
        (f"{FIT} --compact --increasing size", 1, "no column 'size' (named by --increasing)"),
        ("predict model.json houses.csv --interval 90", 2, "such as 0.9"),
        (f"{FIT} --holdout 20", 2, "between 0 and 1"),
        (f"{FIT} --encoding base64", 2, "a text encoding"),
        (f"{FIT} --delimiter ab", 2, "one character"),
        ("fit absent.csv -t price -o model.json", 1, "absent.csv: No such file"),
        ("fit . -t price -o model.json", 1, "is a folder"),
        ("fit file://houses.csv -t price -o model.json", 1, "only local files"),
        ("fit houses.csv -t price -o other.csv", 1, "saved as a JSON file"),
        # The target is wrong too, which shows that the output is checked first.
        ("fit houses.csv -t wrong -o absent/model.json", 1, "folder does not exist"),
        ("fit houses.csv -t wrong -o houses.csv/model.json", 1, "Not a directory"),
        ("fit houses.csv -t wrong -o new/", 1, "names a folder"),
        ("show houses.csv", 1, "houses.csv"),
        ("predict absent.json houses.csv", 1, "absent.json: No such file"),
    ],
)
def test_a_mistake_gets_its_cause_and_its_code(words, code, cause, houses, run):
    outcome = run(*shlex.split(words))
    assert (outcome.code, outcome.out) == (code, "")
    assert cause in outcome.err
    assert os.listdir() == ["houses.csv"]


@pytest.mark.parametrize(
    "words",
    [
        "fit rows.csv -t x0 -o link",
        "predict model.json rows.csv -o ./rows.csv",
        "predict model.json rows.csv -o link",
        "export model.json -o model.json --format py",
    ],
)
def test_an_input_is_never_overwritten(words, saved_model, run):
    Path("link").symlink_to("rows.csv")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert "is also an input" in run(*words.split()).err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_write_that_fails_midway_leaves_the_old_file(saved_model, shell):
    Path("out.csv").write_text("old")
    code, _, err = shell("ulimit -f 8; claritree-jax predict model.json rows.csv -o out.csv")
    assert (code, err) == (1, "claritree-jax: error: out.csv: File too large.\n")
    assert Path("out.csv").read_text() == "old"
    assert sorted(os.listdir()) == ["model.json", "out.csv", "rows.csv"]


def test_only_fit_imports_jax(saved_model, shell):
    code, _, err = shell(
        """claritree-jax show model.json
        claritree-jax predict model.json - < rows.csv
        for ending in onnx py png; do claritree-jax export model.json -o tree.$ending; done
        """,
        PYTHONPROFILEIMPORTTIME="1",
    )
    imported = set(re.findall(r"\| +(\w+)", err))
    assert code == 0
    assert "numpy" in imported
    assert not imported & {"jax", "jaxlib", "sklearn"}


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_output_that_is_cut_short(unbuffered, saved_model, shell):
    predict = f"PYTHONUNBUFFERED={unbuffered} claritree-jax predict model.json rows.csv --keep x0"
    assert shell(f"{predict} | head -1") == (141, "x0,predicted_y\n", "")
    code, _, err = shell(f"ulimit -f 8; {predict} > out.csv")
    assert (code, len(err.splitlines())) == (1, 1)
    assert "File too large" in err


def test_output_is_utf8_in_any_locale(saved_model, shell):
    Path("named.csv").write_text("x0,x1,x2,x3,x4,city\n1,1,1,1,1,Köln\n", encoding="utf-8")
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    assert (
        "Köln" in shell("claritree-jax predict model.json named.csv --keep city", **ascii_only).out
    )


def test_ctrl_c_stops_a_fit_and_keeps_the_old_model(environment):
    rows = np.random.default_rng(0).normal(size=(3000, 6))
    pd.DataFrame(rows, columns=list("abcdey")).to_csv("noise.csv", index=False)
    Path("model.json").write_text("old")
    words = (
        "fit noise.csv -t y -o model.json --max-depth 5 --lookahead 2 --leaf-penalty 0 --verbose"
    )
    # A test run in the background would pass on its own deafness to Ctrl-C.
    script = """import signal, sys, claritree_jax._cli as cli
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.exit(cli.main())"""
    command = [sys.executable, "-c", script, *words.split()]
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE) as process:
        try:
            process.stderr.read(1)  # the progress bar has appeared
            process.send_signal(signal.SIGINT)
            err = process.communicate(timeout=120)[1]
        finally:
            process.kill()
    assert process.returncode == 130
    assert err.endswith(b"claritree-jax: interrupted\n")
    assert b"Traceback" not in err
    assert Path("model.json").read_text() == "old"


def test_kernels_are_cached_quietly_and_a_damaged_cache_costs_only_time(line, shell):
    assert shell(QUICK_FIT) == SAVED
    log = shell(QUICK_FIT, JAX_LOG_COMPILES="1").err
    assert log.count("cache hit") == log.count("Finished XLA compilation") > 0
    assert not re.search(r"^[EW]\d{4} ", log, re.MULTILINE)  # XLA's own complaints
    entries = list(Path().glob("**/claritree-jax/*"))
    assert entries
    for path in entries:
        path.write_bytes(path.read_bytes()[:100])
    assert shell(QUICK_FIT) == SAVED


@pytest.mark.parametrize("variable", ["XDG_CACHE_HOME", "JAX_COMPILATION_CACHE_DIR"])
def test_the_users_cache_folder_is_respected_even_if_it_cannot_be_made(variable, line, shell):
    assert shell(QUICK_FIT, **{variable: str(Path("line.csv/cache").resolve())}) == SAVED
    assert not Path("cache").exists()


@pytest.mark.parametrize("path", ["/dev/stdout", "/dev/fd/1", "link"])
def test_writing_to_an_open_descriptor_keeps_the_log_behind_it(path, saved_model, shell):
    export = f"claritree-jax export model.json --format txt -o {path}"
    script = f"ln -s /dev/stdout link; echo before > log; ({export}; echo after) >> log; cat log"
    shown = shell("claritree-jax show model.json").out
    assert shell(script).out == f"before\n{shown}after\n"


def test_a_name_may_begin_with_a_tilde(line, run):
    assert run("fit", "line.csv", "-t", "y", "-o", "~model.json", "--max-depth", "0").code == 0
    assert run("predict", "~model.json", "line.csv", "-o", "~out.csv").code == 0
    assert sorted(os.listdir()) == ["line.csv", "~model.json", "~out.csv"]


def test_a_closed_pipe_as_windows_reports_it(saved_model, run, monkeypatch):
    class ClosedPipe(io.RawIOBase):
        def write(self, _):
            raise OSError(errno.EINVAL, "Invalid argument")

    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", SimpleNamespace(buffer=ClosedPipe(), flush=lambda: None))
        assert run("export", "model.json", "-o", "-", "--format", "txt") == (141, "", "")


def test_a_csv_needs_no_extra(houses, shell):
    Path("plain.py").write_text(
        "import sys\n"
        "sys.modules.update(dict.fromkeys(['pandas', 'pyarrow', 'openpyxl', 'matplotlib']))\n"
        "from claritree_jax._cli import main\n"
        "sys.exit(main())"
    )
    code, out, err = shell(
        f"python plain.py {FIT} --max-depth 0 -q; python plain.py predict model.json houses.csv"
    )
    assert code == 0, err
    assert out == shell("claritree-jax predict model.json houses.csv").out
    assert len(out.splitlines()) == 81
