"""The CSV files behind the tables and figures: their seed, text and checksums, and how two runs compare.

In every file, Monte Carlo numbers are in the column `value`, with standard errors in `se`. An exact
value there is rounded to its `se`, a power of ten that covers its numerical error. All other columns
are the same for every seed. Files named illustration_* hold single random paths instead.
"""

import hashlib
import os
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from seqpaper.companion import precision
from seqpaper.companion.checks import STANDARD_ERRORS

FOLDER = Path("book", "results")
SCORECARD = "scorecard.csv"
RECEIPT = re.compile(r"(\w+\.csv): \d+ rows, checksum (\w+)\n?")

SEED_VARIABLE, RELEASED_SEED = "SEQPAPER_SEED", 0


def encode(table: pd.DataFrame) -> bytes:
    table = precision.without_noise(table)
    return table.to_csv(index=False, float_format="%.8g", lineterminator="\n").encode()


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def receipt(name: str, table: pd.DataFrame) -> str:
    """The line by which a notebook's stored outputs vouch for a file."""
    return f"{name}.csv: {len(table)} rows, checksum {checksum(encode(table))[:16]}"


def vouched_for(notebook: Path) -> set[str]:
    """The results for which a notebook's stored outputs hold a receipt."""
    text = notebook.read_text(encoding="utf-8").replace("\\n", " ")
    return {name for name, _ in RECEIPT.findall(text)}


class Comparison(NamedTuple):
    identical: int  # files with the same bytes
    compatible: int  # other files that agree within their standard errors
    differences: list[str]
    changed_verdicts: list[str]

    def __str__(self) -> str:
        files = (
            f"Against the released results: {self.identical} files identical, {self.compatible} more "
            f"within their standard errors, {len(self.differences)} differences."
        )
        verdicts = "Verdicts that changed:" if self.changed_verdicts else "No verdict changed."
        parts = [files, *self.differences], [verdicts, *self.changed_verdicts]
        return "\n".join("\n  ".join(lines) for lines in parts)


def names(folder: Path) -> set[str]:
    """The results in a folder, without a spreadsheet's lock files."""
    return {path.name for path in folder.glob("[!~.]*.csv")}


def checksums(folder: Path) -> dict[str, str]:
    return {name: checksum((folder / name).read_bytes()) for name in sorted(names(folder))}


def compare(released: Path, fresh: Path, expected: set[str]) -> Comparison:
    """Compare a run's folder of results, which should hold those `expected`, with the released one."""
    identical, compatible, differences = 0, 0, []
    for name in sorted((expected | names(fresh)) - {SCORECARD}):
        old, new = released / name, fresh / name
        if not (old.exists() and new.exists()):
            side = "released" if old.exists() else "fresh"
            differences.append(f"{name}: only in the {side} results")
        elif old.read_bytes() == new.read_bytes():
            identical += 1
        elif not name.startswith("illustration_"):
            found = _differences(pd.read_csv(old), pd.read_csv(new))
            differences += [f"{name}: {line}" for line in found]
            compatible += not found
    before, after = _verdicts(released), _verdicts(fresh)
    changed = [
        f"{claim}: {before.get(claim, 'absent')} -> {after.get(claim, 'absent')}"
        for claim in before | after
        if before.get(claim) != after.get(claim)
    ]
    return Comparison(identical, compatible, differences, changed)


def _verdicts(folder: Path) -> dict[str, str]:
    if not (folder / SCORECARD).exists():
        return {}
    return pd.read_csv(folder / SCORECARD, index_col="claim")["verdict"].to_dict()


def _differences(old: pd.DataFrame, new: pd.DataFrame) -> list[str]:
    if list(old) != list(new) or len(old) != len(new):
        return ["its rows or columns differ"]
    lines = []
    errors = np.hypot(*(np.nan_to_num(precision.errors(table)) for table in (old, new)))
    for column in old.columns.drop("se", errors="ignore"):
        if old[column].dtype.kind in "if" and new[column].dtype.kind in "if":
            noise = STANDARD_ERRORS * errors * (column == "value")
            same = np.isclose(new[column], old[column], rtol=1e-5, atol=noise, equal_nan=True)
        else:
            same = (old[column].fillna("") == new[column].fillna("")).to_numpy()
        for row in np.flatnonzero(~same):
            lines.append(f"line {row + 2}, {column}: {old[column][row]} -> {new[column][row]}")
    return lines


def seed(option: str | None = None) -> int:
    """The one seed from which every random number in the book comes: `option`, or else the variable's."""
    text = os.environ.get(SEED_VARIABLE) or str(RELEASED_SEED) if option is None else option
    if not (text.isascii() and text.strip().isdigit()):
        raise ValueError(f"{SEED_VARIABLE} or --seed must be a whole number from 0, not {text!r}")
    return int(text)
