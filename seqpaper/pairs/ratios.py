"""The log-likelihood ratio of two scipy.stats distributions, even where their densities underflow."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from seqpaper.arguments import Floats
from seqpaper.pairs.laws import is_discrete, log_density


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
