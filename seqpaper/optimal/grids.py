"""Optimal stopping for up to three independent channels, by value iteration that errs only downwards.

Under P_0, with L the vector of likelihood ratios, the least expected cost from L on is

    V(L) = min{ false_alarm,  miss * p.L,  null_cost + signal_cost * p.L + E_0 V(L') }.

V is concave and increasing. Interpolating it linearly in L, and holding it constant above the top
node, can only lower it. So can stopping the iteration early, since it starts from 0.
"""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from seqpaper.arguments import Floats
from seqpaper.pairs import LinearPair
from seqpaper.progress import Progress

SWEEPS = 2.5  # about how many a solution takes, for each step of a test
TILE = 64  # rows of a transition matrix multiplied at a time, so that its zeros can be skipped


class Costs(NamedTuple):
    false_alarm: float
    miss: float
    null_cost: float
    signal_cost: float


def step_size(pair: LinearPair) -> float:
    """The unit of grid spacing: about one standard deviation of a step of the ratio."""
    return min(math.sqrt(2 * min(pair.constants.kl, 2 * pair.constants.kl0)), 1.5)


class Tile(NamedTuple):
    """Some rows of a transition matrix: `weights` in `columns`, and outer(`down`, `across`) in `far`."""

    rows: slice
    columns: slice
    weights: Floats
    far: slice
    down: Floats
    across: Floats


class Axis(NamedTuple):
    """The nodes of one likelihood ratio, from 0 upwards, and one step of it under the null."""

    nodes: Floats
    tiles: list[Tile]

    @property
    def origin(self) -> int:
        return int(np.searchsorted(self.nodes, 1.0))

    def average(self, values: Floats, out: Floats) -> None:
        """E_0 over this ratio, which indexes the middle of three axes."""
        for rows, columns, weights, far, down, across in self.tiles:
            if values.shape[2] == 1:
                np.matmul(values[:, columns, 0], weights.T, out=out[:, rows, 0])
                if len(across):
                    out[:, rows, 0] += np.outer(values[:, far, 0] @ across, down)
            else:
                np.matmul(weights, values[:, columns], out=out[:, rows])
                if len(across):
                    out[:, rows] += down[:, None] * (across @ values[:, far])[:, None]


def log_nodes(spacing: float, depth: float, height: float, *, sparse_below: bool) -> Floats:
    """Nodes for log L from -depth to height, through 0. Halving `spacing` keeps every node.

    A signal rarely takes its ratio far below 1, so `sparse_below` lets the spacing grow there, up to
    fourfold.
    """
    above = np.arange(math.ceil(height / spacing) + 1) * spacing
    below = np.arange(1, math.ceil(depth / spacing) + 1) * spacing
    if sparse_below:
        knee = 2 * math.log(4)
        below = 2 * np.expm1(np.minimum(below, knee) / 2) + 4 * np.maximum(below - knee, 0)
        below = below[: np.searchsorted(below, depth) + 1]
    return np.concatenate([-below[::-1], above])


def make_axis(pair: LinearPair, logs: Floats) -> Axis:
    """Share the next value of the ratio between the two nodes around it, in a way that keeps its mean."""
    ratio, (slope, intercept) = np.exp(logs), pair.line
    x = (logs - logs[:, None] - intercept) / slope  # the data that lead from each node to each
    cells = []
    for law in (pair.null, pair.alternative):
        below, above = (law.cdf(x), law.sf(x))[:: 1 if slope > 0 else -1]
        inner = np.where(below[:, 1:] < 0.5, np.diff(below), -np.diff(above))
        cells.append((np.column_stack([below[:, 0], inner]), above[:, -1]))
    (mass, beyond), (tilted_mass, _) = cells  # E_0[L'; cell] is L times the cell's mass under P_1
    nodes = np.append(0, ratio)
    to_upper = ((ratio[:, None] * tilted_mass - nodes[:-1] * mass) / np.diff(nodes)).clip(0, mass)
    matrix = np.zeros((len(nodes), len(nodes)))
    matrix[0, 0] = 1
    matrix[1:, :-1] = mass - to_upper
    matrix[1:, 1:] += to_upper
    matrix[1:, -1] += beyond
    # Drop the columns that matter under neither hypothesis. That too can only lower V.
    matters = matrix > 0
    matters[1:] = matrix[1:] * np.maximum(1, nodes / ratio[:, None]) >= 1e-9
    spans = (slice(start, start + TILE) for start in range(1, len(nodes), TILE))
    return Axis(nodes, [_tile(matrix, matters, rows) for rows in (slice(0, 1), *spans)])


def _tile(matrix: Floats, matters: np.ndarray, rows: slice) -> Tile:
    """An exponential step has no memory, so the columns of its long tail are multiples of one another."""
    used = np.flatnonzero(matters[rows].any(axis=0))
    first, end = used[0], used[-1] + 1
    weights = matrix[rows, first:end]
    weights = np.where(weights < 1e-150, 0, weights)  # subnormal products are slow
    down, length = weights[:, -1], 0
    if (down > 0).all():
        multiples = weights / down[:, None]
        across = multiples.min(axis=0)
        length = int(np.cumprod((multiples.max(axis=0) <= across * (1 + 1e-10))[::-1]).sum())
    if not TILE <= length < end - first:
        return Tile(rows, slice(first, end), weights, slice(0), down, np.empty(0))
    near, far = slice(first, end - length), slice(end - length, end)
    return Tile(rows, near, weights[:, :-length].copy(), far, down, across[-length:])


class Solution(NamedTuple):
    """`risk` is the least cost of a test that takes at least one observation; `values` is V."""

    risk: float
    values: Floats
    axes: Sequence[Axis]


def solve(
    axes: Sequence[Axis], p: Floats, costs: Costs, *, horizon: float, start: Solution | None = None
) -> Solution:
    """Iterate until the risk settles. `horizon` is the longest expected sample size of a good test.

    `start` is a solution of the same problem on other nodes. It is a lower bound too.
    """
    terms = [weight * axis.nodes for weight, axis in zip(p, axes, strict=True)]
    mixture = reduce(np.add.outer, terms)
    stop = np.minimum(costs.false_alarm, costs.miss * mixture)
    sample = costs.null_cost + costs.signal_cost * mixture
    values = np.zeros(stop.shape) if start is None else _interpolated(start, axes)
    spare, origin = np.empty_like(values), tuple(axis.origin for axis in axes)
    window, risk = math.ceil(horizon / 4) + 1, -math.inf
    with Progress(SWEEPS * horizon, "optimising") as progress:
        for sweep in range(1, 400 * window):
            for index, axis in enumerate(axes):
                shape = (math.prod(values.shape[:index]), len(axis.nodes), -1)
                axis.average(values.reshape(shape), spare.reshape(shape))
                values, spare = spare, values
            values += sample
            latest = float(values[origin])
            np.minimum(values, stop, out=values)
            progress.advance(1)
            if sweep % window == 0:
                if sweep > horizon and latest - risk < 1e-5 * latest:
                    break
                risk = latest
    return Solution(latest, values, axes)


def _interpolated(coarse: Solution, axes: Sequence[Axis]) -> Floats:
    values = coarse.values
    for old, new in zip(coarse.axes, axes, strict=True):
        left = np.searchsorted(old.nodes, new.nodes, side="right").clip(1, len(old.nodes) - 1) - 1
        share = ((new.nodes - old.nodes[left]) / np.diff(old.nodes)[left]).clip(0, 1)
        values = np.moveaxis(values, 0, -1)
        values = values[..., left] * (1 - share) + values[..., left + 1] * share
    return np.ascontiguousarray(values)
