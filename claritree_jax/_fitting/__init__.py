"""From encoded training data to the paper's model: prepare, search, fit the leaves."""

from typing import Any

from claritree_export._model import Model
from claritree_jax._fitting.nodes import find_nodes
from claritree_jax._fitting.records import build_model
from claritree_jax._inputs.data import TrainingData
from claritree_jax._inputs.settings import Settings
from claritree_jax._problem.pool import warn_of_many_levels
from claritree_jax._search.deadline import Deadline
from claritree_jax._search.progress import Progress


def fit_model(data: TrainingData, settings: Settings, client: Any = None) -> Model:
    deadline = Deadline.after(settings.time_limit)
    with Progress(settings.verbose, deadline) as progress:
        return fit_within(data, settings, deadline, progress, client)


def fit_within(
    data: TrainingData, settings: Settings, deadline: Deadline, progress: Progress, client: Any
) -> Model:
    warn_of_many_levels(data)
    return build_model(find_nodes(data, settings, deadline, progress, client), settings)
