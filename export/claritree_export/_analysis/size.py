"""How many numbers a reader must take in."""

import numpy as np

from claritree_export._model import Model, leaves


def model_size(model: Model) -> int:
    """The leaves, each feature's distinct nonzero slopes, and each category's effects less one."""
    ends = leaves(model.root)
    size = len(ends)
    for target, slopes in enumerate(np.stack([leaf.slopes for leaf in ends], axis=-1)):
        for feature, own in zip(model.features, slopes, strict=True):
            size += len(set(own.tolist()) - {0.0})
            if feature.effects and own.any():
                size += len(set(feature.effects[target])) - 1
    return size
