"""Start processes that cannot outlive the one that started them.

A kernel puts itself in a session of its own, so no signal to the build reaches it, and ipykernel takes
itself for an orphan only if process 1 adopts it. Here the build kills its descendants on the way
out, and each kernel watches the processes above it, in case they are killed first.

A kernel runs this file as it starts, so it imports nothing of seqpaper.
"""

import os
import subprocess
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import psutil


@contextmanager
def started(command: Sequence[str], **options: Any) -> Iterator[subprocess.Popen]:
    """A process that, if it is still running on exit, is killed with all its descendants."""
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, **options) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                with suppress(psutil.NoSuchProcess):
                    parent = psutil.Process(process.pid)
                    parent.suspend()  # or it might start another while we list them
                    _kill_descendants(parent)
                process.kill()


def end_with(pid: int) -> None:
    """From now on, end this process and its descendants as soon as process `pid` has ended."""

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            owner = psutil.Process(pid)
            while is_alive(owner):
                time.sleep(0.2)
        try:
            _kill_descendants(psutil.Process())
        finally:
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def is_alive(process: psutil.Process) -> bool:
    """False also for one that has ended but has not been waited for."""
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def _kill_descendants(parent: psutil.Process) -> None:
    """Wait a little for them to go, since Windows cannot remove a folder that one of them is in."""
    descendants = parent.children(recursive=True)
    for process in descendants:
        with suppress(psutil.Error):
            process.kill()
    deadline = time.monotonic() + 5
    while any(map(is_alive, descendants)) and time.monotonic() < deadline:
        time.sleep(0.01)
