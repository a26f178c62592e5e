"""Apply a stopping rule to many observations at once."""

import math
from array import array
from typing import Any

import numpy as np

from seqpaper.models import Model
from seqpaper.monitoring import checks, conversion, messages
from seqpaper.monitoring.conversion import Table
from seqpaper.monitoring.messages import BadValue, Doubt
from seqpaper.monitoring.monitor import Monitor
from seqpaper.monitoring.outcomes import History, Outcome
from seqpaper.rules import Rule

CHUNK = 2**15  # values read from an array at a time


def run(rule: Rule, data: Any, nan_policy: str) -> Outcome:
    """Feed `data` to a fresh monitor, and keep the path of the statistics."""
    model = rule.model
    held: list[Doubt] = []

    def report(doubt: Doubt) -> None:
        """A table's doubts make one warning at the end. An iterator may never end, so cannot wait."""
        if table.frame is None:
            messages.warn(_worded(doubt, table))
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
        shift = None if frame is None else checks.shift(frame, table.header)
        doubt = Doubt(shift or fault.cause, monitor.n, fault.column)
        raise ValueError(_worded(doubt, table)) from None
    if frame is not None:
        doubts = [*checks.of_table(frame, table.header, model, monitor.n), *held]
        if doubts:
            messages.warn("\n".join(_worded(doubt, table) for doubt in doubts))
    stopping_row = None if monitor.decision is None else table.label(monitor.n - 1)
    return Outcome(rule, monitor.decision, monitor.n, monitor.llr, stopping_row, history)


def _worded(doubt: Doubt, table: Table) -> str:
    label = None if doubt.position is None else table.label(doubt.position)
    return doubt.worded(label, table.columns)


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
        lower, upper = monitor.take(conversion.to_row(row, model))
        lowers.append(lower[0])
        uppers.append(upper[0])
        if monitor.decision is not None:
            break
    return [(np.array(lowers), np.array(uppers))]
