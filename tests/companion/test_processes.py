"""However a build ends, it changes nothing and leaves no process, whoever adopts the orphans."""

import ctypes
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest
from small_book import cell, snapshot, write_book, write_notebook

from seqpaper.companion import processes

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends signals")
PR_SET_CHILD_SUBREAPER = 36
PATIENCE = 200  # seconds, after which a test gives up


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture(autouse=True)
def adopt_orphans():
    """As systemd does for a desktop. Only Linux has the means."""
    if sys.platform != "linux":
        yield
        return
    prctl, zeros = ctypes.CDLL(None).prctl, [ctypes.c_ulong(0)] * 3
    assert prctl(PR_SET_CHILD_SUBREAPER, ctypes.c_ulong(1), *zeros) == 0
    yield
    prctl(PR_SET_CHILD_SUBREAPER, ctypes.c_ulong(0), *zeros)


@pytest.mark.parametrize(
    ("victim", "name", "status", "message"),
    [
        ("build", "SIGINT", 130, "seqpaper: interrupted; nothing was changed"),
        ("build", "SIGTERM", 130, "seqpaper: interrupted; nothing was changed"),
        ("build", "SIGHUP", 130, "seqpaper: interrupted; nothing was changed"),
        ("build", "SIGKILL", -9, ""),
        ("runner", "SIGKILL", 2, "its process was killed"),
        ("another notebook", None, 2, "ZeroDivisionError"),
    ],
)
def test_nothing_is_left(victim, name, status, message, tmp_path):
    ready, go, scratch = tmp_path / "ready", tmp_path / "go", tmp_path / "scratch"
    scratch.mkdir()
    busy = f"""
import os, pathlib, subprocess, time
worker = subprocess.Popen(["sleep", "900"])
pathlib.Path({str(ready)!r}).write_text(f"{{os.getppid()}} {{os.getpid()}} {{worker.pid}} .")
time.sleep(900)
"""
    book = write_book(tmp_path / "book", cell(busy))
    if victim == "another notebook":
        wait = f"import os, time\nwhile not os.path.exists({str(go)!r}): time.sleep(0.05)\n1 / 0"
        write_notebook(book, cell(wait), name="02")
    before = snapshot(book)
    # The tests may themselves be run in the background, or under nohup, with these signals ignored.
    program = """
import signal, sys
from seqpaper.companion.cli import main
for number in (signal.SIGINT, signal.SIGHUP):
    signal.signal(number, signal.SIG_DFL)
sys.exit(main(["book"]))
"""
    with processes.started(
        [sys.executable, "-c", program],
        cwd=book,
        env=os.environ | {"TMPDIR": str(scratch), "PYTHON_CPU_COUNT": "2"},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    ) as build:
        wait_until(lambda: ready.exists() and ready.read_text().endswith("."))
        runner, *_ = family = [psutil.Process(int(pid)) for pid in ready.read_text().split()[:3]]
        try:
            if name:
                (build if victim == "build" else runner).send_signal(signal.Signals[name])
            go.touch()
            errors = build.communicate(timeout=PATIENCE)[1]
            assert build.returncode == status and message in errors, errors
            if name == "SIGKILL":  # nobody is left to kill them, so they must notice
                wait_until(lambda: not any(map(processes.is_alive, family)))
            assert not any(map(processes.is_alive, family))
        finally:
            for process in family:
                with suppress(psutil.Error):
                    process.kill()
                    process.wait(1)
    assert snapshot(book) == before
    assert status == -9 or not list(scratch.glob("seqpaper-*"))
