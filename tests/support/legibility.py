"""Checks on matplotlib figures."""

import numpy as np
from matplotlib.colors import to_hex

from claritree_export._drawing.canvas import COLORS
from reading_models import overlapping_pairs


def assert_legible(figure, texts):
    figure.draw_without_rendering()
    boxes = np.array([text.get_window_extent().extents for text in texts])
    assert not [(texts[a], texts[b]) for a, b in overlapping_pairs(boxes)]
    assert (boxes[:, :2] >= 0).all()
    assert (boxes[:, 2:] <= figure.bbox.size).all()


def words(figure):
    return [text.get_text() for text in figure.axes[0].texts]


def boxes_of(figure, color):
    """The extents of the boxes in one colour, whatever their opacity, in the order drawn."""
    boxes = figure.axes[0].collections[1]
    pairs = zip(boxes.get_facecolor(), boxes.get_paths(), strict=True)
    return [path.get_extents() for face, path in pairs if to_hex(face) == COLORS[color]]
