"""Imports between a package's folders run one way."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
# It only gives released pickles the name under which they look for the tuned estimator.
OLD_NAME = ROOT / "claritree_jax" / "_tuning" / "estimator.py"


@pytest.mark.parametrize("package", [ROOT / "claritree_jax", ROOT / "export" / "claritree_export"])
def test_no_folder_imports_one_that_rests_on_it(package):
    needs = {}
    for path in set(package.rglob("*.py")) - {OLD_NAME}:
        own = path.relative_to(package).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                for name in node.names:
                    top, other, *_ = f"{node.module}.{name.name}".split(".")
                    if top == package.name and other != own:
                        needs.setdefault(own, set()).add(other)
    assert needs
    TopologicalSorter(needs).prepare()  # Raises CycleError, which lists the folders.
