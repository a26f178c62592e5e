"""A progress bar for people who are watching, and silence for everything else."""

import sys
import time
from typing import Any

PATIENCE = 1.0  # seconds before the bar appears


def _in_live_notebook() -> bool:
    """Whether a person runs this cell. Batch tools such as nbclient and nbval do not allow input."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    kernel = getattr(shell, "kernel", None)
    return bool(kernel and kernel.get_parent().get("content", {}).get("allow_stdin"))


class Progress:
    """Shows the share of `total` that is done, and wipes itself when closed."""

    def __init__(self, total: float) -> None:
        self._total, self._done = total, 0.0
        self._start = time.monotonic()
        self._due = self._start + PATIENCE
        self._handle: Any = None
        self._width = 0

    def advance(self, amount: float) -> None:
        self._done += amount
        if (now := time.monotonic()) < self._due:
            return
        self._due = now + 0.2
        share = self._done / self._total
        remaining = (now - self._start) * (1 - share) / share
        line = (
            f"simulating [{'#' * round(30 * share):<30}] {share:4.0%}, about {remaining:.0f} s left"
        )
        if self._handle:
            self._handle.update({"text/plain": line}, raw=True)
        elif _in_live_notebook():
            self._handle = sys.modules["IPython"].display.display(
                {"text/plain": line}, raw=True, display_id=True
            )
        elif sys.stderr and sys.stderr.isatty():
            self._width = max(self._width, len(line))
            print(f"\r{line:<{self._width}}", end="", file=sys.stderr, flush=True)

    def close(self) -> None:
        if self._handle:
            self._handle.update({}, raw=True)
        if self._width:
            print(f"\r{'':<{self._width}}\r", end="", file=sys.stderr, flush=True)
