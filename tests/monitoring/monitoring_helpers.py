import io

import pandas as pd
import pytest
from scipy import stats

import seqpaper as sp

UNIT = sp.SPRT(sp.Gaussian(1), log_a=3, log_b=3)  # each x adds x - 1/2
PATIENT = sp.SPRT(sp.Gaussian(1), log_a=1e6, log_b=1e6)
FLOW = sp.SPRT(sp.Pair(stats.norm(1100, 135), stats.norm(900, 135)), log_a=30, log_b=30)
COIN = sp.SPRT(sp.Pair(stats.bernoulli(0.5), stats.bernoulli(0.8)), log_a=30, log_b=30)
GAUGE = sp.Pair(stats.norm(1000, 4), stats.norm(1004, 4))  # each x adds (x - 1002) / 4


def bank(pairs, level=1e6):
    ones = [1] * len(pairs)
    return sp.WGLRT(sp.Multichannel(pairs), q0=ones, q1=ones, log_a=level, log_b=level)


GAUGES = bank({"north": GAUGE, "south": GAUGE})


def state(outcome):
    return outcome.decision, outcome.n, outcome.llr.tolist()


def csv(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


def warned(pattern, call, *arguments, **options):
    """The result of a call that gives exactly one warning, which points at the calling line."""
    with pytest.warns(UserWarning, match=pattern) as seen:
        result = call(*arguments, **options)
    assert [warning.filename for warning in seen] == [__file__]
    return result


def feed(monitor, rows):
    return [monitor.update(row) for row in rows][-1]
