from dataclasses import replace

import pytest
from matplotlib import pyplot

from claritree_export._drawing.tuning import plot_sizes
from claritree_export._model import Tuning
from rent_models import rents


def test_accuracy_is_drawn_against_size_with_the_chosen_model_ringed():
    figure = pyplot.figure()
    ax = figure.subfigures(1, 2)[0].add_subplot()
    tuning = Tuning((1, 9, 25), (0.0, 0.6, 0.61), (0.01,) * 3, 1, 5)
    assert plot_sizes(replace(rents(), tuning=tuning), ax) is figure
    assert ax.lines[0].get_xydata().tolist() == [[1, 0], [9, 0.6], [25, 0.61]]
    assert ax.collections[-1].get_offsets().tolist() == [[9, 0.6]]


def test_a_model_that_was_not_cross_validated_says_so():
    with pytest.raises(ValueError, match="not cross-validated"):
        plot_sizes(replace(rents(), tuning=None))
