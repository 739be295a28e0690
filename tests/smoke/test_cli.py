import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import claritree_jax as ct

FORMS = {
    "csv": (lambda table, path: table.to_csv(path, index=False, encoding="cp1251"), pd.read_csv),
    "parquet": (lambda table, path: table.to_parquet(path), pd.read_parquet),
    "xlsx": (lambda table, path: table.to_excel(path, index=False), pd.read_excel),
}


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("JAX_ENABLE_COMPILATION_CACHE", "false")
    command = Path(sys.executable).with_name("claritree-jax")
    return lambda words: subprocess.run([command, *words.split()], check=True)


@pytest.fixture
def table(houses):
    """With names that are not in the commonest code page, which must then be detected."""
    towns = {"Ely": "Нижний Новгород", "Hay": "Великие Луки", "Rye": "Вышний Волочёк"}
    columns, price = houses
    return pd.DataFrame(columns).replace({"town": towns}).assign(price=price)


def test_fitting_and_predicting_each_kind_of_file(run, table):
    for ending, (write, _) in FORMS.items():
        write(table, f"houses.{ending}")
    run("fit houses.csv --target price --compact --output model.json")
    expected = ct.load("model.json").predict(table.drop(columns="price"))
    assert np.corrcoef(expected, table["price"])[0, 1] > 0.95
    for ending, (_, read) in FORMS.items():
        run(f"predict model.json houses.{ending} --output predicted.{ending}")
        np.testing.assert_allclose(read(f"predicted.{ending}")["predicted_price"], expected)
