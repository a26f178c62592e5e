"""Several pairs whose log-likelihood ratios are computed together, one row for each pair."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import logsumexp

from seqpaper.arguments import Floats
from seqpaper.pairs import quadrature
from seqpaper.pairs.base import BasePair
from seqpaper.pairs.builtin import LinearPair
from seqpaper.pairs.laws import log_density


class LinearStack:
    """Pairs of one built-in family, so that the ratios are `slope` * x + `intercept`."""

    def __init__(self, pairs: Sequence[LinearPair]) -> None:
        self.family, self._laws = type(pairs[0]), pairs[0].linear.family
        self.slope, self.intercept = np.array([pair.line for pair in pairs]).T

    def llr(self, x: Floats) -> Floats:
        """The ratios of `x`, which has one row for all the pairs or one for each."""
        z = self.slope[:, None] * x
        z += self.intercept[:, None]
        if self.family.least > -np.inf:
            np.copyto(z, np.nan, where=x < self.family.least)
        return z

    def null_covariance(self) -> Floats:
        """The covariance of the ratios of one observation from the null."""
        return np.outer(self.slope, self.slope)

    def log_moments(self, powers: Floats) -> Floats:
        """log E_0 exp(power * Z_1), as pairs x powers, for powers between 0 and 1."""
        return self._laws.cumulant(np.outer(self.slope, powers)) + np.outer(self.intercept, powers)

    def with_another_null(self) -> None:
        """A family has one null."""

    def profiles(self) -> Floats:
        """A row for each pair. Two rows are equal only if the alternatives are."""
        return self.slope[:, None]


class GeneralStack:
    """Any pairs on one stream. The methods that it shares with `LinearStack` mean the same."""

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
        """A pair whose null is not the first pair's, however the two are spelled."""
        marks, log_f0 = self._null_at_landmarks
        for pair in self.pairs[1:]:
            if pair.discrete != self.pairs[0].discrete or not np.allclose(
                log_density(pair.null, marks), log_f0, rtol=1e-10, atol=1e-10
            ):
                return pair
        return None

    def profiles(self) -> Floats:
        marks, log_f0 = self._null_at_landmarks
        return np.nan_to_num(self.llr(marks[None, log_f0 > log_f0.max() - 700])).clip(-1e99, 1e99)


Stack = LinearStack | GeneralStack


def stack(pairs: Sequence[Any]) -> Stack:
    """The quickest stack that can hold these pairs."""
    linear = isinstance(pairs[0], LinearPair) and len(set(map(type, pairs))) == 1
    return LinearStack(pairs) if linear else GeneralStack(pairs)
