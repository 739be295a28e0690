"""The moment at which work stops."""

import math
import time
from collections.abc import Callable
from typing import Any, Self, TypeVar

Result = TypeVar("Result")


class OutOfTime(Exception):
    """The time limit has passed, and the work has no partial result."""


class _Stopped(Exception):
    """Unwinds a task whose result is no longer wanted."""


class Deadline:
    def __init__(self, moment: float = math.inf) -> None:
        self.moment = moment

    @classmethod
    def after(cls, seconds: float | None) -> Self:
        return cls(math.inf if seconds is None else time.monotonic() + seconds)

    def remaining(self) -> float:
        return self.moment - time.monotonic()

    def expire(self) -> None:
        self.moment = -math.inf

    def attempt(self, task: Callable[..., Result], *arguments: Any) -> Result | None:
        """The task's result, or None if time has run out when it calls `check`."""
        try:
            self.check()
            return task(*arguments)
        except _Stopped as stop:
            # A task may run tasks of its own, under another deadline.
            if stop.args != (self,):
                raise
            return None

    def check(self) -> None:
        if self.remaining() < 0:
            raise _Stopped(self)
