"""Users' programs and `jax.export` artefacts depend on the pytree of the first release."""

from pathlib import Path

import jax

import claritree_jax as ct
from claritree_export._model import Feature
from claritree_jax._pytree.layout import Schema


def test_a_tree_has_the_same_leaves():
    tree = ct.load(Path(__file__).parent / "saved" / "version1.json")
    leaves = jax.tree.leaves_with_path(tree)
    assert [(jax.tree_util.keystr(path), array.shape) for path, array in leaves] == [
        (".values", (8, 2)),
        (".slopes", (8, 2, 4)),
        (".centers", (4,)),
        (".objective", ()),
        ("._splits", (4, 7)),
        ("._limits32", (2, 7)),
        ("._leaf_numbers", (8,)),
        ("._clip", (2, 8, 2)),
        ("._offsets", (2, 4)),
        ("._feature_statistics", (3, 4)),
        ("._leaf_statistics", (8, 2, 4)),
        ("._summaries", (15, 8)),
        ("._outcome", (2,)),
    ]


def test_its_static_part_is_serialized_as_it_was():
    schema = Schema((Feature("a", "text", ("x", "y")),), True, ("y",), True)
    text = '[[["a", "text", ["x", "y"]]], true, ["y"], true]'
    assert (schema.to_json(), Schema.from_json(text)) == (text, schema)
