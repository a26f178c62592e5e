"""A pair made of any two scipy.stats distributions, checked against the paper's assumptions."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from seqpaper import quadrature, renewal
from seqpaper.arguments import Floats
from seqpaper.pairs import BasePair
from seqpaper.quadrature import describe, log_density
from seqpaper.renewal import Constants, Moments


@dataclass(frozen=True, repr=False, eq=False)
class Pair(BasePair):
    """Any null against any alternative, both continuous or both discrete.

    The two must differ, share their support, and have finite Kullback--Leibler divergences, as
    Section 2.1 assumes. ``constants`` are computed by quadrature when first needed, to a relative
    error of 1e-4.

    Parameters
    ----------
    null, alternative : frozen scipy.stats distribution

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
            object.__setattr__(self, name, quadrature.frozen(name, getattr(self, name)))
        object.__setattr__(self, "_discrete", quadrature.is_discrete(self.null))
        if quadrature.is_discrete(self.alternative) != self._discrete:
            raise ValueError(
                f"{self} has different supports: one is discrete and the other continuous"
            )
        ends = [tuple(map(float, law.support())) for law in (self.null, self.alternative)]
        if not np.allclose(ends[0], ends[1], rtol=1e-14, atol=0):
            raise ValueError(f"{self} has different supports: {ends[0]} and {ends[1]}")
        for law, marks in zip((self.null, self.alternative), self._landmarks, strict=True):
            inside = marks if self._discrete else (marks[1:] + marks[:-1]) / 2
            inside = inside[log_density(law, inside) > -40]
            if (lost := inside[~np.isfinite(self._llr(inside))]).size:
                raise ValueError(
                    f"{self} has different supports: only one of the two allows {lost[0]:g}"
                )
        moments = self._moments(self._tabulate(2**12))
        if not min(moments.kl, moments.kl0) > 1e-26:
            raise ValueError(
                f"{self}: null and alternative are identical, so no data can tell them apart"
            )
        if math.inf in (moments.kl, moments.kl0):
            raise ValueError(
                f"{self} has an infinite Kullback-Leibler divergence (or tails too heavy to compute it), "
                "and the paper's results need it finite"
            )

    def __repr__(self) -> str:
        return f"Pair({describe(self.null)}, {describe(self.alternative)})"

    @cached_property
    def constants(self) -> Constants:
        table = _, z, mass0, mass1 = self._tabulate(2**17)
        if (missed := max(abs(mass0.sum() - 1), abs(mass1.sum() - 1))) > 1e-5:
            raise ValueError(
                f"the constants of {self} cannot be computed to 1e-4: quadrature misses {missed:.0e} of "
                "the probability, in a heavy tail or at a pole; give the weights and thresholds yourself"
            )
        arithmetic = _is_arithmetic(z[mass0 + mass1 > 1e-12])
        root_mass = np.sqrt(mass0) * np.sqrt(mass1)
        return renewal.tabulated_constants(
            z, root_mass, self._moments(table), arithmetic=arithmetic
        )

    @cached_property
    def _landmarks(self) -> tuple[Floats, Floats]:
        return quadrature.landmarks(self.null), quadrature.landmarks(self.alternative)

    def _tabulate(self, size: int) -> tuple[Floats, ...]:
        """Quadrature nodes x, the ratio Z at each, and their probabilities under both hypotheses."""
        x, log_weight = quadrature.nodes(self._landmarks, discrete=self._discrete, size=size)
        z = self._llr(x)
        x, z, log_weight = (column[np.isfinite(z)] for column in (x, z, log_weight))
        return (
            x,
            z,
            *(np.exp(log_weight + log_density(law, x)) for law in (self.null, self.alternative)),
        )

    def _moments(self, table: tuple[Floats, ...]) -> Moments:
        x, z, mass0, mass1 = table
        low, high = self.null.support()

        def diverges(terms: Floats, marks: Floats) -> bool:
            """Whether the outermost part of an endless tail still adds to the sum."""
            outer = len(marks) // 4 if self._discrete else 3
            far = (x < marks[outer]) & (low == -math.inf) | (x > marks[-1 - outer]) & (
                high == math.inf
            )
            return not terms[far].sum() <= 1e-3 * terms.sum() < math.inf

        def first_two(z: Floats, mass: Floats, other: Floats, marks: Floats) -> tuple[float, float]:
            with np.errstate(all="ignore"):
                # Adding E[exp(-Z)] - 1 = 0 makes every term of the divergence positive, so nothing cancels.
                first = np.where(np.abs(z) < 1, mass * (z + np.expm1(-z)), mass * z + other - mass)
                second = mass * z * z
                return (
                    math.inf if diverges(mass * np.abs(z), marks) else float(first.sum()),
                    math.inf if diverges(second, marks) else float(second.sum()),
                )

        kl, second = first_two(z, mass1, mass0, self._landmarks[1])
        kl0, second0 = first_two(-z, mass0, mass1, self._landmarks[0])
        return Moments(kl, kl0, second, second0)

    def _direct_llr(self, x: Floats) -> tuple[Floats, np.ndarray]:
        """The difference of the log-densities, and where neither overflow nor cancellation spoils it."""
        log_f0, log_f1 = log_density(self.null, x), log_density(self.alternative, x)
        with np.errstate(all="ignore"):
            z = log_f1 - log_f0
            return z, np.isfinite(z) & (np.abs(log_f0) < 1e9 * np.maximum(1, np.abs(z)))

    def _llr(self, x: Floats) -> Floats:
        z, sound = self._direct_llr(x)
        if not sound.all():
            for centre, step, last, rise, growth in self._tails:
                with np.errstate(all="ignore"):
                    distance = (x - centre) / step
                    doublings = np.log2(np.abs(x - centre)) - math.log2(abs(step))
                    rises = (
                        doublings
                        if growth == 1
                        else growth * (growth**doublings - 1) / (growth - 1)
                    )
                    far = ~sound & (distance > 1) & np.isfinite(x)
                    if self._discrete:
                        far &= (x - centre) % 1 == 0
                    z = np.where(far, last + rise * rises, z)
        return z

    @cached_property
    def _tails(self) -> list[tuple[float, float, float, float, float]]:
        """How Z goes on in each endless tail, where the densities underflow or their logs cancel.

        Z is read at distances from the median that double, for as long as it is sound. Its rises are
        then continued as a geometric series, which is exact if Z grows like a power or a logarithm.
        """
        marks = self._landmarks[0]
        centre = float(self.null.median())
        unit = (
            1.0
            if self._discrete
            else float(np.diff(marks).min(initial=1.0, where=np.diff(marks) > 0))
        )
        tails = []
        for end in self.null.support():
            if math.isinf(end):
                steps = math.copysign(unit, end) * 2.0 ** np.arange(1000)
                z, sound = self._direct_llr(centre + steps)
                for law in (
                    self.null,
                    self.alternative,
                ):  # the log of a subnormal density is imprecise
                    sound &= np.abs(log_density(law, centre + steps) + 727) > 19
                if (usable := np.flatnonzero(sound[:-2] & sound[1:-1] & sound[2:])).size:
                    first, middle, last = z[usable[-1] : usable[-1] + 3]
                    flat = min(abs(last - middle), abs(middle - first)) < 1e-6 * abs(last) + 1e-12
                    rise, growth = (
                        (0.0, 0.0) if flat else (last - middle, (last - middle) / (middle - first))
                    )
                    tails.append((centre, steps[usable[-1] + 2], last, rise, max(growth, 0.0)))
        return tails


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
