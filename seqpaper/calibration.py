"""Find the thresholds at which a test's actual errors equal their targets."""

import math
import warnings
from concurrent.futures import Executor
from typing import TypeVar

import numpy as np

from seqpaper import arguments, rules
from seqpaper.design import Weights, guaranteed_thresholds
from seqpaper.estimation import Estimate
from seqpaper.procedures import SequentialTest
from seqpaper.scheduling import MAX_WORK, Seed, generator
from seqpaper.simulation import simulate

AnyTest = TypeVar("AnyTest", bound=SequentialTest)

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


def calibrate(
    test: AnyTest,
    *,
    alpha: float,
    beta: float,
    rng: Seed = None,
    workers: int | None = None,
    executor: Executor | None = None,
    max_work: float = MAX_WORK,
) -> AnyTest:
    """The same test, with thresholds at which its errors are `alpha` and `beta` to within 1%.

    `alpha` is the type I error and `beta` the largest type II error. Both are estimated by
    importance sampling, with more paths as the search closes in. The 1% includes 3.5 standard errors.

    No such thresholds may exist: on discrete data the errors jump, and a very strong signal errs less
    than asked whatever the thresholds. You then get a UserWarning, and the tightest test found whose
    errors are not above their targets. You also get a warning if the signal is so strong that two million
    paths cannot pin the errors to 1%. The other arguments are those of `sample_paths`, and
    `max_work` applies to each round of the search.

    Examples
    --------
    >>> import seqpaper as sp
    >>> rough = sp.SPRT(sp.Exponential(1), log_a=5, log_b=5)
    >>> test = sp.calibrate(rough, alpha=0.01, beta=0.01, rng=0)
    >>> round(test.log_b, 1)
    3.9
    """
    alpha, beta = arguments.probability("alpha", alpha), arguments.probability("beta", beta)
    if alpha + beta >= 1:
        raise ValueError(
            "alpha + beta must be below 1: a coin toss already achieves that, with no data"
        )
    model, rng = rules.checked(test).model, generator(rng)
    start = guaranteed_thresholds(model, Weights(test.q0, test.q1), alpha=alpha, beta=beta)
    searches = lower, upper = _Search(start.log_a, beta), _Search(start.log_b, alpha)
    best, n_paths, misses = test._with_thresholds(*start), FEWEST_PATHS, "are too small to estimate"
    smooth = not any(pair._discrete for pair in model.pairs)

    for _ in range(MOST_ROUNDS):
        trial = test._with_thresholds(lower.at, upper.at)
        errors = simulate(
            trial, n_paths=n_paths, rng=rng, workers=workers, executor=executor, max_work=max_work
        ).error
        type2 = max(errors[1:], key=lambda error: error.value)
        if errors[0].bound or type2.bound or not (errors[0].value and type2.value):
            if n_paths >= 16 * FEWEST_PATHS:
                break
            n_paths *= 4
            continue
        lower.observe(type2)
        upper.observe(errors[0])
        settled = all(abs(s.miss) < TOLERANCE + 2 * s.noise for s in searches)
        precise = all(s.within(0.5) for s in searches)  # one more step removes most of a small miss
        if smooth and (precise or (settled and n_paths == MOST_PATHS)):
            if not precise:
                reached = max(abs(s.miss) / 2 + 3.5 * s.noise for s in searches)
                message = f"with so strong a signal, the errors are calibrated only to within {reached:.1%}"
                warnings.warn(message, stacklevel=2)
            return test._with_thresholds(lower.at + lower.miss, upper.at + upper.miss)
        if lower.within() and upper.within():
            return trial
        if all(search.miss + 3.5 * search.noise <= TOLERANCE for search in searches):
            best, misses = trial, f"are {errors[0]} and {type2}"
            if all(search.within() or search.cornered for search in searches):
                break
        if all(abs(s.miss) < 0.03 + 2 * s.noise or s.cornered for s in searches):
            # Close now, so buy the precision that the verdict needs.
            noise = max(lower.noise, upper.noise)
            growth = np.clip((noise / (TOLERANCE / (5 if smooth else 7))) ** 2, 1, 5)
            n_paths = min(int(n_paths * growth), MOST_PATHS)
        lower.step()
        upper.step()

    warnings.warn(
        f"no thresholds were found that give alpha={alpha:g} and beta={beta:g} to within 1%, as happens with "
        f"discrete data or a very strong signal; the errors of the test returned are no larger, and {misses}",
        stacklevel=2,
    )
    return best
