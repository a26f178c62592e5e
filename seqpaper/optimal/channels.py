"""The best test for independent channels: the choice of grids, and the search for prices."""

import math
from typing import Any

import numpy as np
from scipy import optimize

from seqpaper.arguments import Floats
from seqpaper.design import Prior, corrected_thresholds, optimal_weights, prior_probabilities
from seqpaper.estimates import Optimum
from seqpaper.models import Model
from seqpaper.optimal import grids
from seqpaper.optimal.grids import Axis, Costs, Solution
from seqpaper.pairs import LinearPair

# Spacing in units of a step; the relative error is about its square / 6.
FINEST = {1: 0.02, 2: 0.055, 3: 0.14}
COARSEST = 0.25
BUDGET = 6e11  # operations on the finest grid: some fifteen seconds
MOST_NODES, MOST_CELLS = 3000, 1.5e7  # on one axis, and in all: each keeps memory near a gigabyte


class Problem:
    """Grids for one model and prior, wide enough for tests whose errors are near `alpha` and `beta`.

    `null_share` is the weight of E_0[T] in the sample size, and the rest goes to the prior's E^p[T].
    """

    def __init__(
        self, model: Model, prior: Prior, *, alpha: float, beta: float, null_share: float = 0
    ) -> None:
        if model.width < len(model):
            raise ValueError(f"model must have independent channels for a grid, and is {model!r}")
        if len(model) > 3:
            raise ValueError(f"optimum's grid has at most 3 axes, not K = {len(model)}; simulate")
        if not all(isinstance(pair, LinearPair) for pair in model.pairs):
            raise ValueError(f"a bound needs Gaussian or Exponential channels; simulate {model}")
        self.p = prior_probabilities(model, prior)
        self.alpha, self.beta, self.null_share = alpha, beta, null_share
        self.pairs: tuple[Any, ...] = model.pairs
        weights = optimal_weights(model, prior)
        log_b = corrected_thresholds(model, weights, alpha=alpha, beta=beta).log_b
        rise = np.maximum(log_b - np.log(weights.q1), 0)
        self.heights = rise + 1.5
        fall = -math.log(beta) + np.log(weights.q0 / model.constant("lorden").min())
        self.depths = np.maximum(fall, 0) + 4
        self.signal_steps = float(((rise + 1) / model.constant("kl")).max())
        self.null_steps = float((self.depths / model.constant("kl0")).max())
        self.horizon = max(self.signal_steps, self.null_steps if null_share else 0)
        self.rates = float((self.p / model.constant("kl")).sum()), 1 / model.constant("kl0").min()

    def axes(self, spacing: float) -> list[Axis]:
        axes, sparse = [], not self.null_share
        for pair, depth, height in zip(self.pairs, self.depths, self.heights, strict=True):
            step = spacing * grids.step_size(pair)
            logs = grids.log_nodes(step, depth, height, sparse_below=sparse)
            axes.append(grids.make_axis(pair, logs))
        return axes

    def affordable_spacing(self, finest: float, budget: float) -> float:
        """The finest spacing, from `finest` up, at which one solution takes at most `budget` operations."""
        spans = self.heights + (self.depths if self.null_share else self.depths / 4 + 1.3)
        lengths = spans / [grids.step_size(pair) for pair in self.pairs]
        for spacing in finest * 1.02 ** np.arange(400):
            # Each axis multiplies by a band as wide as a tile and 12 standard deviations, and the other
            # passes over a node cost 150.
            per_node = 2 * len(lengths) * (grids.TILE + 12 / spacing) + 150
            nodes = lengths / spacing
            fits = (nodes + 2).prod() <= MOST_CELLS and nodes.max() <= MOST_NODES
            if fits and nodes.prod() * per_node * grids.SWEEPS * self.horizon <= budget:
                break
        return float(spacing)

    def solve(
        self, axes: list[Axis], false_alarm: float, miss: float, start: Solution | None = None
    ) -> Solution:
        costs = Costs(false_alarm, miss, self.null_share, 1 - self.null_share)
        return grids.solve(axes, self.p, costs, horizon=self.horizon, start=start)

    def refine(self, false_alarm: float, miss: float, spacing: float) -> tuple[Solution, float]:
        """The solution at `spacing`, and its risk extrapolated from twice that spacing: the error is O(h^2)."""
        coarse = self.solve(self.axes(2 * spacing), false_alarm, miss)
        fine = self.solve(self.axes(spacing), false_alarm, miss, start=coarse)
        return fine, fine.risk + max(fine.risk - coarse.risk, 0) / 3

    def optimum(self) -> Optimum:
        """Maximise risk - false_alarm * alpha - miss * beta. Any multipliers give a bound."""
        spacing = self.affordable_spacing(FINEST[len(self.pairs)], BUDGET)
        span = max(self.heights.max(), self.depths.max())
        if spacing > COARSEST or span > 300 or self.horizon > 1e4:
            raise ValueError(
                f"optimum cannot treat this model in reasonable time: tests take about {self.horizon:.3g} steps "
                "and the grid would be too large; simulate, or use stronger signals, fewer channels, or larger errors"
            )
        errors = np.array([self.alpha, self.beta])
        axes = self.axes(self.affordable_spacing(min(4 * spacing, 0.5), BUDGET / 150))
        # Each multiplier is about the slope of the optimum in its error, or the cost of walking across.
        across = self.signal_steps + self.null_steps * self.rates[0] / self.rates[1]
        first_guess = np.array([
            (1 - self.null_share) * self.rates[0] / self.alpha + self.null_share * self.null_steps * 2,
            self.null_share * self.rates[1] / self.beta + (1 - self.null_share) * across,
        ])  # fmt: skip

        def loss(change: Floats) -> float:
            multipliers = first_guess * np.exp(change)
            # Where a price hardly matters, the last digits would steer each processor a different way.
            return round(float(multipliers @ errors) - self.solve(axes, *multipliers).risk, 7)

        options = {"initial_tr_radius": 0.2, "final_tr_radius": 0.04, "maxfev": 40}
        box = [(-12, 3)] * 2
        change = optimize.minimize(loss, [0, 0], method="COBYQA", bounds=box, options=options).x
        # A coarse grid ripples the bound, which traps the search. In the logarithm u of the multiplier
        # that matters most, the loss is c - a u + b exp(u): fit that to three points well apart.
        along, u = np.eye(2)[round(self.null_share)], np.array([-0.25, 0, 0.25])
        losses = [loss(change + x * along) for x in u]
        _, a, b = np.linalg.solve(np.column_stack([u**0, -u, np.exp(u)]), losses)
        if a > 0 and b > 0 and abs(math.log(a / b)) < 0.25:
            change = change + math.log(a / b) * along
        false_alarm, miss = first_guess * np.exp(change.round(3))
        fine, extrapolated = self.refine(false_alarm, miss, spacing)
        price = false_alarm * self.alpha + miss * self.beta
        # Every test takes one observation, so 1 is a bound as well.
        return Optimum(max(float(fine.risk - price), 1.0), max(float(extrapolated - price), 1.0))
