"""Apply a stopping rule to data: one observation at a time, or to many at once."""

import math
from array import array
from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from seqpaper import arguments
from seqpaper.arguments import Floats
from seqpaper.models import Model
from seqpaper.monitoring import observations
from seqpaper.monitoring.observations import BadValue
from seqpaper.monitoring.outcomes import History, Outcome
from seqpaper.pairs import LinearPair
from seqpaper.rules import UNDECIDED, Rule

CHUNK = 2**15  # values read from an array at a time
STORED = ("_rule", "_omit", "_n", "_z", "_decision")  # what a monitor's pickle holds


class Monitor:
    """A test in progress, in constant time and memory per observation. Made by ``test.monitor()``."""

    def __init__(self, rule: Rule, *, n: int, llr: ArrayLike | None, nan_policy: str) -> None:
        self._rule = rule
        self._omit = arguments.one_of("nan_policy", nan_policy, ("raise", "omit")) == "omit"
        self._n = arguments.whole("n", n, least=0)
        if llr is None and self._n:
            raise ValueError("llr is needed to resume from n > 0")
        z = (
            np.zeros(len(rule.model))
            if llr is None
            else arguments.vector("llr", llr, len(rule.model))
        )
        if z.any() and not self._n:
            raise ValueError("n is needed to resume from an llr other than 0")
        self._z: Any = float(z[0]) if len(z) == 1 else z
        self._decision: int | None = None
        if z.any():
            self._settle(int(rule.decide(*rule.statistics(z[:, None]))[0]))
        self._shortcut = _shortcut(rule)

    def __getstate__(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in STORED}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: state[name] for name in STORED})
        self._shortcut = _shortcut(self._rule)

    @property
    def n(self) -> int:
        """The number of observations so far."""
        return self._n

    @property
    def llr(self) -> Floats:
        """The K log-likelihood ratios so far. With ``n``, they are all that a monitor needs to resume."""
        return arguments.read_only(np.array(self._z, ndmin=1))

    @property
    def decision(self) -> int | None:
        """1, 0, or None while the test goes on."""
        return self._decision

    def update(self, x: Any) -> Outcome:
        """Take one observation: a number, or a row as a sequence, dict, Series or named tuple.

        A bad observation, or one that comes after the test has stopped, raises a ValueError and leaves
        the monitor as it was.
        """
        if self._decision is not None:
            raise ValueError(
                f"the test has already stopped, at n = {self._n} with decision {self._decision}; "
                "start another with test.monitor()"
            )
        if self._shortcut and isinstance(x, float):  # plain arithmetic while no boundary is near
            slope, intercept, least, floor, ceiling = self._shortcut
            z = self._z + (slope * float(x) + intercept)
            if floor < z < ceiling and x >= least and -1e300 < z < 1e300:
                self._z = z
                self._n += 1
                return Outcome(self._rule, None, self._n, z)
        try:
            self.advance(observations.read_row(x, self._rule.model))
        except BadValue as fault:
            raise fault.located(self._n, None, self._rule.model.columns) from None
        return Outcome(self._rule, self._decision, self._n, self._z)

    def advance(self, x: Floats) -> tuple[Floats, Floats]:
        """Take the observations in the columns of `x` until the test stops; return their statistics."""
        z, fault = observations.evidence(x, self._rule.model, omit=self._omit)
        if z.size == 0 and fault:
            raise fault
        with np.errstate(over="ignore", invalid="ignore"):
            z[:, 0] += self._z
            np.cumsum(z, axis=1, out=z)
            if np.isinf(z[:, -1]).any():  # thousands of capped values in a row
                z = z.clip(-1e308, 1e308)
            lower, upper = self._rule.statistics(z)
        decisions = self._rule.decide(lower, upper)
        if self._omit:  # a row with nothing in it decides nothing
            decisions[np.isnan(x[:, : len(decisions)]).all(axis=0)] = UNDECIDED
        stopped = decisions != UNDECIDED
        last = int(stopped.argmax()) if stopped.any() else len(stopped) - 1
        self._z = float(z[0, last]) if len(z) == 1 else z[:, last].copy()
        self._n += last + 1
        self._settle(int(decisions[last]))
        if fault and self._decision is None:
            raise fault
        return lower[: last + 1], upper[: last + 1]

    def _settle(self, decision: int) -> None:
        self._decision = None if decision == UNDECIDED else decision

    def __repr__(self) -> str:
        return f"Monitor(decision={self._decision}, n={self._n}, llr={arguments.brief(self.llr)})"


def _shortcut(rule: Rule) -> tuple[float, ...] | None:
    """For one linear ratio: its line, the least observation, and the levels between which nothing happens."""
    pair = rule.model.pairs[0]
    if len(rule.model) > 1 or not isinstance(pair, LinearPair):
        return None
    floor, ceiling = rule.screen(np.ones(1))
    return (*pair.line, pair.least, float(floor[0]), float(ceiling[0]))


def run(rule: Rule, data: Any, nan_policy: str) -> Outcome:
    """Feed `data` to a fresh monitor, and keep the path of the statistics."""
    monitor = Monitor(rule, n=0, llr=None, nan_policy=nan_policy)
    rows, labels, columns = observations.as_rows(data, rule.model)

    def label(position: int) -> Hashable:
        return None if labels is None else labels[position : position + 1].tolist()[0]

    try:
        numeric = isinstance(rows, np.ndarray) and rows.dtype.kind in "biuf" and rows.size
        history = (_feed_array if numeric else _feed_rows)(monitor, rows, rule.model)
    except BadValue as fault:
        raise fault.located(monitor.n, label(monitor.n), columns) from None
    stopping_row = None if monitor.decision is None else label(monitor.n - 1)
    return Outcome(rule, monitor.decision, monitor.n, monitor.llr, stopping_row, history)


def _feed_array(monitor: Monitor, rows: Any, model: Model) -> History:
    history, size = [], 64
    while monitor.decision is None and monitor.n < len(rows):
        size = min(4 * size, math.ceil(CHUNK / len(model)))
        history.append(
            monitor.advance(np.asarray(rows[monitor.n : monitor.n + size].T, float, order="C"))
        )
    return history


def _feed_rows(monitor: Monitor, rows: Any, model: Model) -> History:
    lowers, uppers = array("d"), array("d")
    for row in rows:
        lower, upper = monitor.advance(observations.read_row(row, model))
        lowers.append(lower[0])
        uppers.append(upper[0])
        if monitor.decision is not None:
            break
    return [(np.array(lowers), np.array(uppers))]
