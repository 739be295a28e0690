"""Warnings that point at the user's line, however deep they arise."""

import inspect
import warnings

# The last two are for decorators, such as np.errstate.
_NOT_USERS = ("claritree_", "contextlib", "numpy._core")


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    frame, level = inspect.currentframe(), 1
    while frame and (
        frame.f_globals is globals() or frame.f_globals.get("__name__", "").startswith(_NOT_USERS)
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
