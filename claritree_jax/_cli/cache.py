"""JAX's persistent compilation cache, which spares every fit after the first most compiling."""

import contextlib
import os
import sys
import warnings

import platformdirs

from claritree_jax._cli.messages import PROGRAM


def use_compilation_cache() -> None:
    """Ask for the cache through the environment, where the user's own settings win."""
    if "jax" in sys.modules:
        return  # the process belongs to a program that called us
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        # With no folder to write to, a fit is slower and otherwise the same.
        with contextlib.suppress(OSError, RuntimeError):
            folder = platformdirs.user_cache_path(PROGRAM, appauthor=False)
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)  # JAX runs what it finds there
            os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
    # JAX's default skips whatever compiles within a second, as most of our kernels do.
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
