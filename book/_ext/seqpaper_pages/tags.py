"""What a cell's tags mean: which cells fold together, and what JupyterLab collapses."""

import re
from collections.abc import Iterator, Sequence

from seqpaper.companion.cells import CLAIM, FIGURE, Cell, gives_verdict, name, records, source

FOLDS = ("check", "fold", "solution")


def of(cell: Cell) -> list[str]:
    return cell["metadata"].get("tags", [])


def fold(cell: Cell) -> str | None:
    return next((tag for tag in FOLDS if tag in of(cell)), None)


def runs(cells: Sequence[Cell]) -> list[list[Cell]]:
    """The cells in groups that fold together, or not at all.

    Neighbours with one tag share a fold. A title starts a new one, and a check ends with its verdicts.
    """
    groups: list[list[Cell]] = []
    for previous, cell in zip([None, *cells], cells, strict=False):
        if (
            previous is None
            or fold(cell) != fold(previous)
            or "title" in cell["metadata"]
            or (gives_verdict(previous) and not gives_verdict(cell))
        ):
            groups.append([])
        groups[-1].append(cell)
    return groups


def collapsed(cell: Cell) -> dict[str, bool]:
    """The `jupyter` metadata with which JupyterLab collapses what the page folds."""
    if fold(cell) and cell["cell_type"] == "code" and not gives_verdict(cell):
        return {"outputs_hidden": True, "source_hidden": True}
    return {"source_hidden": True} if fold(cell) or "hide-input" in of(cell) else {}


def faults(cells: Sequence[Cell]) -> Iterator[str]:
    """Whatever would make a fold, a figure or a verdict come out wrong on the page."""
    for run in runs(cells):
        start = f"the cells from {source(run[0])[:50]!r}"
        if fold(run[0]) == "check" and not gives_verdict(run[-1]):
            yield f"{start} are tagged check, so they must end with a cell named claim-..."
        if fold(run[0]) == "fold" and not run[0]["metadata"].get("title"):
            yield f"{start} are tagged fold, so the first needs a title in its metadata"
    for cell in cells:
        yield from (f"the cell {source(cell)[:50]!r} {fault}" for fault in _faults_of(cell))


def _faults_of(cell: Cell) -> Iterator[str]:
    prose = re.sub(r"```.*?```", "", source(cell), flags=re.S)
    if fold(cell) and cell["cell_type"] == "markdown" and re.search(r"^#+ ", prose, re.M):
        yield "is folded, so it can hold no heading"
    for figure in records(cell, FIGURE):
        if name(cell) != (wanted := f"figure-{figure['label'].lower()}"):
            yield f"must be named {wanted}, and draw that figure alone"
    verdicts = [record for record in records(cell, CLAIM) if "details" in record]
    if verdicts and not (fold(cell) == "check" and gives_verdict(cell)):
        yield "gives a verdict, so it must be tagged check and named claim-..."
    if verdicts and len(verdicts) < len(cell["outputs"]):
        yield "must show verdicts alone, since JupyterLab cannot collapse part of an output"
