"""Where a test stands after some data."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from seqpaper.arguments import Floats, brief, read_only
from seqpaper.rules import Rule, log_mixture

History = Sequence[tuple[Floats, Floats]]  # consecutive pieces of the lower and upper statistics
COLOURS = "#0072B2", "#D55E00"  # of whatever leads to each decision


class Outcome:
    """The state of a test after ``n`` observations. It cannot be changed."""

    # Not a frozen dataclass: a monitor makes one of these per observation, and that would be too slow.
    __slots__ = ("_decision", "_history", "_label", "_n", "_rule", "_z")

    def __init__(
        self,
        rule: Rule,
        decision: int | None,
        n: int,
        z: float | Floats,
        label: Hashable = None,
        history: History | None = None,
    ) -> None:
        self._rule = rule
        self._decision = decision
        self._n = n
        self._z = z
        self._label = label
        self._history = history

    @property
    def decision(self) -> int | None:
        """1 for the alternative, 0 for the null, or None if the test has not stopped."""
        return self._decision

    @property
    def n(self) -> int:
        """The number of rows read, which is the stopping time if there is a decision."""
        return self._n

    @property
    def llr(self) -> Floats:
        """The K unweighted log-likelihood ratios :math:`Z_n^i`."""
        return read_only(np.array(self._z, ndmin=1))

    @property
    def label(self) -> Hashable:
        """The stopping row's index label, or its position from 0. None if the test has not stopped."""
        if self._decision is None:
            return None
        return self._n - 1 if self._label is None else self._label

    @property
    def leader(self) -> Hashable:
        """The name, or number from 1, of the alternative with the largest :math:`q_1^i \\Lambda_n^i`.

        None before any data. The test controls no error in this choice.
        """
        best = int(np.argmax(self.llr + self._rule.log_q[1]))
        return self._rule.model.labels[best] if self._n else None

    @property
    def p_value(self) -> float:
        """The p-value of the null, :math:`\\min(1, |q_1| / \\sum_i q_1^i \\Lambda_n^i)`, for all three tests.

        By the argument of Theorem 1(a), the chance under the null that it *ever* falls to
        :math:`\\alpha` is at most :math:`\\alpha`. So it is valid whenever and however you stop. The
        reciprocal of that fraction is an e-value.
        """
        log_q1 = self._rule.log_q[1]
        return math.exp(min(0.0, float(log_mixture(log_q1) - log_mixture(log_q1 + self.llr))))

    def to_frame(self) -> pd.DataFrame:
        """One row: the decision, n, label, leader and each log-likelihood ratio."""
        row = {name: getattr(self, name) for name in ("decision", "n", "label", "leader")}
        return pd.DataFrame([row | self._rule.model.llr_columns(self.llr)])

    def plot(self, ax: Any = None) -> Any:
        """Draw the path of the statistics between the boundaries, and return the matplotlib Axes."""
        if self._history is None:
            raise ValueError("a monitor keeps no path, to save memory; plot test.run(data)")
        if ax is None:
            try:
                import matplotlib.pyplot as plt
            except ImportError as error:
                raise ImportError("plot needs matplotlib: pip install matplotlib") from error
            ax = plt.subplots()[1]
        rule = self._rule
        start = rule.statistics(np.zeros((len(rule.model), 1)))
        lower, upper = map(np.concatenate, zip(start, *self._history, strict=True))
        same = np.array_equal(rule.q0, rule.q1)
        ax.plot(upper, color=COLOURS[1], label="statistic" if same else "upper statistic")
        if not same:
            ax.plot(lower, color=COLOURS[0], label="lower statistic")
        for d, level in {1: rule.log_b, 0: -rule.log_a}.items():
            if np.isfinite(level):
                ax.axhline(level, color=COLOURS[d], ls="--", linewidth=1, label=f"accept $H_{d}$")
        if self._n == rule.max_n:
            ax.axvline(self._n, color="black", linestyle=":", linewidth=1, label="cap")
        if self._decision is not None:
            ax.plot(self._n, (upper if self._decision else lower)[-1], "o", color="black")
        ax.set(xlabel="observations", ylabel="log of the statistic")
        ax.xaxis.get_major_locator().set_params(integer=True)
        ax.legend()
        return ax

    def __repr__(self) -> str:
        return (
            f"Outcome(decision={self.decision}, n={self.n}, label={self.label!r}, "
            f"leader={self.leader!r}, llr={brief(self.llr)})"
        )
