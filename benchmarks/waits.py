"""The longest waits of the exact methods, in CPU time against version 1.1.0 from git's history."""

import io
import shutil
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

from timing import Row

ROOT, RELEASE = Path(__file__).parents[1], "8aa3beb"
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


def cpu_time(statement: str, folder: Path | str = ROOT) -> float:
    """In a fresh process, with the package that is in `folder`."""
    command = [sys.executable, "-c", PROGRAM.format(statement)]
    return float(subprocess.check_output(command, cwd=folder))


def waits() -> Iterator[Row]:
    command = ["git", "archive", "--format=zip", RELEASE, "seqpaper"]
    git = subprocess.run(command, cwd=ROOT, capture_output=True) if shutil.which("git") else None
    with tempfile.TemporaryDirectory() as released:
        if found := git and git.stdout:
            zipfile.ZipFile(io.BytesIO(found)).extractall(released)
        for name, statement in THREE_TIMES_AS_FAST.items():
            ratio = (
                cpu_time(statement, released) / cpu_time(statement)
                if found
                else "needs git's history"
            )
            yield f"Speed of {name} / version 1.1.0", "≥ 3", ratio
    high, low = (
        cpu_time(f"for _ in range(20): sp.evaluate(coin{chances})")
        for chances in ((0.999, 0.995), (0.001, 0.005))
    )
    yield "Time of `evaluate`, 99.9% against 99.5% / its mirror image", "≤ 2", high / low
