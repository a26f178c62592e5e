"""Several pairs whose log-likelihood ratios are computed together, one row for each pair."""

from collections.abc import Sequence
from dataclasses import fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import logsumexp

from seqpaper.arguments import Floats
from seqpaper.pairs import quadrature
from seqpaper.pairs.base import BasePair
from seqpaper.pairs.families import Linear
from seqpaper.pairs.laws import log_density


class LinearStack:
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

    def llr(self, x: Floats) -> Floats:
        """The ratios of `x`, which has one row for all the pairs or one for each."""
        return self.linear.llr(x)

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
        return None if same else GeneralStack(self.pairs).with_another_null()

    def profiles(self) -> Floats:
        """A row for each pair. Two rows are equal only if the alternatives are."""
        return np.column_stack([self.linear.slope, self.linear.intercept])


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


def kind(pair: BasePair) -> type | BasePair:
    """What pairs must share to be computed together: the class of their family, or else everything."""
    return type(pair.linear.family) if pair.linear else pair


def stack(pairs: Sequence[BasePair]) -> Stack:
    """The quickest stack that can hold these pairs."""
    linear = pairs[0].linear and len(set(map(kind, pairs))) == 1
    return LinearStack(pairs) if linear else GeneralStack(pairs)
