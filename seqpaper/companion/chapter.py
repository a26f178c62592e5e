"""What a notebook needs in order to be a chapter: random numbers, saved results, and verdicts."""

import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from IPython.display import display

from seqpaper.companion import claims, figures, results, seeds
from seqpaper.companion.checks import Check
from seqpaper.estimates import Estimate


class Chapter:
    """One notebook's share of the book's seed. Making one also sets the style of figures."""

    def __init__(self, number: int) -> None:
        self.rng = np.random.default_rng([seeds.current(), number])
        figures.use_style()

    def save(self, name: str, table: pd.DataFrame) -> None:
        """Print the table's checksum, so that nbval notices a change. A build also writes the file."""
        content = results.encode(table)
        if folder := os.environ.get("SEQPAPER_RESULTS"):
            Path(folder, f"{name}.csv").write_bytes(content)
        print(f"{name}.csv: {len(table)} rows, checksum {results.checksum(content)[:16]}")

    def claim(
        self,
        name: str,
        holds: object,
        evidence: str,
        *,
        rejects: Mapping[str, Check | bool],
        mended: object = False,
        conjecture: bool = False,
    ) -> None:
        """Give a verdict. `rejects` holds the same check run on wrong versions, each of which must fail it."""
        if not rejects or any(rejects.values()):
            passed = [wrong for wrong, check in rejects.items() if check]
            raise AssertionError(
                f"the check of {name} must reject a wrong version, but it accepts {passed}"
            )
        verdict = claims.verdict(holds, mended=mended, conjecture=conjecture)
        teeth = "; ".join(
            f"{wrong} (off by {abs(check.gap):.2g})" if isinstance(check, Check) else wrong
            for wrong, check in rejects.items()
        )
        text = f"**{name}: {verdict}.** {evidence}\n\n*The same check rejects:* {teeth}."
        record = {"claim": name, "verdict": verdict, "evidence": evidence}
        display(
            {"text/markdown": text, "text/plain": text}, raw=True, metadata={"seqpaper": record}
        )


def say(text: str) -> None:
    """Show a sentence whose numbers were computed."""
    display({"text/markdown": text, "text/plain": text}, raw=True)


def show(table: pd.DataFrame, digits: int = 4) -> None:
    """Show a whole table, as one that the PDF can typeset too."""
    cells = table.map(lambda cell: f"{cell:.{digits}g}" if isinstance(cell, float) else str(cell))
    labelled = any(name is not None for name in table.index.names)
    say(
        (cells.reset_index() if labelled else cells).to_markdown(index=False, disable_numparse=True)
    )


def measured(estimate: Estimate, scale: float = 1, *, less: float = 0) -> dict[str, float]:
    """The columns `value` and `se` for scale * estimate - less."""
    if estimate.bound:
        raise ValueError(f"a check needs an estimate, but this is only a bound: {estimate}")
    return {"value": scale * estimate.value - less, "se": abs(scale) * estimate.se}


def mean(sample: np.ndarray) -> Estimate:
    """A plain sample mean."""
    return Estimate(float(sample.mean()), float(sample.std(ddof=1) / np.sqrt(len(sample))))


def with_errors(table: pd.DataFrame) -> list[str]:
    """Each row's value ± se, as text."""
    return [str(Estimate(value, se)) for value, se in zip(table["value"], table["se"], strict=True)]
