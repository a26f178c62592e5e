"""Calibrate any test by simulating it, with more paths as the search closes in."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from seqpaper.arguments import Floats
from seqpaper.estimates import Characteristics, Estimate
from seqpaper.rules import AnyTest

# `simulate_except`, with all settled but the test, the ignored alternatives and n_paths
Simulator = Callable[..., Characteristics]

TOLERANCE = 0.01
MOST_ROUNDS = 30
FEWEST_PATHS, MOST_PATHS = 4_000, 2_000_000


class _Search:
    """One threshold. Its error is nearly proportional to exp(-threshold), which gives the next guess.

    If errors jump, as on discrete data, the guesses overshoot by turns, and bisection takes over.
    """

    def __init__(self, start: float, target: float) -> None:
        self.at, self.target = start, target
        # Thresholds known to give too much error, and not to.
        self.unsafe, self.safe = (-math.inf, start)
        self.miss = self.noise = math.inf

    def observe(self, error: Estimate) -> None:
        self.miss, self.noise = math.log(error.value / self.target), error.se / error.value
        if self.miss > TOLERANCE + 4 * self.noise:
            self.unsafe = self.at
            if self.safe <= self.at:  # the other threshold has moved since this one was found safe
                self.safe = self.at + 2 * self.miss
        elif self.miss < -TOLERANCE - 4 * self.noise:
            self.safe = self.at

    def within(self, share: float = 1) -> bool:
        """Whether `share` of the last miss, and 3.5 standard errors, fit within the tolerance."""
        return share * abs(self.miss) + 3.5 * self.noise <= TOLERANCE

    @property
    def is_safe(self) -> bool:
        """Whether the error is surely no further above its target than the tolerance."""
        return self.miss + 3.5 * self.noise <= TOLERANCE

    @property
    def cornered(self) -> bool:
        """Whether the error jumps over its target between two thresholds that are nearly the same."""
        return self.safe - self.unsafe < TOLERANCE / 2

    def step(self) -> None:
        guess = self.at + self.miss
        if self.cornered:
            self.at = self.safe
        elif self.unsafe < guess < self.safe or abs(self.miss) <= TOLERANCE + 4 * self.noise:
            self.at = guess
        else:
            self.at = (self.unsafe + self.safe) / 2


def search(
    test: AnyTest, alpha: float, beta: float, p: Floats | None, simulator: Simulator
) -> tuple[AnyTest, str | None]:
    """The calibrated test, and what to warn of if it falls short. `test` is a safe one to start from.

    The type II errors are weighted by `p`, or with None the largest is taken.
    """
    searches = lower, upper = _Search(test.log_a, beta), _Search(test.log_b, alpha)
    best, n_paths, misses = test, FEWEST_PATHS, "are too small to estimate"
    smooth = not any(pair.discrete for pair in test.model.pairs)
    ignored: set[int] = set()

    for _ in range(MOST_ROUNDS):
        trial = test.with_thresholds(lower.at, upper.at)
        oc = simulator(trial, ignored, n_paths=n_paths)
        type2 = {i: error for i, error in enumerate(oc.error) if i and i not in ignored}
        if not (errors := _both_errors(oc.error[0], type2, p)):
            if n_paths >= 16 * FEWEST_PATHS:
                break
            n_paths *= 4
            continue
        upper.observe(errors[0])
        lower.observe(errors[1])
        if smooth and _one_step_remains(searches, n_paths):
            return test.with_thresholds(lower.at + lower.miss, upper.at + upper.miss), _imprecision(
                searches
            )
        if lower.within() and upper.within():
            return trial, None
        if lower.is_safe and upper.is_safe:
            best, misses = trial, f"are {errors[0]} and {errors[1]}"
            if all(s.within() or s.cornered for s in searches):
                break
        n_paths = _paths_needed(searches, n_paths, smooth=smooth)
        close = smooth and max(abs(lower.miss), abs(upper.miss)) < 0.03
        ignored = ignored | _far_below(beta, type2) if close and p is None else set()
        lower.step()
        upper.step()

    return best, (
        f"no thresholds were found that give alpha={alpha:g} and beta={beta:g} to within 1%, as happens with "
        f"discrete data or a very strong signal; the errors of the test returned are no larger, and {misses}"
    )


def _both_errors(
    type1: Estimate, type2: dict[int, Estimate], p: Floats | None
) -> tuple[Estimate, Estimate] | None:
    """The type I error and the type II error, unless too few paths carried one of them."""
    each = list(type2.values())
    errors = type1, max(each, key=lambda error: error.value) if p is None else _weighted(each, p)
    return errors if all(error.value and not error.bound for error in errors) else None


def _weighted(errors: Sequence[Estimate], p: Floats) -> Estimate:
    """The error (4.18). Its terms may share their paths, so their standard errors are added.

    It is itself only a bound if the terms that are bounds make up a tenth of the tolerance.
    """
    value, se, in_doubt = p @ [(e.value, e.se, e.value if e.bound else 0) for e in errors]
    return Estimate(value, se, "upper" if in_doubt > value * TOLERANCE / 10 else None)


def _far_below(beta: float, type2: dict[int, Estimate]) -> set[int]:
    """The alternatives whose errors the last small steps cannot bring anywhere near `beta`."""
    known = {i: error for i, error in type2.items() if error.bound != "lower"}
    return {i for i, error in known.items() if error.value + 5 * error.se < beta / 20}


def _one_step_remains(searches: Sequence[_Search], n_paths: int) -> bool:
    """On continuous data one more step removes most of a small miss, so it need not be simulated."""
    settled = all(abs(s.miss) < TOLERANCE + 2 * s.noise for s in searches)
    return all(s.within(0.5) for s in searches) or (settled and n_paths == MOST_PATHS)


def _imprecision(searches: Sequence[_Search]) -> str | None:
    if all(s.within(0.5) for s in searches):
        return None
    reached = max(abs(s.miss) / 2 + 3.5 * s.noise for s in searches)
    return f"with so strong a signal, the errors are calibrated only to within {reached:.1%}"


def _paths_needed(searches: Sequence[_Search], n_paths: int, *, smooth: bool) -> int:
    """Once the search is close, buy the precision that its verdict needs."""
    if not all(abs(s.miss) < 0.03 + 2 * s.noise or s.cornered for s in searches):
        return n_paths
    noise = max(s.noise for s in searches)
    growth = np.clip((noise / (TOLERANCE / (5 if smooth else 7))) ** 2, 1, 5)
    return min(int(n_paths * growth), MOST_PATHS)
