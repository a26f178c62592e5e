"""Find what went wrong in a notebook that ran to its end.

A figure that cannot be drawn does not stop its cell: IPython stores the traceback, and goes on.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from seqpaper.companion import cells


def faults(path: Path) -> list[str]:
    """A line for each stored error or warning, and for each output that should be there and is not."""
    found = []
    for number, cell in enumerate(cells.read(path), 1):
        if cell["cell_type"] == "code" and "".join(cell["source"]).strip():
            name = cell["metadata"].get("name", "")
            label = f"cell {number} ({name})" if name else f"cell {number}"
            found += [f"{label} {fault}" for fault in _cell_faults(cell, name)]
    return found


def _cell_faults(cell: dict[str, Any], name: str) -> Iterator[str]:
    if cell["execution_count"] is None:
        yield "was not executed"
        return
    outputs = cell["outputs"]
    for output in outputs:
        if output["output_type"] == "error":
            yield f"holds an error: {output['ename']}: {output['evalue'].strip()}"
        elif output.get("name") == "stderr":
            yield f"holds a warning: {''.join(output['text']).strip()}"
    shown = [output["data"] for output in outputs if "data" in output]
    captioned = {"figure", "image"} & set(cell["metadata"].get("mystnb", {}))
    wants_figure = name.startswith("figure-") or captioned
    if any(map(_is_undrawn, shown)) or (wants_figure and not any(map(_is_image, shown))):
        yield "lacks its figure"
    if name.startswith("claim-") and not any("seqpaper" in o.get("metadata", {}) for o in outputs):
        yield "lacks its verdict"


def _is_image(data: dict[str, Any]) -> bool:
    return any(kind.startswith("image/") for kind in data)


def _is_undrawn(data: dict[str, Any]) -> bool:
    """Whether this is the line of text that stands for a figure, with no picture."""
    return "".join(data.get("text/plain", "")).startswith("<Figure size") and not _is_image(data)
