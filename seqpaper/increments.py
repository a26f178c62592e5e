"""The laws of one step of the K log-likelihood ratios, ready to be drawn from.

A law is named by its tilt s: its density is f_0 exp(s . Z_1 - cumulant). So s = 0 is the null, the
i-th unit vector is alternative i, and other tilts serve importance sampling.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import logsumexp

from seqpaper import quadrature
from seqpaper.arguments import Floats
from seqpaper.pairs import BasePair, LinearPair

Fill = Callable[[np.random.Generator, Floats], None]


@dataclass(frozen=True)
class Increments:
    """`fill(rng, out)` overwrites an array laid out steps x ratios x paths with independent steps."""

    fill: Fill
    mean: Floats
    variance: Floats
    cumulant: float = 0.0


class LinearGroup:
    """Ratios from one of the built-in families, on one shared stream or on a stream each."""

    def __init__(self, pairs: Sequence[LinearPair], *, shared: bool) -> None:
        self.family, self.shared = type(pairs[0]), shared
        self.slope, self.intercept = np.array([pair._line for pair in pairs]).T

    def llr(self, x: Floats) -> Floats:
        z = self.slope[:, None] * x
        z += self.intercept[:, None]
        if self.family._least > -np.inf:
            np.copyto(z, np.nan, where=x < self.family._least)
        return z

    def tilted(self, tilt: Floats) -> Increments:
        natural = tilt * self.slope
        cumulant, location, scale = self.family._member(
            natural.sum(keepdims=True) if self.shared else natural
        )
        scale, shift = self.slope * scale, self.slope * location + self.intercept
        fill = partial(
            _fill_linear, self.family._noise, scale[:, None], shift[:, None], self.shared
        )
        mean = shift + scale * self.family._null_mean
        return Increments(fill, mean, scale**2, float(cumulant.sum() + tilt @ self.intercept))

    def null_covariance(self) -> Floats:
        """For ratios that share a stream."""
        return np.outer(self.slope, self.slope)


def _fill_linear(
    noise: Fill, scale: Floats, shift: Floats, shared: bool, rng: np.random.Generator, out: Floats
) -> None:
    draws = np.empty_like(out[:, :1]) if shared else out
    noise(rng, draws)
    np.multiply(draws, scale, out=out)
    out += shift


class StreamGroup:
    """Ratios of any pairs with a common null, all computed from one stream."""

    def __init__(self, pairs: Sequence[BasePair]) -> None:
        self.pairs = pairs
        self.laws = [pairs[0].null, *(pair.alternative for pair in pairs)]

    def llr(self, x: Floats) -> Floats:
        return np.concatenate([pair._llr(x) for pair in self.pairs])

    def _tabulate(self, laws: Sequence[Any]) -> tuple[Floats, Floats]:
        """The ratios at quadrature nodes that cover `laws`, and the first law's log-mass on each."""
        marks = [quadrature.landmarks(law) for law in laws]
        for law, points in zip(laws, marks, strict=True):
            quadrature.check_coverage(law, points)
        x, log_weight = quadrature.nodes(laws[0], marks, 2**14)
        log_mass = log_weight + quadrature.log_density(laws[0], x)
        possible = np.isfinite(log_mass)
        return self.llr(x[None, possible]), log_mass[possible]

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        z, log_mass = self._tabulate(self.laws)
        usable = np.isfinite(z).all(axis=0)
        return z[:, usable], log_mass[usable]

    def tilted(self, tilt: Floats) -> Increments:
        z, log_mass = self._table
        log_mass = log_mass + (tilt[:, None] * z).sum(axis=0)
        cumulant = float(logsumexp(log_mass))
        mass = np.exp(log_mass - cumulant)
        if np.isin(tilt, (0, 1)).all() and tilt.sum() <= 1:  # a hypothesis: SciPy can draw from it
            law = self.laws[int(tilt @ np.arange(1, len(tilt) + 1))]
            return Increments(partial(self._fill_from_law, law), *_mean_and_variance(z, mass))
        return Increments(
            partial(_fill_from_table, z, mass), *_mean_and_variance(z, mass), cumulant
        )

    def under(self, law: Any) -> Increments:
        """The steps when the data follow `law`, which need not be one of the hypotheses."""
        z, log_mass = self._tabulate([law])
        if not np.isfinite(z).all():
            raise ValueError(
                f"truth {quadrature.describe(law)} gives values outside the model's support"
            )
        mass = np.exp(log_mass - logsumexp(log_mass))
        return Increments(partial(self._fill_from_law, law), *_mean_and_variance(z, mass))

    def _fill_from_law(self, law: Any, rng: np.random.Generator, out: Floats) -> None:
        x = law.rvs(size=(out.shape[0], out.shape[2]), random_state=rng).astype(float)
        # A continuous draw can round to an endpoint, where the ratio is undefined.
        if not self.pairs[0]._discrete:
            low, high = self.laws[0].support()
            x = x.clip(max(np.nextafter(low, high), low + 1e-300), np.nextafter(high, low))
        for row, pair in enumerate(self.pairs):
            out[:, row] = pair._llr(x)
        if not np.isfinite(out).all():
            raise ValueError(
                f"a draw from {quadrature.describe(law)} has no finite likelihood ratio"
            )

    def null_covariance(self) -> Floats:
        z, log_mass = self._table
        return np.atleast_2d(np.cov(z, aweights=np.exp(log_mass), ddof=0))


def _mean_and_variance(z: Floats, mass: Floats) -> tuple[Floats, Floats]:
    mean = (z * mass).sum(axis=1)
    return mean, ((z - mean[:, None]) ** 2 * mass).sum(axis=1)


def _fill_from_table(z: Floats, mass: Floats, rng: np.random.Generator, out: Floats) -> None:
    node = rng.choice(len(mass), size=(out.shape[0], out.shape[2]), p=mass)
    out[:] = z[:, node].swapaxes(0, 1)


def side_by_side(parts: Sequence[tuple[np.ndarray, Increments]]) -> Increments:
    """Join independent laws, each of which supplies the given rows."""
    if len(parts) == 1:
        return parts[0][1]
    order = np.argsort(np.concatenate([rows for rows, _ in parts]))
    return Increments(
        partial(_fill_parts, parts),
        np.concatenate([part.mean for _, part in parts])[order],
        np.concatenate([part.variance for _, part in parts])[order],
        sum(part.cumulant for _, part in parts),
    )


def _fill_parts(
    parts: Sequence[tuple[np.ndarray, Increments]], rng: np.random.Generator, out: Floats
) -> None:
    for rows, part in parts:
        steps = np.empty((out.shape[0], len(rows), out.shape[2]))
        part.fill(rng, steps)
        out[:, rows] = steps
