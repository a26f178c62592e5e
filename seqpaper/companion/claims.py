"""Verdicts: how a check becomes one, and how the scorecard is read back from executed notebooks."""

import json
from collections import Counter
from pathlib import Path

import pandas as pd

VERDICTS = ("confirmed", "corrected", "not reproduced", "supported", "inconclusive")
COLUMNS = ["claim", "verdict", "evidence", "notebook"]


def verdict(holds: object, *, mended: object = False, conjecture: bool = False) -> str:
    """`holds` is the check of the claim as printed, and `mended` that of a corrected form."""
    if conjecture:
        return "supported" if holds else "inconclusive"
    return "confirmed" if holds else "corrected" if mended else "not reproduced"


def collect(root: Path) -> pd.DataFrame:
    """Every claim recorded in the outputs of the notebooks under `root`, with the name of its cell."""
    rows = []
    for path in sorted((root / "notebooks").glob("*.ipynb")):
        for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]:
            for output in cell.get("outputs", []):
                if record := output.get("metadata", {}).get("seqpaper"):
                    if "name" not in cell["metadata"]:
                        raise ValueError(
                            f"{path.name}: the cell of {record['claim']} needs a name in its metadata"
                        )
                    rows.append(
                        record
                        | {"notebook": f"notebooks/{path.name}", "cell": cell["metadata"]["name"]}
                    )
    table = pd.DataFrame(rows, columns=[*COLUMNS, "cell"])
    if table["claim"].duplicated().any():
        raise ValueError(f"judged twice: {', '.join(table['claim'][table['claim'].duplicated()])}")
    return table


def totals(scorecard: pd.DataFrame) -> str:
    counts = Counter(scorecard["verdict"])
    return f"{len(scorecard)} claims: " + ", ".join(f"{counts[name]} {name}" for name in VERDICTS)
