"""Apply a stopping rule to data: as they arrive, or many at once."""

import math
from array import array
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from seqpaper import arguments
from seqpaper.arguments import Floats
from seqpaper.models import Model
from seqpaper.monitoring import conversion, doubts, values
from seqpaper.monitoring.conversion import Row, Table
from seqpaper.monitoring.fast_path import fast_step
from seqpaper.monitoring.outcomes import History, Outcome
from seqpaper.monitoring.values import BadValue, Doubt
from seqpaper.progress import warn
from seqpaper.rules import UNDECIDED, Rule

STORED = ("_rule", "_omit", "_n", "_z", "_decision")  # what a monitor's pickle holds
# How the fast path reads a bare number. An int may be too large for a float.
FLOATS = (float, bool, np.float64, np.float32, np.int64, np.bool_)
NUMBERS = dict.fromkeys(FLOATS, float) | {int: int}
CHUNK = 2**15  # values read from an array at a time


class Monitor:
    """A test in progress, in constant time and memory per observation. Made by ``test.monitor()``."""

    def __init__(
        self,
        rule: Rule,
        *,
        n: int,
        llr: ArrayLike | None,
        nan_policy: str,
        report: Callable[[Doubt], None] | None = None,
    ) -> None:
        self._rule = rule
        self._omit = arguments.one_of("nan_policy", nan_policy, ("raise", "omit")) == "omit"
        self._n = arguments.whole("n", n, least=0, most=rule.max_n or math.inf)
        if llr is None and self._n:
            raise ValueError("llr is needed to resume from n > 0")
        k = len(rule.model)
        z = np.zeros(k) if llr is None else arguments.vector("llr", llr, k)
        if z.any() and not self._n:
            raise ValueError("n is needed to resume from an llr other than 0")
        self._z: Any = z
        self._decision: int | None = None
        if z.any() or self._n == rule.max_n:
            self._look(z)
        self._start(report)

    def _start(self, report: Callable[[Doubt], None] | None) -> None:
        """Set what a pickle does not hold."""
        self._report = report
        self._warned: frozenset[str] = frozenset()  # the kinds of doubt that have been reported
        self._dated: Row | None = None  # the last row that had times
        self._fast_step = fast_step(self._rule)
        self._cap = self._rule.max_n or 0  # for the fast path; no step has the number 0
        self._numbers = NUMBERS if self._rule.model.width == 1 else {}
        self._keep(np.array(self._z, ndmin=1))

    def _keep(self, z: Floats) -> None:
        """Hold the ratios in the form that the next step will want."""
        self._z = z.item() if len(z) == 1 else z.tolist() if self._fast_step else z.copy()

    def __getstate__(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in STORED}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: state[name] for name in STORED})
        self._start(None)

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
        the monitor as it was. A value that is implausible under every hypothesis, or a row dated no
        later than the one before, is used, and the first of each kind gets a UserWarning.
        """
        if self._decision is not None:
            raise self._stopped()
        if (read := self._numbers.get(type(x))) and self._skip(read(x)):
            return Outcome(self._rule, None, self._n, self._z)
        try:
            self._step(conversion.to_row(x, self._rule.model))
        except BadValue as fault:
            raise ValueError(self._worded(Doubt(fault.cause, self._n, fault.column))) from None
        return Outcome(self._rule, self._decision, self._n, self._z)

    def tally(self, counts: Mapping[Any, int]) -> Outcome:
        """Take many observations of one stream, given as value: count, and look once, at the end.

        Their order is not needed, and the cost does not grow with the counts. Looking less often keeps
        the bounds of Theorem 1(a) on the errors, and so "guaranteed" thresholds and the p-value. It
        never stops sooner, and the figures of ``evaluate`` and ``calibrate`` no longer apply.

        A bad value or count, or a tally that runs past the cap, raises a ValueError and leaves the
        monitor as it was.

        Examples
        --------
        >>> import seqpaper as sp
        >>> from scipy import stats
        >>> test = sp.SPRT(sp.Pair(stats.bernoulli(0.5), stats.bernoulli(0.6)), log_a=3, log_b=3)
        >>> test.monitor().tally({1: 200, 0: 160})
        Outcome(decision=None, n=360, label=None, leader=1, llr=[0.7613])
        """
        if self._decision is not None:
            raise self._stopped()
        model, cap = self._rule.model, self._rule.max_n
        x, sizes = conversion.to_tally(counts, model)
        if (n := self._n + sum(sizes)) > (cap or math.inf):
            raise ValueError(f"the tally would take the test to n = {n}, past its cap of {cap}")
        if n > self._n:
            z, fault = values.ratios(x, model, omit=self._omit)
            if fault:
                raise ValueError(f"counts: {fault.cause}")
            seen = x[:, np.array(sizes) > 0]
            if doubt := values.plausible(model).doubt(seen, self._n):
                self._doubt("value", Doubt(doubt.cause))
            with np.errstate(over="ignore"):
                terms = (z * np.array(sizes, dtype=float)).clip(-values.HUGE, values.HUGE)
                total = (self.llr + terms.sum(axis=1)).clip(-1e308, 1e308)
            self._n = n
            self._keep(total)
            if n == cap or not np.isnan(seen).all():
                self._look(total)
        return Outcome(self._rule, self._decision, self._n, self._z)

    def take(self, row: Row) -> tuple[Floats, Floats]:
        """Advance by one row, and return the statistics."""
        return self._step(row) or self._rule.statistics(np.array(self._z, ndmin=1)[:, None])

    def _step(self, row: Row) -> tuple[Floats, Floats] | None:
        """Check one row and advance by it. Return the statistics if they had to be computed."""
        x, fields, times = row
        if fields:
            self._doubt("names", doubts.of_row(row, self._rule.model))
        if times and self._dated and "order" not in self._warned:
            self._doubt("order", doubts.between_rows(self._dated, row, self._n))
        skipped = self._fast_step and self._skip(x.item() if len(x) == 1 else x.ravel().tolist())
        statistics = None if skipped else self.advance(x)
        self._dated = row if times else self._dated
        return statistics

    def _skip(self, x: Any) -> bool:
        """Advance by the fast path, if there is one and it applies. The step at the cap never does."""
        n, step = self._n + 1, self._fast_step
        if not step or n == self._cap or (z := step(self._z, x)) is None:
            return False
        self._z, self._n = z, n
        return True

    def advance(self, x: Floats) -> tuple[Floats, Floats]:
        """Take the observations in the columns of `x` until the test stops; return their statistics."""
        z, fault = values.ratios(x, self._rule.model, omit=self._omit)
        if z.size == 0 and fault:
            raise fault
        with np.errstate(over="ignore", invalid="ignore"):
            z[:, 0] += self._z
            np.cumsum(z, axis=1, out=z)
            if np.isinf(z[:, -1]).any():  # thousands of capped values in a row
                z = z.clip(-1e308, 1e308)
            lower, upper = self._rule.statistics(z)
        steps = self._n + np.arange(1.0, len(lower) + 1)
        decisions = self._rule.decide(lower, upper, steps)
        if self._omit:  # a row with nothing in it decides nothing, unless it is the last allowed
            empty = np.isnan(x[:, : len(steps)]).all(axis=0)
            decisions[empty & (steps != self._rule.max_n)] = UNDECIDED
        stopped = decisions != UNDECIDED
        last = int(stopped.argmax()) if stopped.any() else len(stopped) - 1
        if "value" not in self._warned:
            limits = values.plausible(self._rule.model)
            self._doubt("value", limits.doubt(x[:, : last + 1], self._n))
        self._keep(z[:, last])
        self._n += last + 1
        self._settle(int(decisions[last]))
        if fault and self._decision is None:
            raise fault
        return lower[: last + 1], upper[: last + 1]

    def _doubt(self, kind: str, doubt: Doubt | None) -> None:
        """Report before anything changes, so that a warning raised as an error leaves no trace."""
        if doubt is None or kind in self._warned:
            return
        if self._report:
            self._report(doubt)
        else:
            warn(self._worded(doubt))
        self._warned |= {kind}

    def _worded(self, doubt: Doubt) -> str:
        return doubt.worded(None, self._rule.model.columns)

    def _stopped(self) -> ValueError:
        return ValueError(
            f"the test has already stopped, at n = {self._n} with decision {self._decision}; "
            "start another with test.monitor()"
        )

    def _look(self, z: Floats) -> None:
        """Decide on these ratios, at the present n."""
        self._settle(int(self._rule.decide(*self._rule.statistics(z[:, None]), self._n)[0]))

    def _settle(self, decision: int) -> None:
        self._decision = None if decision == UNDECIDED else decision

    def __repr__(self) -> str:
        return f"Monitor(decision={self._decision}, n={self._n}, llr={arguments.brief(self.llr)})"


def run(rule: Rule, data: Any, nan_policy: str) -> Outcome:
    """Feed `data` to a fresh monitor, and keep the path of the statistics."""
    model = rule.model
    held: list[Doubt] = []

    def report(doubt: Doubt) -> None:
        """A table's doubts make one warning at the end. An iterator may never end, so cannot wait."""
        if table.frame is None:
            warn(_worded(doubt, table))
        else:
            held.append(doubt)

    monitor = Monitor(rule, n=0, llr=None, nan_policy=nan_policy, report=report)
    table = conversion.to_table(data, model)
    rows, frame = table.rows, table.frame
    numeric = isinstance(rows, np.ndarray) and rows.dtype.kind in "biuf" and rows.size
    try:
        history = (_feed_array if numeric else _feed_rows)(monitor, rows, model)
    except BadValue as fault:
        # If the columns are shifted, mending one cell would only hide that.
        shift = None if frame is None else doubts.shift(frame, table.header)
        doubt = Doubt(shift or fault.cause, monitor.n, fault.column)
        raise ValueError(_worded(doubt, table)) from None
    if frame is not None:
        held[:0] = doubts.of_table(frame, table.header, model, monitor.n)
    if held:
        warn("\n".join(_worded(doubt, table) for doubt in held))
    stopping_row = None if monitor.decision is None else table.label(monitor.n - 1)
    return Outcome(rule, monitor.decision, monitor.n, monitor.llr, stopping_row, history)


def _worded(doubt: Doubt, table: Table) -> str:
    label = None if doubt.position is None else table.label(doubt.position)
    return doubt.worded(label, table.columns)


def _feed_array(monitor: Monitor, rows: Any, model: Model) -> History:
    history, size = [], 64
    while monitor.decision is None and monitor.n < len(rows):
        size = min(4 * size, math.ceil(CHUNK / len(model)))
        chunk = np.asarray(rows[monitor.n : monitor.n + size].T, float, order="C")
        history.append(monitor.advance(chunk))
    return history


def _feed_rows(monitor: Monitor, rows: Any, model: Model) -> History:
    lowers, uppers = array("d"), array("d")
    for row in rows:
        lower, upper = monitor.take(conversion.to_row(row, model))
        lowers.append(lower[0])
        uppers.append(upper[0])
        if monitor.decision is not None:
            break
    return [(np.array(lowers), np.array(uppers))]
