"""Run tasks on the workers of a Dask cluster."""

from __future__ import annotations

import contextlib
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from claritree_export._extras import import_extra
from claritree_jax._engines.splits import Checkpoint
from claritree_jax._search.progress import Progress
from claritree_jax._search.threads import Deadline

distributed = import_extra("distributed", "dask", "Fitting on a cluster")

Task = Callable[[Any, Any, Checkpoint], Any]


class _Resident(distributed.WorkerPlugin):  # type: ignore[name-defined]
    """Carries the data to each worker once. Unlike scattered data it stays with the scheduler too,
    so a worker that joins or restarts gets it, and losing workers loses nothing."""

    def __init__(self, build: Callable[[Any], Any], data: Any) -> None:
        self._build, self._data = build, data

    def setup(self, worker: Any) -> None:
        self.state = self._build(self._data)
        self.running: set[Deadline] = set()

    def teardown(self, worker: Any) -> None:
        for deadline in tuple(self.running):
            deadline.expire()


def _run(name: str, task: Task, item: Any, wall_clock_deadline: float) -> Any:
    resident = distributed.get_worker().plugins[name]
    deadline = Deadline.after(wall_clock_deadline - time.time())
    resident.running.add(deadline)
    try:
        return deadline.attempt(lambda each, check: task(resident.state, each, check), item)
    finally:
        resident.running.discard(deadline)


class DaskCluster:
    def __init__(self, client: Any, name: str, progress: Progress) -> None:
        self._client, self._name, self._progress = client, name, progress
        self.count = max(1, sum(client.nthreads().values()))

    def map(self, task: Task, items: Sequence[Any], deadline: Deadline) -> list[Any]:
        """`task(state, item, checkpoint)` for each item; None where time ran out."""
        moment = time.time() + deadline.remaining()
        futures = [
            self._client.submit(_run, self._name, task, item, moment, pure=False, priority=-index)
            for index, item in enumerate(items)
        ]
        try:
            while deadline.remaining() > 0 and not all(future.done() for future in futures):
                with contextlib.suppress(TimeoutError), self._client.as_current():
                    distributed.wait(futures, timeout=0.2)
                self._progress.show(sum(future.done() for future in futures), len(futures))
            finished = [future if future.done() else None for future in futures]
            return self._client.gather(finished)
        finally:
            self._client.cancel(futures)


@contextlib.contextmanager
def on_cluster(
    client: Any, build: Callable[[Any], Any], data: Any, progress: Progress
) -> Iterator[DaskCluster]:
    """While the block runs, every worker holds `build(data)` as the state of its tasks."""
    if not isinstance(client, distributed.Client):
        raise TypeError(
            f"client must be a distributed.Client or None, not {type(client).__name__}. "
            "For a cluster object, pass Client(cluster)."
        )
    name = f"claritree-{uuid.uuid4().hex}"
    try:
        client.register_plugin(_Resident(build, data), name=name)
        yield DaskCluster(client, name, progress)
    finally:
        # A worker that died cannot answer, and needs no cleaning.
        with contextlib.suppress(OSError, ValueError):
            client.unregister_worker_plugin(name)
