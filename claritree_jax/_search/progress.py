"""How far a whole fit has come, and a bar that shows the time it has left."""

from __future__ import annotations

import contextlib
import sys
import threading
import time
from collections.abc import Sequence
from typing import Self

from claritree_export._warn import warn
from claritree_jax._kernels.compilation import Kernel
from claritree_jax._search.deadline import Deadline
from claritree_jax._search.interrupts import redelivering_ctrl_c

_QUIET_SECONDS = 2.0
_REFRESH_SECONDS = 0.2
# The cost model's forecast counts for as much as this much measured work.
_FORECAST_SECONDS = 0.5


class Progress:
    """A share of a fit's work. Any thread may use any share.

    `with Progress(verbose, deadline)` is the whole, and draws the bar. Leaving that block abandons
    the searches that still run in other threads.
    """

    def __init__(self, verbose: bool | str = False, deadline: Deadline | None = None) -> None:
        self._meter = _Meter(verbose, deadline or Deadline())
        self._parent: Progress | None = None
        # Both are fractions of the whole fit.
        self._size, self._done = 1.0, 0.0

    def split(self, weights: Sequence[float]) -> list[Progress]:
        """Divide what is left of this share, in proportion to the times that the parts take."""
        unit = (self._size - self._done) / (sum(weights) or 1.0)
        shares = [object.__new__(Progress) for _ in weights]
        for share, weight in zip(shares, weights, strict=True):
            share._meter, share._parent = self._meter, self
            share._size, share._done = unit * weight, 0.0
        return shares

    def finish(self) -> None:
        self.reach(1.0)

    def reach(self, fraction: float) -> None:
        """Say that this much of the share is done. It never goes back."""
        with self._meter.lock:
            gain = max(fraction * self._size - self._done, 0.0)
            share: Progress | None = self
            while share is not None:
                gain = min(gain, share._size - share._done)
                share._done += gain
                share = share._parent
            self._meter.advance(gain)

    def expect(self, seconds: float) -> None:
        """Forecast this share's time. The fit's first forecast stands in until work is measured."""
        if self._meter.forecast is None and self._size > 0 and seconds > 0:
            self._meter.forecast = seconds / self._size
            self._meter.start_pace()

    def warn_if_too_slow(self, seconds: float) -> None:
        """Given this share's least time, warn if the fit must overrun. The first share decides."""
        meter = self._meter
        if meter.is_judged or self._size == 0:
            return
        meter.is_judged, least = True, seconds / self._size
        if least > meter.deadline.remaining():
            warn(
                "The fit will overrun time_limit: the greedy search, which always finishes, needs "
                f"about {least:,.{0 if least > 2 else 2}f} s more. Raise time_limit, lower "
                "max_depth, or use fewer rows, split_features or linear_features."
            )

    def describe(self, stage: str) -> None:
        self._meter.stage = stage

    def check(self) -> None:
        """Raise KeyboardInterrupt if the fit has been abandoned."""
        if self._meter.closed.is_set():
            raise KeyboardInterrupt

    def __enter__(self) -> Self:
        self._exits = contextlib.ExitStack()
        self._exits.enter_context(redelivering_ctrl_c())
        if self._meter.is_shown:
            drawing = threading.Thread(target=self._meter.draw, daemon=True)
            drawing.start()
            self._exits.callback(drawing.join)
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        if error is None:
            self.finish()
        self._meter.closed.set()
        self._exits.close()


class _Meter:
    """What the shares of one fit have in common."""

    def __init__(self, verbose: bool | str, deadline: Deadline) -> None:
        self.is_shown = _is_watched() if verbose == "auto" else bool(verbose)
        self._is_asked_for, self.deadline = verbose != "auto", deadline
        self.lock, self.closed = threading.Lock(), threading.Event()
        self.stage = "fitting"
        self.is_judged = False
        self.forecast: float | None = None
        self._started, self._done = time.monotonic(), 0.0
        # The pace is measured from the first forecast or advance, so not while data is read.
        self._pace_start: float | None = None
        self._seconds_measured = self._done_before = 0.0

    def start_pace(self) -> None:
        if self._pace_start is None:
            self._pace_start, self._done_before = _working_clock(), self._done

    def advance(self, gain: float) -> None:
        if gain > 0:
            self._done += gain
            self.start_pace()
            self._seconds_measured = max(_working_clock() - (self._pace_start or 0.0), 0.0)

    def seconds_left(self) -> float | None:
        seconds, measured = self._seconds_measured, self._done - self._done_before
        if self.forecast:
            seconds += _FORECAST_SECONDS
            measured += _FORECAST_SECONDS / self.forecast
        if measured <= 0:
            return None
        left, allowed = max(1 - self._done, 0.0) * seconds / measured, self.deadline.remaining()
        return min(left, allowed) if allowed > 0 else left

    def draw(self) -> None:
        if not self._is_asked_for and self.closed.wait(_QUIET_SECONDS):
            return
        from tqdm.auto import tqdm

        layout = "{l_bar}{bar}| {unit}"
        with tqdm(
            desc=self.stage, total=1.0, leave=self._is_asked_for, bar_format=layout, unit=""
        ) as bar:
            is_last = False
            while not is_last:
                is_last = self.closed.wait(_REFRESH_SECONDS)
                elapsed, left = time.monotonic() - self._started, self.seconds_left()
                remaining = "?" if left is None else tqdm.format_interval(round(left))
                bar.unit = f"{tqdm.format_interval(elapsed)}<{remaining}"
                bar.n = min(self._done, 1.0)
                bar.set_description_str(self.stage)


def _working_clock() -> float:
    return time.monotonic() - Kernel.seconds_compiling


def _is_watched() -> bool:
    is_terminal = getattr(sys.stderr, "isatty", bool)
    return "ipykernel" in sys.modules or is_terminal()
