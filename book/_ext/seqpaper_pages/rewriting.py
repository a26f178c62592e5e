"""Turn a notebook that reads well in plain JupyterLab into the MyST source of its page.

This happens in memory. The notebook that a reader downloads is the one on disk.
"""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from seqpaper.companion import cells, claims, results
from seqpaper.companion.cells import Cell
from seqpaper_pages import folds, tags

# Plain JupyterLab colours a box of these classes. Browsers ignore the slash in its opening tag, but
# without that slash the jupyterlab-myst extension would show the box's maths as raw text.
BOX = re.compile(
    r'<div class="alert alert-(info|success|warning)"/>\s*\*\*(.+?)\*\*\n(.*?)</div>', re.S
)
BOX_KINDS = {"info": "paper", "success": "ours", "warning": "exercise"}
CITATION = re.compile(r"\[[^][]+\]\(\.\./book/bibliography\.md#(\w+)\)")
LINK_TO_CELL = re.compile(r"\]\(\w+\.ipynb#(?=(claim|figure|cell)-)")
TITLES = {"check": "How this was checked", "solution": "Solution"}


def page(notebook: str, images: str) -> str:
    """`images` is the folder that holds each figure as figure-3a.png and so on."""
    content = json.loads(notebook)
    if faults := list(tags.faults(content["cells"])):
        raise ValueError("; ".join(faults))
    rewritten = [cell for run in tags.runs(content["cells"]) for cell in _run(run, images)]
    if content["nbformat_minor"] >= 5:
        rewritten = [cell | {"id": f"cell-{number}"} for number, cell in enumerate(rewritten)]
    return json.dumps(content | {"cells": rewritten})


def figure(record: Mapping[str, Any], images: str) -> str:
    """A figure, with links to its data and its code. It can stand on any page."""
    name = f"figure-{record['label'].lower()}"
    folder = results.FOLDER.as_posix()
    data = ", ".join(f"{{download}}`{stem}.csv </{folder}/{stem}.csv>`" for stem in record["data"])
    caption = f"{_links(record['caption'])} Data: {data}. {{ref}}`Code <{name}-code>`"
    alt = json.dumps(record["alt"], ensure_ascii=False)
    return folds.directive("figure", f"{images}/{name}.png", caption, alt=alt, figclass="drawn")


def _run(run: list[Cell], images: str) -> Iterator[Cell]:
    kind = tags.fold(run[0])
    if kind is None:
        yield from (_cell(cell, images) for cell in run)
        return
    verdicts = []
    for cell in filter(cells.gives_verdict, run):
        records = [claims.UNSTATED | record for record in cells.records(cell, cells.CLAIM)]
        lines = "\n\n".join(claims.line(each, folds.badge(each["verdict"])) for each in records)
        box = folds.directive("container", "verdict-line", _links(lines) or "No verdict is stored.")
        yield _markdown(f"({cells.name(cell)})=\n{box}")
        verdicts += [record for record in records if record["details"]]
    numbers = "\n\n".join(
        f"**The deciding numbers for {record['claim']}**\n\n{claims.details(record)}"
        for record in verdicts
    )
    title = run[0]["metadata"].get("title") or TITLES[kind]
    yield _markdown(folds.directive("fold", title, numbers, kind=kind, continues=""))
    for cell in run:
        # One click opens a fold, so only a figure's code is folded again inside it.
        again = ["hide-input"] if cells.records(cell, cells.FIGURE) else []
        if cells.gives_verdict(cell):
            cell = cell | {"metadata": {}, "outputs": []}
        yield _cell(cell | {"metadata": cell["metadata"] | {"tags": again}}, images)
    yield _markdown(f"% {folds.END}")


def _cell(cell: Cell, images: str) -> Cell:
    if cell["cell_type"] == "code":
        outputs = (_output(output, images) for output in cell["outputs"])
        return cell | {"outputs": [output for output in outputs if output]}
    target = f"({cells.name(cell)})=\n" if cells.name(cell) else ""
    return cell | {"source": target + _links(BOX.sub(_box, cells.source(cell)))}


def _output(output: dict[str, Any], images: str) -> dict[str, Any] | None:
    metadata = output.get("metadata", {})
    if cells.CAPTION in metadata:
        return None
    if cells.FIGURE in metadata:
        return output | {"data": {"text/markdown": figure(metadata[cells.FIGURE], images)}}
    if output.get("name") == "stdout":
        text = results.RECEIPT.sub("", "".join(output["text"]))
        return output | {"text": text} if text else None
    if text := "".join(output.get("data", {}).get("text/markdown", "")):
        return output | {"data": output["data"] | {"text/markdown": _links(text)}}
    return output


def _box(match: re.Match[str]) -> str:
    return folds.directive("admonition", match[2], match[3], **{"class": BOX_KINDS[match[1]]})


def _links(text: str) -> str:
    return LINK_TO_CELL.sub("](#", CITATION.sub(r"{cite:t}`\1`", text))


def _markdown(text: str) -> Cell:
    return {"cell_type": "markdown", "metadata": {}, "source": text}
