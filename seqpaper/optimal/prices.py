"""Search for the prices that give the highest bound.

At any prices, the least risk less the price of the allowed errors is a lower bound on the sample size.
It is concave in the prices, and its gradient is the best test's errors less their limits.
"""

from collections.abc import Callable
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from seqpaper.arguments import Floats

MOST_TRIALS = 300  # in one climb
LAST_TRIALS = 3  # for the sample size under the null
FAR_ENOUGH = 50  # a climb ends once it has risen this many times more than it still could


class Trial(NamedTuple):
    """The best test at `prices`. `curvature()` is minus the Hessian of the bound, which is 0 on counts."""

    prices: Floats
    size: float
    errors: Floats
    null_size: float
    curvature: Callable[[], Floats]

    def bound(self, limits: Floats) -> float:
        return float(self.size + self.prices @ (self.errors - limits))


class Search:
    """Each test tried gives a plane that lies above the bound, and the best one gives Newton's parabola.

    The next prices are the best for the lowest of these: the cutting-plane method, within a trust region.
    The planes matter on counts, where the bound has no other shape, and where a price falls so low that
    the best test starts to give up on an alternative.
    """

    def __init__(self, limits: Floats, typical: Floats, tolerance: float) -> None:
        self.limits, self.tolerance = limits, tolerance
        self._least_units = typical / 30  # so that a price near 0 can rise again
        self._tried: list[Floats] = []  # each test's sample size, then its errors less their limits
        self._null_sizes: list[float] = []

    def _note(self, trial: Trial) -> Trial:
        self._tried.append(np.append(trial.size, trial.errors - self.limits))
        self._null_sizes.append(trial.null_size)
        return trial

    def _model(self, best: Trial, curvature: Floats) -> "_Model":
        tried, units = np.array(self._tried), np.maximum(best.prices, self._least_units)
        heights = tried[:, 0] + tried[:, 1:] @ best.prices - best.bound(self.limits)
        # An error is nearly exponential in its price: average its curvature over the way to the limit.
        ratio = np.clip(best.errors / self.limits, 0.01, 1e3)
        scale = units * np.sqrt(special.exprel(-np.log(ratio)))
        planes = np.maximum(heights, 0), units * tried[:, 1:]
        parabola = units * (best.errors - self.limits), curvature * np.outer(scale, scale)
        return _Model(best.prices, units, *planes, *parabola)

    @property
    def trials(self) -> int:
        return len(self._tried)

    def climb(
        self, start: Trial, trial: Callable[[Floats], Trial], allowed: float
    ) -> tuple[Trial, float]:
        """The best of `start` and up to `allowed` more trials, and what other prices might add to it."""
        best, curvature, reach = self._note(start), start.curvature(), 1.5
        ceiling = 1e3 * np.maximum(start.prices, self._least_units)
        for made in count():
            model = self._model(best, curvature)
            risen = best.bound(self.limits) - start.bound(self.limits)
            enough = max(self.tolerance / (1 if best is start else 2), risen / FAR_ENOUGH)
            prices, promise = model.highest(reach, reach)
            # Far higher prices call for a longer horizon, and without one they might rise for ever.
            last = made >= min(allowed, MOST_TRIALS) or (best.prices > ceiling).any()
            plainly_more = promise > enough * max(reach / 3, 1) and not last
            gain = promise if plainly_more else model.highest(1e9, 3)[1]
            if gain <= enough or last:
                break
            # A price that cannot matter stays where it is, well away from trouble.
            worth = model.units * np.maximum(best.errors, self.limits)
            idle = worth < self.tolerance / (8 * len(prices))
            new = self._note(trial(np.where(idle, best.prices, prices)))
            rise = new.bound(self.limits) - best.bound(self.limits)
            if rise > 0:
                best, curvature = new, new.curvature()
            if rise > promise / 2:
                reach = min(2 * reach, 100)
            elif rise < 0:
                reach = max(0.6 * reach, 0.05)
        return best, gain

    def null_size(self, best: Trial, trial: Callable[[Floats], Trial]) -> float | None:
        """E_0[T] of a test that keeps the limits, nearly spends them, and nearly attains the bound.

        The search may have ended on the wrong side of a limit, or far from one that hardly moves the
        bound. Then Newton's method aims a few more trials just inside the limits.
        """
        spent = np.array([0, 1 + best.prices[1:].argmax()])
        latest = best
        for _ in range(LAST_TRIALS):
            if (found := self._best_mixture(best, spent)) is not None:
                return found
            aimed = np.union1d(spent, np.flatnonzero(latest.errors > 0.99 * self.limits))
            prices, errors = latest.prices.copy(), np.maximum(latest.errors[aimed], 1e-300)
            # Minus the derivatives of the errors' logarithms in those of the prices.
            slopes = latest.curvature()[np.ix_(aimed, aimed)] * prices[aimed] / errors[:, None]
            if not slopes.any():
                return None
            misses = np.log(errors / (0.99 * self.limits[aimed]))
            prices[aimed] *= np.exp(np.linalg.lstsq(slopes, misses, rcond=1e-6)[0].clip(-1, 1))
            latest = self._note(trial(prices))
        return self._best_mixture(best, spent)

    def _best_mixture(self, best: Trial, spent: np.ndarray) -> float | None:
        """Choose at random among the tests tried, with the errors `spent` at 97% of their limits or more."""
        tried = np.array(self._tried)
        shares = (tried[:, 1:] / self.limits + 1).T
        # E_0[T] is far from linear in a small error, which the bound hardly feels: stay near its limit.
        small = shares[spent[(best.prices * self.limits)[spent] < 0.05]]
        near = ((small > 2 / 3) & (small < 3 / 2)).all(axis=0)
        regrets = tried[:, 0] + tried[:, 1:] @ best.prices - best.bound(self.limits)
        rows = np.vstack([shares, -shares[spent], regrets / 1e-3]).clip(-1e6, 1e6)
        ceilings = np.append(np.ones(len(shares)), [-0.97, -0.97, 1])
        whole, allowed = np.ones((1, len(tried))), [(0, float(each)) for each in near]
        found = optimize.linprog(tried[:, 0], rows, ceilings, whole, [1], allowed)
        return float(found.x @ self._null_sizes) if found.success else None


