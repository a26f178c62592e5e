"""What a notebook needs in order to be a chapter: random numbers, saved results, and verdicts."""

import os
import re
from base64 import b64encode
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from IPython.display import display

from seqpaper.companion import cells, checks, claims, figures, precision, results
from seqpaper.companion.evidence import Finding
from seqpaper.estimates import Estimate


class Chapter:
    """One notebook's share of the book's seed. Making one also sets the style of figures."""

    def __init__(self, number: int) -> None:
        self.number = number
        self.rng = np.random.default_rng([results.seed(), number])
        figures.use_style()

    def save(self, name: str, table: pd.DataFrame) -> None:
        """Print the table's checksum, so that nbval notices a change. A build also writes the file."""
        print(_write(name, table))

    def figure(
        self, label: str, caption: str, *, alt: str, data: Mapping[str, pd.DataFrame]
    ) -> None:
        """Show the current figure with its caption, and save the tables behind it.

        `label` is "3A" for a figure of our own, and "3" for one of the paper's.
        """
        if not (re.fullmatch(r"\d+[A-Z]?", label) and caption and alt and data):
            raise ValueError("a figure needs a label such as 3A, a caption, alt text and its data")
        kind = "Figure" if label.isdigit() else "Companion figure"
        caption, alt = (" ".join(text.split()) for text in (f"**{kind} {label}.** {caption}", alt))
        record = {"label": label, "caption": caption, "alt": alt, "data": list(data)}
        # nbval compares no images. It does compare the plain text, which a reader never sees.
        receipts = "\n".join(_write(name, table) for name, table in data.items())
        image = {"image/png": b64encode(figures.take_png()).decode(), "text/plain": receipts}
        display(image, raw=True, metadata={"image/png": {"alt": alt}, cells.FIGURE: record})
        folder = results.FOLDER.as_posix()
        links = ", ".join(f"[{name}.csv](../{folder}/{name}.csv)" for name in data)
        _markdown(f"{caption} Data: {links}.", {cells.CAPTION: label})

    def verdict(
        self,
        name: str,
        about: str,
        *findings: Finding,
        evidence: str,
        method: str,
        mended: Sequence[Finding] = (),
        source: str = "paper",
        section: int | None = None,
        conjecture: bool = False,
        proved: bool = False,
    ) -> None:
        """Judge a claim by its `findings`, and its corrected form, if any, by `mended`.

        `about` is a few words on what is claimed, and `evidence` a sentence with the main number.
        `method` is "exact", "simulated" or "exact, simulated".
        """
        record = claims.judge(name, findings, mended, method, conjecture=conjecture, proved=proved)
        self._announce(record | {"about": about, "evidence": evidence}, source, section)

    def not_compared(self, name: str, about: str, *, reason: str) -> None:
        """Record a claim of the paper's that could not be checked."""
        record = {"claim": name, "verdict": "not compared", "method": "", "details": []}
        self._announce(record | {"about": about, "evidence": reason}, "paper", None)

    def _announce(self, record: dict[str, Any], source: str, section: int | None) -> None:
        if source not in claims.SOURCES:
            raise ValueError(f"source must be one of {claims.SOURCES}, not {source!r}")
        record |= {"source": source, "section": section or self.number}
        text = claims.line(record, f"**{record['verdict']}**")
        if record["details"]:
            summary = "<summary>The deciding numbers</summary>"
            text += f"\n\n<details>{summary}\n\n{claims.details(record)}\n\n</details>"
        _markdown(text, {cells.CLAIM: record})

    def claim(
        self,
        name: str,
        holds: object,
        evidence: str,
        *,
        rejects: Mapping[str, checks.Check | bool],
        mended: object = False,
        conjecture: bool = False,
    ) -> None:
        """The verdict of version 1.0.0's notebooks. Each wrong version in `rejects` must fail the check."""
        verdict = claims.verdict(holds, mended=mended, conjecture=conjecture)
        teeth = checks.rejected(name, rejects)
        text = f"**{name}: {verdict}.** {evidence}\n\n*The same check rejects:* {teeth}."
        record = {"claim": name, "verdict": verdict, "evidence": evidence}
        _markdown(text, {cells.CLAIM: record})


def _write(name: str, table: pd.DataFrame) -> str:
    if folder := os.environ.get("SEQPAPER_RESULTS"):
        Path(folder, f"{name}.csv").write_bytes(results.encode(table))
    return results.receipt(name, table)


def _markdown(text: str, metadata: dict[str, Any]) -> None:
    display({"text/markdown": text, "text/plain": text}, raw=True, metadata=metadata)


def say(text: str) -> None:
    """Show a sentence whose numbers were computed."""
    _markdown(text, {})


def show(table: pd.DataFrame, digits: int = 4) -> None:
    """Show a whole table, as one that the PDF can typeset too."""
    clean = precision.without_noise(table)
    text = clean.map(lambda cell: f"{cell:.{digits}g}" if isinstance(cell, float) else str(cell))
    labelled = any(name is not None for name in table.index.names)
    say((text.reset_index() if labelled else text).to_markdown(index=False, disable_numparse=True))


def measured(estimate: Estimate, scale: float = 1, *, less: float = 0) -> dict[str, float]:
    """The columns `value` and `se` for scale * estimate - less."""
    if estimate.bound:
        raise ValueError(f"a check needs an estimate, but this is only a bound: {estimate}")
    return {"value": scale * estimate.value - less, "se": abs(scale) * estimate.se}


def exact(number: Estimate | float, scale: float = 1, *, less: float = 0) -> dict[str, Any]:
    """As `measured`, for a number that no simulation produced. Its noisy digits are never written."""
    estimate = number if isinstance(number, Estimate) else Estimate(float(number), 0)
    row = measured(estimate, scale, less=less)
    least = precision.RELATIVE_ERROR * max(abs(scale * estimate.value), abs(less))
    return row | {"se": max(row["se"], least), precision.MARK: True}


def mean(sample: np.ndarray) -> Estimate:
    """A plain sample mean."""
    return Estimate(float(sample.mean()), float(sample.std(ddof=1) / np.sqrt(len(sample))))


def with_errors(table: pd.DataFrame) -> list[str]:
    """Each row's value ± se, as text. An exact value stands alone, with up to five digits."""
    clean = precision.without_noise(table)
    rows = zip(clean["value"], clean["se"], precision.is_exact(table), strict=True)
    return [f"{value:.5g}" if alone else str(Estimate(value, se)) for value, se, alone in rows]
