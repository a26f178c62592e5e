"""A pair made of any two scipy.stats distributions, checked against the paper's assumptions."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from seqpaper.arguments import Floats
from seqpaper.pairs import quadrature, renewal
from seqpaper.pairs.base import BasePair, Linear, recognise
from seqpaper.pairs.laws import describe, frozen, is_discrete, log_density
from seqpaper.pairs.ratios import LogRatio
from seqpaper.pairs.renewal import Constants, Moments


@dataclass(frozen=True, repr=False, eq=False)
class Pair(BasePair):
    """Any null against any alternative, both continuous or both discrete.

    The two must differ, share their support, and have finite Kullback--Leibler divergences, as
    Section 2.1 assumes. ``constants`` are computed when first needed: from formulas for normal laws
    with a common scale and for exponential laws, and otherwise numerically, to a relative error of 1e-4.

    Parameters
    ----------
    null, alternative : scipy.stats distribution
        A frozen one, such as ``norm(0, 1)``, or one of the current classes, such as ``Normal``,
        ``Mixture`` or the result of ``make_distribution``. The pair adds to these the frozen
        names ``rvs``, ``sf``, ``logsf``, ``ppf``, ``isf``, ``var`` and ``std``.

    Examples
    --------
    >>> import seqpaper as sp
    >>> from scipy import stats
    >>> pair = sp.Pair(stats.poisson(1), stats.poisson(2))
    >>> pair
    Pair(poisson(1), poisson(2))
    >>> round(pair.constants.gamma, 4)
    0.5545
    """

    null: Any
    alternative: Any

    def __post_init__(self) -> None:
        for name in ("null", "alternative"):
            object.__setattr__(self, name, frozen(name, getattr(self, name)))
        if self.linear and self.linear.ordinary:
            return
        if difference := self._difference_in_support():
            raise ValueError(f"{self} has different supports: {difference}")
        moments = self._moments(self._tabulate(2**12))
        if not min(moments.kl, moments.kl0) > 1e-26:
            raise ValueError(f"{self}: the two are identical, so no data can tell them apart")
        if math.inf in (moments.kl, moments.kl0):
            if self.discrete and max(map(len, self._landmarks)) >= quadrature.MOST_ATOMS:
                raise ValueError(
                    f"{self} has more than {quadrature.MOST_ATOMS:,} likely values, too many to sum: its tails "
                    "are too heavy, or its counts so large that a continuous model would serve"
                )
            raise ValueError(
                f"{self} has an infinite Kullback-Leibler divergence, or one whose tails are too heavy to "
                "integrate in floats, and the paper needs it finite"
            )

    @property
    def discrete(self) -> bool:
        return is_discrete(self.null)

    @cached_property
    def has_atoms(self) -> bool:
        """On continuous data, the ratio has an atom where it is flat, as in both tails of a Laplace shift."""
        if self.discrete or self.linear:
            return self.discrete
        _, z, mass0, mass1 = self._tabulate(2**12)
        same = np.isclose(z[1:], z[:-1], rtol=1e-9, atol=1e-14)
        flat = same[1:] & same[:-1]  # two neighbours alone may lie either side of a turn
        return bool((mass0 + mass1)[1:-1][flat].sum() > 1e-3)

    @cached_property
    def linear(self) -> Linear | None:
        return recognise(self.null, self.alternative)

    def _difference_in_support(self) -> str | None:
        if is_discrete(self.alternative) != self.discrete:
            return "one is discrete and the other continuous"
        laws = list(zip((self.null, self.alternative), self._landmarks, strict=True))
        ends = [marks[[0, -1]] if hasattr(law.dist, "xk") else law.support() for law, marks in laws]
        scale = np.median(np.diff(self._landmarks[0])) if not self.discrete else 0
        if not np.allclose(ends[0], ends[1], rtol=1e-14, atol=1e-12 * scale):
            return " and ".join(f"{low:g} to {high:g}" for low, high in ends)
        for law, marks in laws:
            inside = marks if self.discrete else (marks[1:] + marks[:-1]) / 2
            likely = np.exp(log_density(law, inside)) * (1 if self.discrete else np.diff(marks))
            if (lost := inside[(likely > 1e-14) & ~np.isfinite(self.llr(inside))]).size:
                return f"only one of the two allows {lost[0]:g}"
        return None

    def __repr__(self) -> str:
        return f"Pair({describe(self.null)}, {describe(self.alternative)})"

    @cached_property
    def constants(self) -> Constants:
        if self.linear and (known := self.linear.family.constants(self.linear.mean)):
            return known
        table = _, z, mass0, mass1 = self._tabulate(2**17)
        for law, marks in zip((self.null, self.alternative), self._landmarks, strict=True):
            quadrature.check_coverage(law, marks)
        if max(abs(mass0.sum() - 1), abs(mass1.sum() - 1)) > 1e-5:
            raise ValueError(f"the densities of {self} are too rough to integrate to 1e-4")
        values = np.unique(z[mass0 + mass1 > 1e-12].round(13))
        arithmetic = (self.discrete or len(values) < 1000) and _is_arithmetic(values)
        root_mass, moments = np.sqrt(mass0) * np.sqrt(mass1), self._moments(table)
        return renewal.tabulated_constants(z, root_mass, moments, arithmetic=arithmetic)

    @cached_property
    def _landmarks(self) -> tuple[Floats, Floats]:
        return quadrature.landmarks(self.null), quadrature.landmarks(self.alternative)

    def _tabulate(self, size: int) -> tuple[Floats, ...]:
        """Quadrature nodes x, the ratio Z at each, and their probabilities under both hypotheses."""
        x, log_weight = quadrature.nodes(self.null, self._landmarks, size)
        z = self.llr(x)
        x, z, log_weight = (column[np.isfinite(z)] for column in (x, z, log_weight))
        masses = (np.exp(log_weight + log_density(law, x)) for law in (self.null, self.alternative))
        return x, z, *masses

    def _moments(self, table: tuple[Floats, ...]) -> Moments:
        x, z, mass0, mass1 = table
        low, high = self.null.support()

        def diverges(terms: Floats, mass: Floats, marks: Floats) -> bool:
            """Whether the outermost part of a tail still adds to the sum."""
            outer = len(marks) // 4 if self.discrete else 3
            for end, far in ((low, x < marks[outer]), (high, x > marks[-1 - outer])):
                is_tail = math.isinf(end) or (not self.discrete and mass[far].sum() < 1e-9)
                if is_tail and not terms[far].sum() <= 1e-3 * terms.sum() < math.inf:
                    return True
            return False

        def first_two(z: Floats, mass: Floats, other: Floats, marks: Floats) -> tuple[float, float]:
            with np.errstate(all="ignore"):
                # Adding E[exp(-Z)] - 1 = 0 makes every term of the divergence positive, so nothing cancels.
                first = np.where(np.abs(z) < 1, mass * (z + np.expm1(-z)), mass * z + other - mass)
                second = mass * z * z
                return (
                    math.inf if diverges(mass * np.abs(z), mass, marks) else float(first.sum()),
                    math.inf if diverges(second, mass, marks) else float(second.sum()),
                )

        kl, second = first_two(z, mass1, mass0, self._landmarks[1])
        kl0, second0 = first_two(-z, mass0, mass1, self._landmarks[0])
        return Moments(kl, kl0, second, second0)

    @cached_property
    def _ratio(self) -> LogRatio:
        return LogRatio(self.null, self.alternative)

    def llr(self, x: Floats) -> Floats:
        return self.linear.llr(x) if self.linear else self._ratio(x)


def _is_arithmetic(z: Floats) -> bool:
    """Whether the values are all whole multiples of one span, up to rounding."""
    z = z[np.abs(z) > 1e-10 * np.abs(z).max()]
    ratios = np.unique(np.round(z / np.abs(z).min(), 11))
    multiple = 1
    for ratio in ratios:
        fraction = Fraction(ratio).limit_denominator(1000)
        multiple = math.lcm(multiple, fraction.denominator)
        if multiple > 1000 or abs(ratio - fraction) > 1e-10 * min(abs(ratio), 1e3):
            return False
    return True
