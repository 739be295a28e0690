"""Run tasks on the workers of a Dask cluster."""

import contextlib
import uuid
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from claritree_export._extras import import_extra
from claritree_jax._engines.splits import Checkpoint
from claritree_jax._search.deadline import Deadline
from claritree_jax._search.progress import Progress
from claritree_jax._search.threads import POLL_SECONDS

distributed = import_extra("distributed", "dask", "Fitting on a cluster")

Task = Callable[[Any, Any, Checkpoint], Any]


class _Resident(distributed.WorkerPlugin):  # type: ignore[name-defined]
    """Carries the data to each worker once. Unlike scattered data it stays with the scheduler too,
    so a worker that joins or restarts gets it, and losing workers loses nothing."""

    def __init__(self, build: Callable[[Any], Any], data: Any) -> None:
        self._build, self._data = build, data

    def setup(self, worker: Any) -> None:
        self.state = self._build(self._data)
        # Only the client keeps time, since the machines' clocks may differ.
        self.until_removed = Deadline()
        self.running: set[object] = set()

    def teardown(self, worker: Any) -> None:
        self.until_removed.expire()


class _Janitor(distributed.SchedulerPlugin):  # type: ignore[name-defined]
    """Removes the resident of a client that dies without doing so."""

    def __init__(self, client: str, name: str) -> None:
        self._client, self._name = client, name

    def remove_client(self, scheduler: Any, client: str) -> None:
        if client == self._client:
            scheduler.remove_plugin(self._name)
            if self._name in scheduler.worker_plugins:
                scheduler.loop.add_callback(scheduler.unregister_worker_plugin, None, self._name)


def _run(name: str, task: Task, item: Any) -> Any:
    resident, token = distributed.get_worker().plugins[name], object()
    deadline = resident.until_removed
    resident.running.add(token)
    try:
        return deadline.attempt(task, resident.state, item, deadline.check)
    finally:
        resident.running.discard(token)


def _is_running(name: str, dask_worker: Any) -> bool:
    return name in dask_worker.plugins and bool(dask_worker.plugins[name].running)


class DaskCluster:
    def __init__(self, client: Any, name: str, progress: Progress) -> None:
        self._client, self._name, self._progress = client, name, progress

    @property
    def count(self) -> int:
        """Of its threads, just now."""
        return max(1, sum(self._client.nthreads().values()))

    def map(
        self,
        task: Task,
        items: Sequence[Any],
        deadline: Deadline,
        shares: Sequence[Progress] = (),
        is_patient: bool = False,
    ) -> list[Any]:
        """`task(state, item, checkpoint)` for each item; None where time ran out.

        If `is_patient`, the deadline applies only once no worker is busy with these tasks.
        """
        futures = [
            self._client.submit(_run, self._name, task, item, pure=False, priority=-index)
            for index, item in enumerate(items)
        ]
        results: list[Any] = [None] * len(items)
        waiting = dict(enumerate(futures))
        try:
            while waiting and (deadline.remaining() > 0 or (is_patient and self._is_busy())):
                self._progress.check()
                with contextlib.suppress(TimeoutError), self._client.as_current():
                    distributed.wait(list(waiting.values()), timeout=POLL_SECONDS)
                done = {index: future for index, future in waiting.items() if future.done()}
                # Gathering raises a task's error.
                for index, result in self._client.gather(done).items():
                    results[index] = result
                    del waiting[index]
                    if shares:
                        shares[index].finish()
            return results
        finally:
            self._client.cancel(futures)

    def _is_busy(self) -> bool:
        return any(self._client.run(_is_running, self._name, on_error="ignore").values())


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
        client.register_plugin(_Janitor(client.id, name), name=name)
        client.register_plugin(_Resident(build, data), name=name)
        yield DaskCluster(client, name, progress)
    finally:
        for unregister in (client.unregister_worker_plugin, client.unregister_scheduler_plugin):
            # A worker that died cannot answer, and needs no cleaning.
            with contextlib.suppress(OSError, ValueError):
                unregister(name)
