"""Lay out the book's sources, execute its notebooks, and render it. All of it happens in a scratch folder."""

import json
import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections import deque
from contextlib import ExitStack
from importlib import metadata
from pathlib import Path
from typing import IO

import seqpaper
from seqpaper.companion import claims, results, seeds
from seqpaper.simulation import available_cores

SOURCES = ("_config.yml", "_toc.yml", "book", "notebooks")
MOST_AT_ONCE = 4  # notebooks; the largest needs about half a gigabyte
PROVENANCE = Path("_build", "provenance.json")
RECORDED_PACKAGES = (
    "numpy",
    "scipy",
    "pandas",
    "matplotlib",
    "statsmodels",
    "jupyter-book",
    "nbclient",
)


class BuildError(Exception):
    """A notebook or the renderer failed."""


def check_tools() -> None:
    try:
        for name in (*RECORDED_PACKAGES, "ipykernel", "plotly", "sphinx-mathjax-offline"):
            metadata.version(name)
    except metadata.PackageNotFoundError:
        raise BuildError(
            f"{name} is missing. Install seqpaper with its book extra: pip install '.[book]'"
        ) from None


def released_sources() -> Path:
    """The book that came with the package: inside a wheel, or beside the package in a checkout."""
    packaged = Path(__file__).with_name("sources")
    return packaged if packaged.is_dir() else Path(__file__).parents[2]


def lay_out(source: Path, stage: Path) -> None:
    for name in SOURCES:
        if (source / name).is_dir():
            shutil.copytree(
                source / name, stage / name, ignore=shutil.ignore_patterns(".*", "__pycache__")
            )
        elif (source / name).is_file():
            shutil.copyfile(source / name, stage / name)
        else:
            raise ValueError(f"{source} is not the book's folder: it has no {name}")


def execute(stage: Path, seed: int) -> None:
    """Run every notebook afresh, and write the results, the scorecard and the provenance record."""
    folder = stage / results.FOLDER
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    environment = os.environ | {seeds.VARIABLE: str(seed), "SEQPAPER_RESULTS": str(folder)}
    environment.pop("MPLBACKEND", None)  # any backend but the kernel's own would store no figures
    # OpenBLAS's idle threads would spin on a busy core.
    environment.setdefault("OPENBLAS_NUM_THREADS", "1")
    seconds = execute_notebooks(sorted((stage / "notebooks").glob("*.ipynb")), environment)
    (folder / results.SCORECARD).write_bytes(results.encode(claims.collect(stage)[claims.COLUMNS]))
    record = {
        "versions": {"seqpaper": seqpaper.__version__, "Python": platform.python_version()}
        | {name: metadata.version(name) for name in RECORDED_PACKAGES},
        "platform": f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores",
        "seed": seed,
        "seconds": seconds,
        "sha256": {
            path.name: results.checksum(path.read_bytes()) for path in sorted(folder.glob("*.csv"))
        },
    }
    (stage / PROVENANCE).parent.mkdir(exist_ok=True)
    (stage / PROVENANCE).write_text(json.dumps(record, indent=1), encoding="utf-8")


def execute_notebooks(paths: list[Path], environment: dict[str, str]) -> dict[str, float]:
    """Run a few notebooks at a time, and return the seconds that each took.

    Each has a process of its own, since nbclient takes over Ctrl-C. A kernel ends when its parent does.
    """
    waiting, seconds = deque(paths), {}
    running: dict[Path, tuple[subprocess.Popen, IO[bytes], float]] = {}
    print(f"Executing {len(paths)} notebooks. Each dot is a cell.", flush=True)
    with ExitStack() as stack:
        while waiting or running:
            while waiting and len(running) < min(available_cores(), MOST_AT_ONCE):
                path = waiting.popleft()
                errors: IO[bytes] = stack.enter_context(tempfile.TemporaryFile())
                command = [
                    sys.executable,
                    "-X",
                    "utf8",
                    "-m",
                    "seqpaper.companion.execution",
                    str(path),
                ]
                process = stack.enter_context(
                    subprocess.Popen(command, env=environment, stderr=errors)
                )
                stack.callback(process.kill)
                running[path] = process, errors, time.monotonic()
            time.sleep(0.1)
            for path, (process, errors, start) in list(running.items()):
                if process.poll():
                    errors.seek(0)
                    raise BuildError(
                        f"{path.name} failed:\n{_plain(errors.read().decode(errors='replace'))}"
                    )
                if process.returncode == 0:
                    del running[path]
                    seconds[path.stem] = round(time.monotonic() - start, 1)
                    print(
                        f" [{len(seconds)}/{len(paths)}] {path.stem}, {seconds[path.stem]:.0f} s",
                        flush=True,
                    )
    return dict(sorted(seconds.items()))


def _plain(text: str) -> str:
    return re.sub(r"\x1b\[[\d;]*m", "", text)


def render(stage: Path, builder: str) -> None:
    """Run Jupyter Book on the stored outputs, with warnings as errors."""
    print(f"Rendering ({builder})", flush=True)
    program = "from jupyter_book.cli.main import main; main()"
    options = ["--builder", builder, "--warningiserror", "--nitpick", "--keep-going", "--quiet"]
    _run([sys.executable, "-X", "utf8", "-c", program, "build", str(stage), *options], stage)
    shutil.rmtree(stage / "_build" / "jupyter_execute", ignore_errors=True)
    shutil.rmtree(stage / "_build" / ".doctrees", ignore_errors=True)


def typeset(stage: Path) -> Path:
    if not (shutil.which("latexmk") and shutil.which("xelatex")):
        raise BuildError(
            "the PDF needs latexmk and xelatex; book/reproducing.md lists the packages"
        )
    render(stage, "latex")
    folder = stage / "_build" / "latex"
    _run(
        [
            "latexmk",
            "-pdf",
            "-dvi-",
            "-ps-",
            "-interaction=nonstopmode",
            "-halt-on-error",
            "seqpaper.tex",
        ],
        folder,
    )
    log = (folder / "seqpaper.log").read_text(encoding="utf-8", errors="replace")
    if missing := sorted(set(re.findall(r"Missing character: (.*)", log))):
        raise BuildError("the PDF's fonts lack characters:\n" + "\n".join(missing))
    return folder / "seqpaper.pdf"


def _run(command: list[str], folder: Path) -> None:
    done = subprocess.run(
        command,
        cwd=folder,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
    if done.returncode:
        raise BuildError(
            _plain(f"rendering failed:\n{done.stdout[-3000:]}\n{done.stderr[-12000:]}")
        )
