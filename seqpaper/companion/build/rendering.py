"""Make the site or the PDF from the notebooks' stored outputs."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

from seqpaper.companion.build import PDF, BuildError, isolation

JUPYTER_BOOK = "from jupyter_book.cli.main import main; main()"


def render(stage: Path, builder: str) -> None:
    """Run Jupyter Book, with warnings as errors."""
    print(f"Rendering ({builder})", flush=True)
    # With -P no file of the user's can stand in for a module, and with -B the stage gains no cache.
    python = [sys.executable, "-P", "-B", "-X", "utf8", "-c", JUPYTER_BOOK]
    options = ["--builder", builder, "--warningiserror", "--nitpick", "--keep-going", "--quiet"]
    with isolation.environment() as environment:
        _run([*python, "build", str(stage), *options], stage, environment)
    for name in ("jupyter_execute", ".doctrees"):
        shutil.rmtree(stage / "_build" / name, ignore_errors=True)


def typeset(stage: Path) -> None:
    if not (shutil.which("latexmk") and shutil.which("xelatex")):
        raise BuildError("the PDF needs latexmk and xelatex: see book/reproducing.md")
    render(stage, "latex")
    folder = stage / "_build" / "latex"
    options = ["-pdf", "-dvi-", "-ps-", "-interaction=nonstopmode", "-halt-on-error"]
    _run(["latexmk", *options, "seqpaper.tex"], folder)
    log = (folder / "seqpaper.log").read_text(encoding="utf-8", errors="replace")
    if missing := sorted(set(re.findall(r"Missing character: (.*)", log))):
        raise BuildError("the PDF's fonts lack characters:\n" + "\n".join(missing))
    (folder / "seqpaper.pdf").replace(stage / PDF)


def _run(command: list[str], folder: Path, environment: dict[str, str] | None = None) -> None:
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True)
    if done.returncode:
        said = b"\n".join([done.stdout[-3000:], done.stderr[-12000:]]).decode(errors="replace")
        raise BuildError(f"rendering failed:\n{said}")
