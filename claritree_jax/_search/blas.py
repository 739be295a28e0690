"""Hold BLAS to one thread, for as long as any fit in the process asks for that."""

import contextlib
import functools
import threading
from collections.abc import Iterator
from typing import Any

from threadpoolctl import ThreadpoolController

_controller = functools.cache(ThreadpoolController)


class _Limit:
    lock, users = threading.Lock(), 0
    limits: Any = None


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """Threads would change the order of its sums, and so the model; and the folds use the cores."""
    with _Limit.lock:
        if _Limit.users == 0:
            _Limit.limits = _controller().limit(limits=1, user_api="blas")
        _Limit.users += 1
    try:
        yield
    finally:
        with _Limit.lock:
            _Limit.users -= 1
            if _Limit.users == 0:
                _Limit.limits.restore_original_limits()
