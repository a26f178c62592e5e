"""The stopping rule of Section 2.2, defined once for data and for simulation."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np

from seqpaper import arguments, models
from seqpaper.arguments import Floats
from seqpaper.models import Model
from seqpaper.pairs import LinearPair
from seqpaper.pickling import Definition

UNDECIDED = -1


def log_mixture(terms: Floats) -> Floats:
    """log(sum(exp(terms))) down the first axis, without overflow."""
    largest = terms.max(axis=0)
    return largest + np.log(np.exp(terms - largest).sum(axis=0))


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Rule(Definition, ABC):
    """Stop when the upper statistic is at least `log_b` or the lower one is at most `-log_a`.

    A truncated test also stops at step `max_n`, and decides as `at_cap` says. Arrays of log-likelihood
    ratios are laid out K x anything.
    """

    model: Model
    q0: Floats
    q1: Floats
    log_a: float
    log_b: float
    max_n: int | None = None
    at_cap: str = "null"

    def __init__(self, model: Model, *, q0: object, q1: object, log_a: float, log_b: float) -> None:
        object.__setattr__(self, "model", models.checked(model))
        for name, weight in (("q0", q0), ("q1", q1)):
            weight = model.in_order(name, weight)
            object.__setattr__(self, name, arguments.positive_vector(name, weight, len(model)))
        for name, threshold in (("log_a", log_a), ("log_b", log_b)):
            object.__setattr__(self, name, arguments.real(name, threshold))
            if threshold == -math.inf:
                raise ValueError(f"{name} must not be -inf; +inf switches that boundary off")
        if log_a == log_b == math.inf:
            raise ValueError("log_a and log_b must not both be infinite: the test would never stop")

    def with_thresholds(self, log_a: float, log_b: float) -> Self:
        """The same test, with the same model, weights and cap, and other thresholds.

        Examples
        --------
        >>> import seqpaper as sp
        >>> test = sp.SPRT(sp.Gaussian(1), log_a=3, log_b=3)
        >>> test.with_thresholds(test.log_a, 5)
        SPRT(Gaussian(theta=1.0), log_a=3, log_b=5)
        """
        return self._with(log_a, log_b, self.max_n, self.at_cap)

    def truncated(self, max_n: int, *, decide: str = "null") -> Self:
        """The same test, made to decide by step `max_n`. Its errors change, so calibrate it afterwards.

        Parameters
        ----------
        max_n : int
            It replaces any earlier cap. The attribute ``max_n`` is None for a test with no cap.
        decide : {"null", "nearer"}
            What to do if neither threshold is reached at step `max_n`. "null" accepts :math:`H_0`, so the
            bound (3.11) on the type I error still holds. "nearer" accepts :math:`H_1` if the upper
            statistic is no further below `log_b` than the lower one is above `-log_a`. It needs both
            boundaries, and can meet two error targets at a shorter cap.

        Examples
        --------
        >>> import seqpaper as sp
        >>> test = sp.SPRT(sp.Gaussian(0.3), log_a=3, log_b=3.5).truncated(30)
        >>> test.max_n, round(sp.evaluate(test).ess[0].value, 4)
        (30, 28.3524)
        """
        max_n = arguments.whole("max_n", max_n, most=2**53)
        decide = arguments.one_of("decide", decide, ("null", "nearer"))
        return self._with(self.log_a, self.log_b, max_n, decide)

    @property
    def untruncated(self) -> Self:
        """The same test with no cap."""
        return self if self.max_n is None else self._with(self.log_a, self.log_b, None, "null")

    def _with(self, log_a: float, log_b: float, max_n: int | None, at_cap: str) -> Self:
        twin = object.__new__(type(self))
        Rule.__init__(twin, self.model, q0=self.q0, q1=self.q1, log_a=log_a, log_b=log_b)
        if at_cap == "nearer" and math.inf in (log_a, log_b):
            raise ValueError('decide="nearer" needs both boundaries, but one threshold is infinite')
        vars(twin).update(max_n=max_n, at_cap=at_cap)
        return twin

    @staticmethod
    @abstractmethod
    def combine(terms: Floats) -> Floats:
        """Reduce the weighted log-likelihood ratios to one statistic: (2.7) and (2.8)."""

    @cached_property
    def log_q(self) -> tuple[Floats, Floats]:
        """The logarithms of q0 and q1."""
        return np.log(self.q0), np.log(self.q1)

    @cached_property
    def distances(self) -> tuple[Floats, Floats]:
        """How far each ratio must fall, and how far rise, for its own term to reach a threshold."""
        log_q0, log_q1 = self.log_q
        return np.maximum(self.log_a + log_q0, 0), np.maximum(self.log_b - log_q1, 0)

    @cached_property
    def boundaries(self) -> tuple[float, float]:
        """-log A and log B. Where a ratio may have atoms they yield a little, so that an exact tie stops."""
        if all(isinstance(pair, LinearPair) for pair in self.model.pairs):
            return -self.log_a, self.log_b
        give = 1e-10 * max(1, *(abs(x) for x in (self.log_a, self.log_b) if x < math.inf))
        return -self.log_a + give, self.log_b - give

    @property
    def middle(self) -> float:
        """At the cap, H_1 is accepted if the two statistics add up to this. It yields as the boundaries do."""
        return self.boundaries[1] - self.log_a if self.at_cap == "nearer" else math.inf

    def statistics(self, z: Floats) -> tuple[Floats, Floats]:
        """The lower and the upper statistic for each column of `z`."""
        lower, upper = (z + log_q[:, None] for log_q in self.log_q)
        return (lower[0], upper[0]) if len(z) == 1 else (self.combine(lower), self.combine(upper))

    def decide(self, lower: Floats, upper: Floats, n: np.ndarray | int = 0) -> np.ndarray:
        """1, 0 or UNDECIDED, at step `n`. If both boundaries are crossed H_1 wins, as (2.9) says.

        Without `n`, only the boundaries decide.
        """
        low, high = self.boundaries
        decision = (lower <= low).view(np.int8) + np.int8(UNDECIDED)
        decision[upper >= high] = 1
        if self.max_n is not None:
            forced = (decision == UNDECIDED) & (n >= self.max_n)
            decision[forced] = lower[forced] >= self.middle - upper[forced]
        return decision

    def screen(self, shares: Floats) -> tuple[Floats, Floats]:
        """Levels for each ratio: no boundary is crossed unless all are below `floor` or one is above `ceiling`.

        A sum reaches B only if some term reaches its share of B, for any `shares` that add up to 1.
        """
        (low, high), (log_q0, log_q1) = self.boundaries, self.log_q
        margin = 1e-9 * (1 + max(abs(x) for x in (low, high) if math.isfinite(x)))  # for rounding
        return low - log_q0 + margin, high - log_q1 + np.log(shares) - margin


AnyTest = TypeVar("AnyTest", bound=Rule)


def checked(test: Any) -> Rule:
    if not isinstance(test, Rule):
        raise ValueError(f"test must be an SPRT, a MiLRT or a WGLRT, not {test!r}")
    return test
