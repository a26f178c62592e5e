"""The scorecard's page: a row for each claim, grouped by the paper's sections."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from seqpaper.companion import cells, claims
from seqpaper_pages import folds

METHOD_WORDS = {"exact": "exact computation", "simulated": "simulation", "proof": "our own proof"}


def markdown(judged: pd.DataFrame, root: Path) -> str:
    titles = {
        cells.chapter_number(path): cells.source(notebook[0]).partition("\n")[0].lstrip("# ")
        for path, notebook in cells.read_all(root)
        if notebook
    }

    def blocks() -> Iterator[str]:
        for section, rows in judged.groupby("section"):
            yield f"## {titles.get(section, f'Section {section}')}"
            yield from map(_row, rows.to_dict("records"))

    return "\n\n".join(blocks())


def _row(claim: Mapping[str, Any]) -> str:
    own = " *(our question, not the paper's)*" if claim["source"] == "companion" else ""
    title = f"**{claim['claim']}** {claim['about']}{own} {folds.badge(claim['verdict'])}"
    summary = f"{claim['verdict'].capitalize()}. {claim['evidence']}"
    methods = [words for method, words in METHOD_WORDS.items() if method in claim["method"]]
    if methods:
        summary += f" Method: {' and '.join(methods)}."
    link = f"{{ref}}`See it in the chapter <{claim['cell']}>`."
    return folds.directive(
        "fold", title, f"{summary} {link}\n\n{claims.details(claim)}", kind="claim"
    )
