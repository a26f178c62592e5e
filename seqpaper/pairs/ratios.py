"""Log-likelihood ratios: of several pairs together, one row for each, and of any two distributions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logsumexp

from seqpaper.arguments import Floats
from seqpaper.pairs import quadrature
from seqpaper.pairs.base import BasePair, Linear
from seqpaper.pairs.laws import is_discrete, log_density


class LinearRatios:
    """Pairs of one class of family. `linear` holds all their numbers, each kind as a column."""

    def __init__(self, pairs: Sequence[BasePair]) -> None:
        lines = [line for pair in pairs if (line := pair.linear)]
        self.pairs, self.families = pairs, [line.family for line in lines]
        columns: dict[str, Any] = {
            field.name: np.array([[getattr(family, field.name)] for family in self.families])
            for field in fields(self.families[0])
        }
        numbers = np.array([line[1:] for line in lines]).T[:, :, None]
        self.linear = Linear(replace(self.families[0], **columns), *numbers)
        self.llr = self.linear.llr  # of an array with one row for all the pairs, or one for each

    def null_covariance(self) -> Floats:
        """The covariance of the ratios of one observation from the null."""
        family, _, slope, _ = self.linear
        return np.outer(slope, slope) * family.variance(family.null_mean)

    def log_moments(self, powers: Floats) -> Floats:
        """log E_0 exp(power * Z_1), as pairs x powers, for powers between 0 and 1."""
        family, _, slope, intercept = self.linear
        return family.cumulant(slope * powers) + intercept * powers

    def with_another_null(self) -> BasePair | None:
        """A pair whose null is not the first pair's, however the two are spelled."""
        same = len(set(self.families)) == 1
        return None if same else GeneralRatios(self.pairs).with_another_null()

    def profiles(self) -> Floats:
        """A row for each pair. Two rows are equal only if the alternatives are."""
        return np.column_stack([self.linear.slope, self.linear.intercept])


class GeneralRatios:
    """Any pairs on one stream. The methods that it shares with `LinearRatios` mean the same."""

    def __init__(self, pairs: Sequence[BasePair]) -> None:
        self.pairs = pairs
        self.laws = [pairs[0].null, *(pair.alternative for pair in pairs)]

    def llr(self, x: Floats) -> Floats:
        return np.concatenate([pair.llr(x) for pair in self.pairs])

    def tabulate(self, laws: Sequence[Any]) -> tuple[Floats, Floats]:
        """The ratios at quadrature nodes that cover `laws`, and the first law's log-mass on each."""
        marks = [quadrature.landmarks(law) for law in laws]
        for law, points in zip(laws, marks, strict=True):
            quadrature.check_coverage(law, points)
        x, log_weight = quadrature.nodes(laws[0], marks, 2**14)
        log_mass = log_weight + log_density(laws[0], x)
        possible = np.isfinite(log_mass)
        return self.llr(x[None, possible]), log_mass[possible]

    @cached_property
    def null_table(self) -> tuple[Floats, Floats]:
        """`tabulate` for the null, at nodes that cover every alternative too."""
        z, log_mass = self.tabulate(self.laws)
        usable = np.isfinite(z).all(axis=0)
        return z[:, usable], log_mass[usable]

    def null_covariance(self) -> Floats:
        z, log_mass = self.null_table
        return np.atleast_2d(np.cov(z, aweights=np.exp(log_mass), ddof=0))

    def log_moments(self, powers: Floats) -> Floats:
        z, log_mass = self.null_table
        return np.column_stack([logsumexp(power * z + log_mass, axis=1) for power in powers])

    @cached_property
    def _null_at_landmarks(self) -> tuple[Floats, Floats]:
        marks = quadrature.landmarks(self.laws[0])
        return marks, log_density(self.laws[0], marks)

    def with_another_null(self) -> BasePair | None:
        marks, log_f0 = self._null_at_landmarks
        for pair in self.pairs[1:]:
            same = np.allclose(log_density(pair.null, marks), log_f0, rtol=1e-10, atol=1e-10)
            if not same or pair.discrete != self.pairs[0].discrete:
                return pair
        return None

    def profiles(self) -> Floats:
        marks, log_f0 = self._null_at_landmarks
        return np.nan_to_num(self.llr(marks[None, log_f0 > log_f0.max() - 700])).clip(-1e99, 1e99)


