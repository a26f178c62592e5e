"""Read a notebook's cells: the verdicts and figures that their outputs record, and what went wrong.

A figure that cannot be drawn does not stop its cell: IPython stores the traceback, and goes on.
"""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

Cell = dict[str, Any]
# The keys under which an output's metadata records what the output is.
CLAIM, FIGURE, CAPTION = "seqpaper", "seqpaper_figure", "seqpaper_caption"


def read(path: Path) -> list[Cell]:
    return json.loads(path.read_text(encoding="utf-8"))["cells"]


def read_all(root: Path) -> Iterator[tuple[Path, list[Cell]]]:
    for path in sorted((root / "notebooks").glob("*.ipynb")):
        yield path, read(path)


def chapter_number(path: Path) -> int:
    """The number that a notebook's file name starts with, or 0."""
    number = re.match(r"\d+", path.name)
    return int(number[0]) if number else 0


def name(cell: Cell) -> str:
    return cell["metadata"].get("name", "")


def source(cell: Cell) -> str:
    return "".join(cell["source"])


def records(cell: Cell, key: str) -> list[Any]:
    found = (output.get("metadata", {}).get(key) for output in cell.get("outputs", []))
    return [record for record in found if record]


def gives_verdict(cell: Cell) -> bool:
    return name(cell).startswith("claim-")


def audit(path: Path) -> None:
    """Fail with a line for each stored error or warning, and for each output that is missing."""
    found = []
    for number, cell in enumerate(read(path), 1):
        if cell["cell_type"] == "code" and source(cell).strip():
            label = f"cell {number} ({name(cell)})" if name(cell) else f"cell {number}"
            found += [f"{label} {fault}" for fault in _faults(cell)]
    if found:
        raise ValueError("\n  ".join([f"{path.name} failed:", *found]))


def _faults(cell: Cell) -> Iterator[str]:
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
    wants_figure = name(cell).startswith("figure-") or captioned
    if undrawn or (wants_figure and texts == shown):
        yield "lacks its figure"
    if gives_verdict(cell) and not records(cell, CLAIM):
        yield "lacks its verdict"
