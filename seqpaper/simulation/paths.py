"""What `sample_paths` returns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from seqpaper.arguments import Floats, read_only
from seqpaper.estimates import Estimate
from seqpaper.pickling import Definition
from seqpaper.rules import UNDECIDED
from seqpaper.simulation.estimators import SampleSize
from seqpaper.simulation.walks import Stopped


@dataclass(frozen=True, repr=False, eq=False)
class Paths(Definition):
    """The ends of simulated paths, as read-only arrays with one entry per path.

    Attributes
    ----------
    n : array of int
        The stopping times, or the step cap.
    decision : array of int
        1 or 0, and -1 for a path that met the step cap undecided.
    llr : array, paths x K
        The log-likelihood ratios at the end.
    """

    n: np.ndarray
    decision: np.ndarray
    llr: Floats
    _sample_size: SampleSize

    @cached_property
    def overshoot(self) -> Floats:
        """How far the statistic passed its threshold, as in (2.11) and (2.12). 0 for a capped path."""
        rule = self._sample_size.rule
        lower, upper = rule.statistics(self.llr.T)
        beyond = np.select(
            [self.decision == 1, self.decision == 0], [upper - rule.log_b, -rule.log_a - lower]
        )
        return read_only(beyond.clip(0))

    @property
    def capped(self) -> int:
        """The number of paths that met the step cap."""
        return int(np.count_nonzero(self.decision == UNDECIDED))

    @cached_property
    def ess(self) -> Estimate:
        """The expected sample size, with the same control variate as in ``simulate``."""
        return self._sample_size.estimate(
            self._sample_size.sums(Stopped(self.n, self.decision, self.llr.T))
        )

    def to_frame(self) -> pd.DataFrame:
        """One row per path."""
        ratios = self._sample_size.rule.model.llr_columns(self.llr.T)
        return pd.DataFrame(
            {"n": self.n, "decision": self.decision, "overshoot": self.overshoot} | ratios
        )

    def __repr__(self) -> str:
        capped, null, alternative = np.bincount(self.decision + 1, minlength=3)
        return (
            f"Paths({len(self.n):,} in all: {alternative:,} accept H1, {null:,} accept H0, {capped:,} capped; "
            f"ess {self.ess})"
        )