Ratios = LinearRatios | GeneralRatios


def kind(pair: BasePair) -> type | BasePair:
    """What pairs must share to be computed together: the class of their family, or else everything."""
    return type(pair.linear.family) if pair.linear else pair


def ratios_of(pairs: Sequence[BasePair]) -> Ratios:
    """The quickest way to compute the ratios of these pairs."""
    linear = pairs[0].linear and len(set(map(kind, pairs))) == 1
    return LinearRatios(pairs) if linear else GeneralRatios(pairs)


class Tail(NamedTuple):
    """Z is `last` at `anchor + step`. Each doubling of the distance from the anchor adds `growth`
    times what the one before added, starting from `rise`. Towards a finite end the distance halves.
    """

    anchor: float
    step: float
    outwards: bool
    last: float
    rise: float
    growth: float

    def continued(self, x: Floats) -> tuple[Floats, np.ndarray]:
        """Z at x, and which x lie in this tail."""
        doublings = np.log2(np.abs(x - self.anchor)) - math.log2(abs(self.step))
        doublings *= 1 if self.outwards else -1
        g = self.growth
        rises = doublings if g == 1 else g * (g**doublings - 1) / (g - 1)
        same_side = np.sign(x - self.anchor) == np.sign(self.step)
        return self.last + self.rise * rises, same_side & (doublings > 0) & np.isfinite(x)


@dataclass(frozen=True)
class LogRatio:
    """The log-likelihood ratio of two distributions, even where their densities underflow."""

    null: Any
    alternative: Any

    def __call__(self, x: Floats) -> Floats:
        z, sound = self._direct(x)
        if not sound.all():
            for tail in self._tails:
                with np.errstate(all="ignore"):
                    continued, far = tail.continued(x)
                    if is_discrete(self.null):
                        far &= x % 1 == 0
                z = np.where(far & ~sound, continued, z)
        return z

    def _direct(self, x: Floats) -> tuple[Floats, np.ndarray]:
        """The difference of the log-densities, and where no overflow or cancellation spoils it."""
        log_f0, log_f1 = log_density(self.null, x), log_density(self.alternative, x)
        with np.errstate(all="ignore"):
            z = log_f1 - log_f0
            return z, np.isfinite(z) & (np.abs(log_f0) < 1e9 * np.maximum(1, np.abs(z)))

    @cached_property
    def _tails(self) -> list[Tail]:
        """Read Z ever further out for as long as it is sound, then go on as a geometric series.

        That is exact if Z grows like a power or a logarithm.
        """
        discrete, centre = is_discrete(self.null), float(self.null.median())
        unit = 1.0 if discrete else min(1.0, float(self.null.ppf(0.6)) - centre)
        powers, tails = 2.0 ** np.arange(1000), []
        for end in map(float, self.null.support()):
            if math.isinf(end):
                tails.append(self._probe(centre, math.copysign(unit, end) * powers, outwards=True))
            elif not discrete:
                tails.append(self._probe(end, (centre - end) / powers, outwards=False))
        return [tail for tail in tails if tail]

    def _probe(self, anchor: float, steps: Floats, *, outwards: bool) -> Tail | None:
        z, sound = self._direct(anchor + steps)
        logs = np.array([log_density(law, anchor + steps) for law in (self.null, self.alternative)])
        sound &= (np.abs(logs + 727) > 19).all(axis=0)  # a subnormal density has few digits
        usable = np.flatnonzero(sound[:-2] & sound[1:-1] & sound[2:]) + 2
        # If the densities stop abruptly, what lies beyond is outside the support.
        if not usable.size or logs[:, usable[-1]].min() > -10:
            return None
        first, middle, last = z[usable[-1] - 2 : usable[-1] + 1]
        if min(abs(last - middle), abs(middle - first)) < 1e-6 * abs(last) + 1e-12:
            return Tail(anchor, steps[usable[-1]], outwards, last, 0.0, 0.0)
        growth = max((last - middle) / (middle - first), 0.0)
        return Tail(anchor, steps[usable[-1]], outwards, last, last - middle, growth)