class _Model(NamedTuple):
    """The rise in the bound when `prices` move by step * `units`.

    It is the least of the planes and of the parabola slope . step - step . bend . step / 2.
    """

    prices: Floats
    units: Floats
    heights: Floats
    slopes: Floats
    slope: Floats
    bend: Floats

    def rise(self, step: Floats) -> float:
        parabola = self.slope @ step - step @ self.bend @ step / 2
        return float(min(parabola, (self.heights + self.slopes @ step).min()))

    def highest(self, down: float, up: float) -> tuple[Floats, float]:
        """The best prices between 1 / (1 + `down`) of the present ones and `up` units more, and their rise."""
        low, high = self.prices / self.units * (1 / (1 + down) - 1), up
        # The solvers work on the step and the rise together, in units that keep their tolerances small.
        rows = np.column_stack([self.slopes, -np.ones(len(self.heights))])
        sizes = np.abs(rows).max(axis=1) * 1e-3
        rows, floors = rows / sizes[:, None], -self.heights / sizes
        objective = -np.eye(len(self.slope) + 1)[-1]
        if self.bend.any():
            step = self._with_parabola(objective, rows, floors, low, high)
        else:
            bounds = [*((least, high) for least in low), (None, None)]
            step = optimize.linprog(objective, -rows, -floors, bounds=bounds).x[:-1]
        step = step.clip(low, high)
        return self.prices + step * self.units, max(self.rise(step), 0.0)

    def _with_parabola(
        self, objective: Floats, rows: Floats, floors: Floats, low: Floats, high: float
    ) -> Floats:
        unit = 1 / np.sqrt(np.diag(self.bend) + np.abs(self.slope) + 1e-12)
        slope, bend = self.slope * unit, self.bend * np.outer(unit, unit)
        rows = rows * np.append(unit, 1)
        sizes = np.abs(rows).max(axis=1)
        rows, floors = rows / sizes[:, None], floors / sizes
        limits = {
            "type": "ineq",
            "fun": lambda x: [*rows @ x - floors, (slope - bend @ x[:-1] / 2) @ x[:-1] - x[-1]],
            "jac": lambda x: np.vstack([rows, np.append(slope - bend @ x[:-1], -1)]),
        }
        found = optimize.minimize(
            lambda x: (objective @ x, objective),
            np.zeros(len(objective)),
            jac=True,
            method="SLSQP",
            bounds=optimize.Bounds(np.append(low / unit, -np.inf), np.append(high / unit, np.inf)),
            constraints=limits,
            options={"ftol": 1e-11, "maxiter": 200},
        )
        return found.x[:-1] * unit
