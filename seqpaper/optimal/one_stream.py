"""The best test on one stream: how far to look ahead, what it will cost, and where to start the prices."""

import math
from contextlib import closing
from functools import partial

import numpy as np
from scipy import optimize

from seqpaper.arguments import Floats
from seqpaper.estimates import Optimum
from seqpaper.exact import continuous, work
from seqpaper.exact.regions import Stream
from seqpaper.optimal.backward import Induction, Policy
from seqpaper.optimal.prices import Search, Trial
from seqpaper.pairs import UNDERFLOW, ContinuousFamily
from seqpaper.progress import Progress

NUMERICAL = 1e-8  # the relative error that the bound allows for in the risk
MOST_ROUNDS = 12


class StreamProblem:
    """Minimise the sample size that `induction` weights, with its errors within `limits`."""

    def __init__(self, induction: Induction, limits: Floats) -> None:
        self.induction, self.limits, self.stream = induction, limits, induction.stream
        family, means, slope, intercept = self.stream
        self.kl, self.kl0 = slope * means[1:] + intercept, -(slope * means[0] + intercept)
        # Small errors are asked for in order to see small differences, and make the search easy.
        self.tolerance = float(np.clip(10 * limits.max(), 5e-7, 2e-5))
        self.truncation = self.tolerance / 10
        self.across = 2 - math.log(limits[0]) - math.log(limits[1])  # about log A + log B
        self.start = self._first_prices()
        horizon = self.horizon(self.start)
        width = sum(self.across / abs(slope[i]) for i in self.stream.nearest)
        self.split = min(horizon, math.ceil(self.across / min(self.kl.min(), self.kl0.min())))
        # Some 3 full solutions, and for each price 4 revisions, or 10 where there is no Newton's method.
        steps = 3 * horizon + self.split * len(limits) * (10 if family.discrete else 4)
        # A step costs as much as two forward ones, and Python's overhead in placing its edges.
        per_step = 3e5 + 2 * work.of_step(self.stream, width / induction.unit, len(means))
        self.work = work.Work(steps, steps * per_step)

    def _first_prices(self) -> Floats:
        """A price is the slope of the optimum in its error, or else about the cost of walking across."""
        prior, misses = self.induction.prior, self.induction.misses
        if prior is None:
            nearest = self.kl0 < 1.2 * self.kl0.min()
            shares = np.where(misses @ nearest > 0, 1 / np.count_nonzero(misses @ nearest), 1e-3)
            return np.append(self.across, shares / self.limits[1:]) / self.kl0.min()
        rates = prior / self.kl
        slowest = (1 / self.kl).max() if len(misses) < len(prior) else rates
        return np.append(rates.sum() / self.limits[0], self.across * slowest + 1)

    def overrun(self, prices: Floats, t: float) -> float:
        """A bound on what a forced stop at time t adds to the risk: that of the best test of fixed size t.

        It is E_0 min(price_0, sum of price_i Lambda_i), and a minimum is at most the geometric mean.
        """
        family, _, slope, intercept = self.stream
        affinity = family.cumulant(slope / 2) + intercept / 2  # log E_0 sqrt(Lambda_1)
        return float(
            np.sqrt(prices[0] * (prices[1:] @ self.induction.misses)) @ np.exp(t * affinity)
        )

    def horizon(self, prices: Floats) -> int:
        """When every path may be stopped, at a cost that is small beside the tolerance."""

        def excess(log_t: float) -> float:
            return self.overrun(prices, math.exp(log_t)) - self.truncation

        if excess(0) <= 0 or excess(40) > 0:
            return 1 if excess(0) <= 0 else 10**17
        return math.ceil(math.exp(optimize.bisect(excess, 0, 40, xtol=1e-3)))

    def _trial(self, prices: Floats, policy: Policy) -> Trial:
        return Trial(
            prices,
            policy.parts[0],
            policy.parts[1:-1],
            policy.parts[-1],
            partial(self._curvature, policy),
        )

    def _revised(self, policy: Policy, progress: Progress, prices: Floats) -> Trial:
        progress.advance(self.split)
        return self._trial(prices, self.induction.revise(prices, policy))

    def _curvature(self, policy: Policy) -> Floats:
        """Minus the derivatives of the errors in the prices. A price moves each edge, and the paths near it."""
        (family, means, *_), size = self.stream, len(self.limits)
        total = np.zeros((size, size))
        if not isinstance(family, ContinuousFamily):
            return total
        survivors = continuous.survivors(family, means, policy.partition, UNDERFLOW)
        for stage, before in zip(policy.stages, survivors, strict=False):
            inside = stage.edges > family.least
            edges, jumps = stage.edges[inside], stage.jumps[1:-1, inside]
            (log_null,) = family.log_density(means[:1], edges, np.array([before.t + 1]), len(edges))
            density = before.survival(edges) * np.exp(log_null)
            total += (jumps * (density / stage.kinks[inside])) @ jumps.T
        return total

    def best(self, search: Search) -> tuple[Trial, float]:
        """A full solution at the best prices, and how much other prices might add to its bound.

        Late stages hardly feel the prices. So between full solutions, the search revises only the early ones.
        """
        prices = self.start
        with closing(Progress(self.work.steps, "optimising")) as progress:
            for _ in range(MOST_ROUNDS):
                horizon = max(self.horizon(prices), self.split)
                policy = self.induction.solve(prices, horizon, split=self.split)
                progress.advance(horizon)
                full = self._trial(prices, policy)
                best, gain = search.climb(full, partial(self._revised, policy, progress))
                if best is full:
                    break
                prices = best.prices
        return full, gain

    def optimum(self) -> Optimum:
        work.check(self.work, "optimum")
        search = Search(self.limits, self.start, self.tolerance)
        best, gain = self.best(search)
        bound = best.bound(self.limits)
        allowance = self.truncation + NUMERICAL * (best.size + best.prices @ best.errors)
        # Every test takes one observation, so 1 is a bound as well.
        return Optimum(
            max(float(bound - allowance), 1.0),
            max(float(bound + gain), 1.0),
            search.null_size(best),
        )


def problem(
    stream: Stream, p: Floats, *, alpha: float, beta: float, type2: str, under: str
) -> StreamProblem:
    misses = np.eye(len(p)) if type2 == "largest" else p[None]
    induction = Induction(stream, None if under == "null" else p, misses)
    return StreamProblem(induction, np.append(alpha, np.full(len(misses), beta)))
