"""The steps of a build. All but the last happen in a scratch folder, the stage.

This file lays the sources out there. `execution` runs the notebooks in `isolation`,
`rendering` makes the site or the PDF, and `folders` moves what was made into place.
"""

import shutil
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path

from seqpaper.companion import cells

SOURCES = ("_config.yml", "_toc.yml", "book", "notebooks")
SITE, PDF = Path("_build/html"), Path("_build/seqpaper.pdf")
PROVENANCE = Path("_build/provenance.json")
RECORDED = ("numpy", "scipy", "pandas", "matplotlib", "statsmodels", "jupyter-book", "nbclient")


class BuildError(Exception):
    """A notebook or the renderer failed."""


def check_tools() -> None:
    for name in (*RECORDED, "ipykernel", "plotly", "psutil", "sphinx-mathjax-offline"):
        if not any(metadata.distributions(name=name)):
            raise BuildError(f"{name} is missing. Install the book extra: pip install '.[book]'")


def released_sources() -> Path:
    """The book that came with the package: inside a wheel, or beside the package in a checkout."""
    packaged = Path(__file__).parents[1] / "sources"
    return packaged if packaged.is_dir() else Path(__file__).parents[3]


def lay_out(source: Path, stage: Path) -> None:
    for name in SOURCES:
        if not (source / name).exists():
            raise ValueError(f"{source} is not the book's folder: it has no {name}")
        _copy(source / name, stage / name)
    (stage / "_build").mkdir()


def _copy(source: Path, target: Path) -> None:
    """Copy contents and not modes, as those of an installed package may be read-only."""
    if not source.is_dir():
        shutil.copyfile(source, target)
        return
    target.mkdir()
    for child in source.iterdir():
        if not child.name.startswith((".", "~$", "__pycache__")):
            _copy(child, target / child.name)


def notebooks(root: Path, chapters: Sequence[int] = ()) -> list[Path]:
    """All the notebooks, or those whose names start with the numbers in `chapters`."""
    paths = sorted((root / "notebooks").glob("*.ipynb"))
    known = sorted(set(map(cells.chapter_number, paths)))
    if unknown := set(chapters) - set(known):
        raise ValueError(f"there is no chapter {min(unknown)}; the chapters are {known}")
    return [path for path in paths if cells.chapter_number(path) in (chapters or known)]
