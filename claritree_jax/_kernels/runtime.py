"""Use JAX on the CPU and in float64, however the caller has configured it."""

import contextlib
import functools
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax

_PROCESS = Path("/proc/self")
_FORKED_WITHOUT_EXEC = 0x40


class _NoBackendError(RuntimeError, ValueError):
    """JAX's error, caused by a setting of the user's."""


@contextlib.contextmanager
def own_configuration() -> Iterator[None]:
    """For this thread only."""
    if _owner() != os.getpid():
        raise RuntimeError(
            "This process was forked after a fit or another use of JAX, which would hang in it. "
            "Start worker processes with multiprocessing.get_context('spawn') or joblib's default "
            "backend. Predicting with an estimator is safe here."
        )
    has_mesh = not jax.sharding.get_abstract_mesh().empty
    with (
        jax.enable_x64(True),
        jax.disable_jit(False),
        jax.debug_nans(False),
        jax.transfer_guard_host_to_device("allow"),
        jax.set_mesh(None) if has_mesh else contextlib.nullcontext(),
    ):
        yield


@functools.cache
def cpu() -> Any:
    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError as error:
        raise _NoBackendError(
            "Fitting runs on JAX's CPU backend, which is not available. If JAX_PLATFORMS or "
            "jax_platforms is set, add cpu to it, as in JAX_PLATFORMS=cuda,cpu."
        ) from error


@functools.cache
def _owner() -> int | None:
    """The process that has JAX's threads, which a fork does not copy."""
    n_threads = len(_thread_names())
    cpu()
    names = _thread_names()
    # A thread that has only just started may not have its name yet.
    has_threads = len(names) > n_threads or any("XLA" in name for name in names)
    return None if _is_forked() and not has_threads else os.getpid()


def _thread_names() -> list[str]:
    names = []
    for path in _PROCESS.glob("task/*/comm"):
        with contextlib.suppress(OSError):
            names.append(path.read_text(errors="replace"))
    return names


def _is_forked() -> bool:
    """Only Linux can tell, and only there does Python fork by default."""
    try:
        _state, _parent, _group, _session, _terminal, _foreground, flags, *_ = (
            (_PROCESS / "stat").read_bytes().rpartition(b")")[-1].split()
        )
    except (OSError, ValueError):
        return False
    return bool(int(flags) & _FORKED_WITHOUT_EXEC)
