"""Verdicts: how checks become one, and how the scorecard is read back from executed notebooks."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from seqpaper.companion import cells
from seqpaper.companion.evidence import Finding, cases, share

VERDICTS = (
    "confirmed",
    "proved",
    "corrected",
    "not reproduced",
    "supported",
    "inconclusive",
    "not compared",
)
SOURCES = ("paper", "companion")
METHODS = ("exact", "simulated", "proof")
COLUMNS = ["claim", "verdict", "evidence", "notebook", "source", "method"]
# What version 1.0.0's notebooks do not record.
UNSTATED = {"source": "paper", "method": "", "about": "", "details": ()}


def verdict(holds: object, *, mended: object = False, conjecture: bool = False) -> str:
    """`holds` is the check of the claim as printed, and `mended` that of a corrected form."""
    if conjecture:
        return "supported" if holds else "inconclusive"
    return "confirmed" if holds else "corrected" if mended else "not reproduced"


def judge(
    name: str,
    findings: Sequence[Finding],
    mended: Sequence[Finding],
    method: str,
    *,
    conjecture: bool,
    proved: bool,
) -> dict[str, Any]:
    """The verdict on a claim, the cases that it rests on, and each check in words."""
    everything = [*findings, *mended]
    if not all(isinstance(finding, Finding) for finding in everything):
        raise TypeError(f"{name}: a verdict takes checks from seqpaper.companion.evidence")
    methods = set(re.split(r",\s*", method)) | ({"proof"} if proved else set())
    if not methods <= set(METHODS):
        raise ValueError(f"{name}: method must be among {METHODS}, not {method!r}")
    for witness in (finding for finding in everything if finding.is_witness):
        if not witness:
            raise AssertionError(f"{name}: our two methods disagree. {witness}")
        methods |= {"exact", "simulated"}
    printed, repaired = ([f for f in group if not f.is_witness] for group in (findings, mended))
    if not printed:
        raise ValueError(f"{name}: a verdict needs a check of the claim itself")
    if proved and not all(printed):
        raise AssertionError(f"{name}: a check contradicts the proof. {printed}")
    result = verdict(all(printed), mended=repaired and all(repaired), conjecture=conjecture)
    result = "proved" if proved else result
    deciding = repaired if result == "corrected" else printed
    return {
        "claim": name,
        "verdict": result,
        "method": ", ".join(each for each in METHODS if each in methods),
        "details": [_count(name, deciding), *map(str, everything)],
    }


def _count(name: str, deciding: Sequence[Finding]) -> str:
    """How many cases the verdict rests on. A check that passes with none is an error."""
    total = sum(len(finding.cases) for finding in deciding)
    if failed := sum(finding.failed for finding in deciding):
        return f"The claim fails in {share(failed, total)}."
    for finding in deciding:
        if not finding.counted:
            raise AssertionError(f"{name}: no case rejects every wrong version. {finding}")
    counted = sum(finding.counted for finding in deciding)
    weak = f" Another {total - counted} agree, but cannot tell the claim from a wrong version."
    return f"The verdict rests on {cases(counted)}.{weak if counted < total else ''}"


def line(record: Mapping[str, Any], badge: str) -> str:
    """The one line that ends a result, with `badge` for the verdict's word."""
    return f"**{record['claim']}:** {badge}. {record['evidence']}"


def details(record: Mapping[str, Any]) -> str:
    return "\n".join(f"- {detail}" for detail in record["details"])


def collect(root: Path) -> pd.DataFrame:
    """Every claim recorded in the outputs of the notebooks under `root`, with the name of its cell."""
    rows = []
    for path, notebook in cells.read_all(root):
        place = {"notebook": f"notebooks/{path.name}", "section": cells.chapter_number(path)}
        for cell in notebook:
            for record in cells.records(cell, cells.CLAIM):
                if not cells.name(cell):
                    raise ValueError(f"{path.name}: the cell of {record['claim']} needs a name")
                rows.append(UNSTATED | place | record | {"cell": cells.name(cell)})
    table = pd.DataFrame(rows, columns=[*COLUMNS, "cell", "section", "about", "details"])
    if table["claim"].duplicated().any():
        raise ValueError(f"judged twice: {', '.join(table['claim'][table['claim'].duplicated()])}")
    return table


def totals(scorecard: pd.DataFrame) -> str:
    """The paper's claims by verdict. The companion's own are not counted."""
    counts = Counter(scorecard["verdict"][scorecard["source"] == "paper"])
    each = ", ".join(f"{counts[name]} {name}" for name in VERDICTS if counts[name])
    return f"{counts.total()} claims from the paper: {each or 'none'}"
