"""Find what went wrong in a notebook that ran to its end.

A figure that cannot be drawn does not stop its cell: IPython stores the traceback, and goes on.
"""

from collections.abc import Iterator
from pathlib import Path

from seqpaper.companion import cells
from seqpaper.companion.build import BuildError


def check(path: Path) -> None:
    """Fail with a line for each stored error or warning, and for each output that is missing."""
    found = []
    for number, cell in enumerate(cells.read(path), 1):
        if cell["cell_type"] == "code" and cells.source(cell).strip():
            label = f"cell {number} ({cells.name(cell)})" if cells.name(cell) else f"cell {number}"
            found += [f"{label} {fault}" for fault in _faults(cell)]
    if found:
        raise BuildError("\n  ".join([f"{path.name} failed:", *found]))


def _faults(cell: cells.Cell) -> Iterator[str]:
    if cell["execution_count"] is None:
        yield "was not executed"
        return
    for output in cell["outputs"]:
        if output["output_type"] == "error":
            yield f"holds an error: {output['ename']}: {output['evalue'].strip()}"
        elif output.get("name") == "stderr":
            yield f"holds a warning: {''.join(output['text']).strip()}"
    shown = [output["data"] for output in cell["outputs"] if "data" in output]
    texts = [data for data in shown if not any(kind.startswith("image/") for kind in data)]
    undrawn = any("".join(data.get("text/plain", "")).startswith("<Figure size") for data in texts)
    captioned = {"figure", "image"} & set(cell["metadata"].get("mystnb", {}))
    wants_figure = cells.name(cell).startswith("figure-") or captioned
    if undrawn or (wants_figure and texts == shown):
        yield "lacks its figure"
    if cells.gives_verdict(cell) and not cells.records(cell, cells.CLAIM):
        yield "lacks its verdict"
