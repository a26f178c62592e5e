"""The longest waits, in CPU time against version 1.1.0 from git's history."""

import io
import json
import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from timing import Row

ROOT, RELEASE = Path(__file__).parents[1], "8aa3beb"
NO_HISTORY = "needs git's history"
PROGRAM = """
import time
import seqpaper as sp
from scipy import stats

def coin(p0, p1):
    return sp.SPRT(sp.Pair(stats.bernoulli(p0), stats.bernoulli(p1)), log_a=3, log_b=3)

start = time.process_time()
{}
print(time.process_time() - start)
"""
THREE_TIMES_AS_FAST = {
    "`calibrate`, 5% against 5.5%": "sp.calibrate(coin(0.05, 0.055), alpha=0.05, beta=0.05)",
    "`evaluate`, 50% against 51%": "sp.evaluate(coin(0.5, 0.51))",
    '`optimum`, Gaussian (0.5, 0.7, 1), `type2="largest"`': (
        "sp.optimum(sp.SingleStream(map(sp.Gaussian, (0.5, 0.7, 1))), alpha=0.05, beta=0.05, type2='largest')"
    ),
}


@contextmanager
def release() -> Iterator[Path | None]:
    """A folder that holds version 1.1.0, or None if git cannot supply it."""
    command = ["git", "archive", "--format=zip", RELEASE]
    git = subprocess.run(command, cwd=ROOT, capture_output=True) if shutil.which("git") else None
    with tempfile.TemporaryDirectory() as folder:
        if found := git and git.stdout:
            zipfile.ZipFile(io.BytesIO(found)).extractall(folder)
        yield Path(folder) if found else None


def cpu_time(statement: str, folder: Path = ROOT) -> float:
    """In a fresh process, with the package that is in `folder`."""
    command = [sys.executable, "-c", PROGRAM.format(statement)]
    return float(subprocess.check_output(command, cwd=folder))


def waits() -> Iterator[Row]:
    with release() as old:
        for name, statement in THREE_TIMES_AS_FAST.items():
            ratio = cpu_time(statement, old) / cpu_time(statement) if old else NO_HISTORY
            yield f"Speed of {name} / version 1.1.0", "≥ 3", ratio
    high, low = (
        cpu_time(f"for _ in range(20): sp.evaluate(coin{chances})")
        for chances in ((0.999, 0.995), (0.001, 0.005))
    )
    yield "Time of `evaluate`, 99.9% against 99.5% / its mirror image", "≤ 2", high / low


def rebuild(folder: Path) -> tuple[float, list[float]]:
    """The CPU time of building the book that is in `folder`, and each notebook's elapsed seconds."""
    variables = os.environ | {"PYTHONPATH": str(folder)}  # so that the kernels import its package
    with tempfile.TemporaryDirectory() as target:
        command = [sys.executable, "-m", "seqpaper", "reproduce", target]
        before = os.times()
        subprocess.run(command, cwd=folder, env=variables, stdout=subprocess.DEVNULL, check=True)
        after = os.times()
        record = json.loads(Path(target, "_build", "provenance.json").read_bytes())
    user = after.children_user - before.children_user
    return user + after.children_system - before.children_system, list(record["seconds"].values())


def book() -> Iterator[Row]:
    now, notebooks = rebuild(ROOT)
    ratio: float | str = "Windows does not count the time of child processes"
    if now:
        with release() as old:
            ratio = now / rebuild(old)[0] if old else NO_HISTORY
    yield "Time of `make book` / version 1.1.0", "≤ 1", ratio
    yield "The longest notebook's share of their time", "≤ 0.33", max(notebooks) / sum(notebooks)
