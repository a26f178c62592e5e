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
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import metadata
from pathlib import Path
from typing import IO

import seqpaper
from seqpaper.companion import audit, cells, claims, results, seeds
from seqpaper.simulation import available_cores

SOURCES = ("_config.yml", "_toc.yml", "book", "notebooks")
# With -P, a file in the user's working folder cannot stand in for a module.
PYTHON = (sys.executable, "-P", "-X", "utf8")
# JupyterLab brings a checker of web addresses, which jsonschema would spend a second or two importing.
# The runner and the renderer keep most of what they make, so they seldom need to look for garbage.
PRELUDE = "import gc, sys; sys.modules['rfc3987_syntax'] = None; gc.set_threshold(100_000); "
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
        for name in (*RECORDED_PACKAGES, "ipykernel", "plotly", "psutil", "sphinx-mathjax-offline"):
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
        if not (source / name).exists():
            raise ValueError(f"{source} is not the book's folder: it has no {name}")
        _copy(source / name, stage / name)


def _copy(source: Path, target: Path) -> None:
    """Copy contents and not modes, as those of an installed package may be read-only."""
    if not source.is_dir():
        shutil.copyfile(source, target)
        return
    target.mkdir()
    for child in source.iterdir():
        if not child.name.startswith((".", "~$", "__pycache__")):
            _copy(child, target / child.name)


def notebooks(root: Path) -> list[Path]:
    return sorted((root / "notebooks").glob("*.ipynb"))


def check_outputs(notebook: Path) -> None:
    if faults := audit.faults(notebook):
        raise BuildError(_plain("\n  ".join([f"{notebook.name} failed:", *faults])))


def check_results(source: Path, stage: Path) -> None:
    """The released notebooks must write every released result."""
    names = sorted(path.name for path in (source / results.FOLDER).glob("*.csv"))
    if lost := [name for name in names if not (stage / results.FOLDER / name).exists()]:
        raise BuildError(f"the notebooks did not write {', '.join(lost)}")


@contextmanager
def _isolated() -> Iterator[dict[str, str]]:
    from seqpaper.companion import isolation  # late, so that check_tools can speak first

    with tempfile.TemporaryDirectory(prefix="seqpaper-", ignore_cleanup_errors=True) as home:
        yield isolation.environment(Path(home))


def chapters(root: Path, numbers: list[int]) -> list[Path]:
    """The notebooks whose names start with these numbers, or all of them if there is no number."""
    known = sorted({cells.chapter_number(path) for path in notebooks(root)})
    if unknown := set(numbers) - set(known):
        raise ValueError(f"there is no chapter {min(unknown)}; the chapters are {known}")
    return [path for path in notebooks(root) if cells.chapter_number(path) in (numbers or known)]


def execute(stage: Path, seed: int, only: list[Path] | None = None) -> None:
    """Run notebooks afresh, and write their results, the scorecard and the provenance record."""
    folder = stage / results.FOLDER
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    with _isolated() as environment:
        environment |= {seeds.VARIABLE: str(seed), "SEQPAPER_RESULTS": str(folder)}
        seconds = execute_notebooks(only or notebooks(stage), environment)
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

    Each has a process of its own, since nbclient takes over Ctrl-C, and a share of the cores. Those
    with the most code tend to take longest, so they start first.
    """
    from seqpaper.companion import processes

    script = str(Path(__file__).with_name("execution.py"))
    program = f"{PRELUDE}import runpy; runpy.run_path({script!a}, run_name='__main__')"
    waiting, seconds = deque(sorted(paths, key=_code_length, reverse=True)), {}
    at_once = max(1, min(available_cores(), MOST_AT_ONCE, len(paths)))
    environment = environment | {"PYTHON_CPU_COUNT": str(available_cores() // at_once)}
    running: dict[Path, tuple[subprocess.Popen, IO[bytes], float]] = {}
    print(f"Executing {len(paths)} notebooks. Each dot is a cell.", flush=True)
    with ExitStack() as stack:
        while waiting or running:
            while waiting and len(running) < at_once:
                path = waiting.popleft()
                errors: IO[bytes] = stack.enter_context(tempfile.TemporaryFile())
                command = [*PYTHON, "-c", program, str(path)]
                process = stack.enter_context(
                    processes.started(command, env=environment, stderr=errors)
                )
                running[path] = process, errors, time.monotonic()
            time.sleep(0.1)
            for path, (process, errors, start) in list(running.items()):
                if process.poll():
                    errors.seek(0)
                    cause = errors.read().decode(errors="replace").strip() or (
                        f"its process was killed (status {process.returncode}), perhaps for want of memory"
                    )
                    raise BuildError(f"{path.name} failed:\n{_plain(cause)}")
                if process.returncode == 0:
                    check_outputs(path)
                    del running[path]
                    seconds[path.stem] = round(time.monotonic() - start, 1)
                    print(
                        f" [{len(seconds)}/{len(paths)}] {path.stem}, {seconds[path.stem]:.0f} s",
                        flush=True,
                    )
    return dict(sorted(seconds.items()))


def _code_length(notebook: Path) -> int:
    return sum(len(cells.source(cell)) for cell in cells.read(notebook) if "outputs" in cell)


def _plain(text: str) -> str:
    return re.sub(r"\x1b\[[\d;]*m", "", text)


def render(stage: Path, builder: str) -> None:
    """Run Jupyter Book on the stored outputs, with warnings as errors."""
    print(f"Rendering ({builder})", flush=True)
    program = f"{PRELUDE}from jupyter_book.cli.main import main; main()"
    options = ["--builder", builder, "--warningiserror", "--nitpick", "--keep-going", "--quiet"]
    with _isolated() as environment:
        _run([*PYTHON, "-c", program, "build", str(stage), *options], stage, environment)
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


def _run(command: list[str], folder: Path, environment: dict[str, str] | None = None) -> None:
    from seqpaper.companion import processes

    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with processes.started(
        command, cwd=folder, env=environment, encoding="utf-8", errors="replace", **pipes
    ) as process:
        output, errors = process.communicate()
    if process.returncode:
        raise BuildError(_plain(f"rendering failed:\n{output[-3000:]}\n{errors[-12000:]}"))
