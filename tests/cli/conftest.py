import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import matplotlib
import numpy as np
import pandas as pd
import pytest

from claritree_jax._cli import main
from claritree_jax._cli.arguments import parse_arguments
from claritree_jax._cli.datasets import read_training_file


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def run(capsys):
    """Run the command in this process."""
    import jax  # noqa: F401  With JAX loaded, `fit` leaves this process's cache settings alone.

    def run(*words):
        capsys.readouterr()
        try:
            code = main(list(map(str, words)))
        except SystemExit as stop:
            code = stop.code
        return Outcome(code, *capsys.readouterr())

    return run


@pytest.fixture
def read():
    """What `fit` would learn from, given a file's content, as a DataFrame."""

    def read(content, *flags, target="y"):
        if content is not None:
            Path("data").write_bytes(content.encode() if isinstance(content, str) else content)
        arguments = parse_arguments(["fit", "data", "-t", target, "-o", "model.json", *flags])
        data, _ = read_training_file(arguments)
        return pd.DataFrame(data.X | data.y)

    return read


@pytest.fixture
def environment(tmp_path):
    """For a new process: the command is on its path, and its home is empty."""
    variables = {name: value for name, value in os.environ.items() if "JAX_" not in name}
    return variables | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "HOME": str(tmp_path),
        "MPLCONFIGDIR": matplotlib.get_cachedir(),  # listing the fonts again takes seconds
        "XDG_CACHE_HOME": str(tmp_path / "cache"),
    }


@pytest.fixture
def shell(environment):
    def shell(script, **variables):
        done = subprocess.run(
            ["bash", "-euo", "pipefail", "-c", script],
            env=environment | variables,
            capture_output=True,
            encoding="utf-8",
            timeout=600,
        )
        return Outcome(done.returncode, done.stdout, done.stderr)

    return shell


@pytest.fixture
def houses():
    """A mixed table, also saved as houses.csv."""
    rng, n_rows = np.random.default_rng(0), 80
    table = pd.DataFrame(
        {
            "area": rng.uniform(20, 200, n_rows).round(2),
            "income": rng.integers(800, 9_000_000, n_rows).astype(float),
            "slope": rng.normal(size=n_rows).round(3),
            "city": rng.choice(["Zürich", "São Paulo", "Köln", "New York, NY"], n_rows),
            "code": rng.choice(["007", "012", "A1"], n_rows),
        }
    )
    rate = np.where(table.code == "007", 3000, 1200)
    table["price"] = (rate * table.area + 5000 * table.slope + rng.normal(size=n_rows)).round(2)
    table.loc[[3, 9], "area"] = np.nan
    table.loc[5, "city"] = np.nan
    table.to_csv("houses.csv", index=False)
    return table
