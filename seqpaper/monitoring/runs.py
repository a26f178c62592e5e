"""Apply a stopping rule to many observations at once."""

import math
from array import array
from typing import Any

import numpy as np

from seqpaper.models import Model
from seqpaper.monitoring import advice, faults, misreading, order
from seqpaper.monitoring.faults import BadValue, Doubt
from seqpaper.monitoring.monitor import Monitor
from seqpaper.monitoring.outcomes import History, Outcome
from seqpaper.monitoring.tables import Table, read_table
from seqpaper.rules import Rule

CHUNK = 2**15  # values read from an array at a time


def run(rule: Rule, data: Any, nan_policy: str) -> Outcome:
    """Feed `data` to a fresh monitor, and keep the path of the statistics."""
    model = rule.model
    held: list[Doubt] = []

    def report(doubt: Doubt) -> None:
        """A table's doubts make one warning at the end. An iterator may never end, so cannot wait."""
        if table.frame is None:
            faults.warn(_worded(doubt, table))
        else:
            held.append(doubt)

    monitor = Monitor(rule, n=0, llr=None, nan_policy=nan_policy, report=report)
    table = read_table(data, model)
    rows, frame = table.rows, table.frame
    if table.doubt:
        report(Doubt(table.doubt))
    sign = None if frame is None else misreading.sign_of(frame, table.channels, model)
    try:
        numeric = isinstance(rows, np.ndarray) and rows.dtype.kind in "biuf" and rows.size
        history = _feed_array(monitor, rows, model) if numeric else _feed_rows(monitor, rows)
    except BadValue as fault:
        raise _error(fault, monitor.n, table, model, sign) from None
    if frame is not None:
        if sign:  # a misread file explains whatever else looks wrong
            held = [Doubt(sign)]
        elif total := misreading.summary_row(frame, monitor.n):
            held = [total, *(doubt for doubt in held if doubt.position != total.position)]
        disorder = None if sign else order.in_table(frame, table.channels, monitor.n)
        if doubts := [disorder, *held] if disorder else held:
            faults.warn("\n".join(_worded(doubt, table) for doubt in doubts))
    stopping_row = None if monitor.decision is None else table.label(monitor.n - 1)
    return Outcome(rule, monitor.decision, monitor.n, monitor.llr, stopping_row, history)


def _worded(doubt: Doubt, table: Table) -> str:
    label = None if doubt.position is None else table.label(doubt.position)
    return doubt.worded(label, table.columns)


def _error(
    fault: BadValue, position: int, table: Table, model: Model, sign: str | None
) -> ValueError:
    """The fault with its remedy. If the file was misread, mending one cell would only hide that."""
    cells = None
    if table.frame is not None and table.channels and fault.column is not None:
        cells = table.frame.iloc[:, table.channels[fault.column]]
    cause = f"{fault.cause}; {sign}" if sign else advice.for_value(fault, model, position, cells)
    return ValueError(_worded(Doubt(cause, position, fault.column), table))


def _feed_array(monitor: Monitor, rows: Any, model: Model) -> History:
    history, size = [], 64
    while monitor.decision is None and monitor.n < len(rows):
        size = min(4 * size, math.ceil(CHUNK / len(model)))
        history.append(
            monitor.advance(np.asarray(rows[monitor.n : monitor.n + size].T, float, order="C"))
        )
    return history


def _feed_rows(monitor: Monitor, rows: Any) -> History:
    lowers, uppers = array("d"), array("d")
    for row in rows:
        lower, upper = monitor.take(row)
        lowers.append(lower[0])
        uppers.append(upper[0])
        if monitor.decision is not None:
            break
    return [(np.array(lowers), np.array(uppers))]
