"""A progress bar for the current stage of a long fit."""

import sys
import time
from typing import Any, Self

_QUIET_SECONDS = 2.0


class Progress:
    def __init__(self, verbose: bool | str) -> None:
        self._enabled = _is_watched() if verbose == "auto" else bool(verbose)
        self._appears = time.monotonic() + (_QUIET_SECONDS if verbose == "auto" else 0.0)
        self._stays = verbose != "auto"
        self._bar: Any = None
        self._shown = ""
        self.prefix = ""
        self.stage = ""

    def show(self, done: int, total: int) -> None:
        if not self._enabled or time.monotonic() < self._appears:
            return
        label = self.prefix + self.stage
        if self._bar is None:
            from tqdm.auto import tqdm

            layout = "{l_bar}{bar}| {elapsed}<{remaining}"
            self._bar = tqdm(desc=label, total=total, leave=self._stays, bar_format=layout)
        elif (label, total) != (self._shown, self._bar.total) or done < self._bar.n:
            self._bar.set_description_str(label, refresh=False)
            self._bar.reset(total)
        self._shown = label
        self._bar.update(done - self._bar.n)
        self._bar.refresh()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()


def _is_watched() -> bool:
    is_terminal = getattr(sys.stderr, "isatty", bool)
    return "ipykernel" in sys.modules or is_terminal()
