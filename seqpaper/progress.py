"""What a call tells the user as it runs: a warning, or a progress bar if someone is watching."""

import inspect
import math
import sys
import time
import warnings
from contextvars import ContextVar
from typing import Any, Self

PATIENCE = 1.0  # seconds before the bar appears

_outermost: ContextVar[object] = ContextVar("outermost", default=None)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Issue a warning that points at the line which called the package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("seqpaper."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def _in_live_notebook() -> bool:
    """Whether a person runs this cell. Batch tools such as nbclient and nbval do not allow input."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    kernel = getattr(shell, "kernel", None)
    return bool(kernel and kernel.get_parent().get("content", {}).get("allow_stdin"))


class Progress:
    """Shows the share of `total` that is done, and wipes itself on exit. One inside another is silent."""

    def __init__(self, total: float, activity: str = "simulating") -> None:
        self._total, self._activity, self._done = total, activity, 0.0
        self._start = time.monotonic()
        self._due = self._start + (math.inf if _outermost.get() else PATIENCE)
        _outermost.set(_outermost.get() or self)
        self._handle: Any = None
        self._width = 0

    def advance(self, amount: float) -> None:
        self._done += amount
        if (now := time.monotonic()) < self._due:
            return
        self._due = now + 0.2
        share = min(self._done / self._total, 1)  # the total may be only a prediction
        remaining = (now - self._start) * (1 - share) / share
        line = f"{self._activity} [{'#' * round(30 * share):<30}] {share:4.0%}, about {remaining:.0f} s left"
        if self._handle:
            self._handle.update({"text/plain": line}, raw=True)
        elif _in_live_notebook():
            display = sys.modules["IPython"].display.display
            self._handle = display({"text/plain": line}, raw=True, display_id=True)
        elif sys.stderr and sys.stderr.isatty():
            self._width = max(self._width, len(line))
            print(f"\r{line:<{self._width}}", end="", file=sys.stderr, flush=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if _outermost.get() is self:
            _outermost.set(None)
        if self._handle:
            self._handle.update({}, raw=True)
        if self._width:
            print(f"\r{'':<{self._width}}\r", end="", file=sys.stderr, flush=True)
