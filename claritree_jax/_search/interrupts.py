"""Make sure that a Ctrl-C arrives."""

import _thread
import contextlib
import sys
import threading
from collections.abc import Iterator
from typing import Any

_RETRY_SECONDS = 0.02


@contextlib.contextmanager
def redelivering_ctrl_c() -> Iterator[None]:
    """Python discards an exception in a garbage-collection callback, and JAX has one that runs
    often. A KeyboardInterrupt that is lost there is raised again."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    usual_hook = sys.unraisablehook

    def hook(lost: Any) -> None:
        if issubclass(lost.exc_type, KeyboardInterrupt):
            # Raised from within this hook, it would be lost again.
            threading.Timer(_RETRY_SECONDS, _thread.interrupt_main).start()
        else:
            usual_hook(lost)

    sys.unraisablehook = hook
    try:
        yield
    finally:
        sys.unraisablehook = usual_hook
