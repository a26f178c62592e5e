"""A build that fails or is interrupted changes nothing and leaves no process."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest
from small_book import cell, snapshot, write_book, write_notebook

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends signals")
PATIENCE = 200  # seconds, after which a test gives up


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE


@pytest.mark.parametrize(
    ("victim", "name", "status", "message"),
    [
        ("build", "SIGINT", 130, "seqpaper: interrupted; nothing was changed"),
        ("build", "SIGTERM", 130, "seqpaper: interrupted; nothing was changed"),
        ("build", "SIGHUP", 130, "seqpaper: interrupted; nothing was changed"),
        ("kernel", "SIGKILL", 2, "its kernel died"),
        ("another notebook", None, 2, "ZeroDivisionError"),
    ],
)
def test_nothing_is_left(victim, name, status, message, tmp_path):
    ready, go, scratch = tmp_path / "ready", tmp_path / "go", tmp_path / "scratch"
    scratch.mkdir()
    busy = f"""
import os, pathlib, subprocess, time
worker = subprocess.Popen(["sleep", "900"], stderr=subprocess.DEVNULL)
pathlib.Path({str(ready)!r}).write_text(f"{{os.getpid()}} {{worker.pid}} .")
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
    with subprocess.Popen(
        [sys.executable, "-c", program],
        cwd=book,
        env=os.environ | {"TMPDIR": str(scratch), "PYTHON_CPU_COUNT": "2"},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    ) as build:
        family = []
        try:
            wait_until(lambda: ready.exists() and ready.read_text().endswith("."))
            kernel, _ = family = [psutil.Process(int(pid)) for pid in ready.read_text().split()[:2]]
            if name:
                (build if victim == "build" else kernel).send_signal(signal.Signals[name])
            go.touch()
            errors = build.communicate(timeout=PATIENCE)[1]
            assert build.returncode == status and message in errors, errors
            # A kernel that is killed outright leaves its own children to themselves.
            assert not any(map(is_alive, [kernel] if victim == "kernel" else family))
        finally:
            build.terminate()
            for process in family:
                with suppress(psutil.Error):
                    process.kill()
    assert snapshot(book) == before
    assert not list(scratch.glob("seqpaper-*"))
