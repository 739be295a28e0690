"""What the tests of ONNX graphs share."""

import pytest

from compact_models import random_compact_model, random_table

each_precision = pytest.mark.parametrize(
    ("dtype", "tolerance"), [("float64", 1e-10), ("float32", 2e-5)]
)


def varied_compact_model(seed):
    """Over any 12 seeds in a row: depths 0 to 5, one or more targets, text and dates."""
    return random_compact_model(
        seed, depth=seed % 6, n_targets=3 if seed % 3 == 1 else 1, text=seed % 2, dates=seed % 4 < 2
    )


def rounded_table(model, seed, dtype):
    """A table whose numbers `dtype` holds exactly."""
    table = random_table(model, seed)
    return table.assign(area=table["area"].astype(dtype).astype(float))


def all_nodes(graph):
    for node in graph.node:
        yield node
        for attribute in node.attribute:
            yield from all_nodes(attribute.g)
