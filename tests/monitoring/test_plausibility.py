"""A value that no hypothesis could have produced is used, with a warning."""

import gc
import itertools
import math
import pickle
import weakref

import numpy as np
import pandas as pd
import pytest
from general_pair import General
from monitoring_helpers import GAUGES, PATIENT, UNIT, bank, feed, state, warned
from scipy import stats

import seqpaper as sp
from seqpaper.monitoring import values

pytestmark = pytest.mark.filterwarnings("error")


def patient(pair):
    return sp.SPRT(pair, log_a=1e200, log_b=1e200)


@pytest.mark.parametrize("form", [list, iter, np.array, pd.Series])
def test_a_code_for_no_data_warns_once_and_is_used(form):
    data = [0.0, -999.0, 0.0, 999.0]
    pattern = r"row 1, column 0: -999.0 is implausible.*below -9.26.*1e-20"
    assert state(warned(pattern, PATIENT.run, form(data))) == (None, 4, [-2])
    assert state(warned(pattern, feed, PATIENT.monitor(), form(data))) == (None, 4, [-2])


def test_the_row_and_the_column_are_named():
    frame = pd.DataFrame({"south": [1002, -999, 1002], "north": [1002, 1002, 0]}, index=list("abc"))
    outcome = warned(r"row b \(position 1\), column 'south'", GAUGES.run, frame)
    assert outcome.llr == pytest.approx([-1002 / 4, -2001 / 4])
    monitor = GAUGES.monitor(n=7, llr=[1, 1])
    assert warned("row 7, column 'north'", monitor.update, {"north": 0, "south": 1000}).n == 8


def test_late_in_a_long_array_and_beside_a_gap():
    data = np.full(100_000, 0.5)
    data[70_000:70_002] = math.nan, 99
    assert warned("row 70001,", PATIENT.run, data, nan_policy="omit").llr == [98.5]


def test_values_after_the_stop_are_not_looked_at():
    for form in (np.array, pd.Series, iter):
        assert state(UNIT.run(form([2.0, 2.0, -999.0]))) == (1, 2, [3])


def test_a_table_gets_one_warning_for_all_its_doubts():
    series = pd.Series([0, -999], index=pd.Index([2001, 2000], name="year"))
    assert warned("backwards.*\n.*implausible", PATIENT.run, series).n == 2


def test_as_an_error_it_leaves_a_monitor_as_it_was():
    monitor = UNIT.monitor()
    for _ in range(2):
        with pytest.raises(UserWarning, match="implausible"):
            monitor.update(-999.0)
    assert state(monitor.update(1.0)) == (None, 1, [0.5])


def test_an_endless_iterator_is_warned_of_at_once():
    with pytest.raises(UserWarning, match="row 1,"):
        PATIENT.run(itertools.chain([0.5, 99], itertools.repeat(0.5)))


def test_an_unpickled_monitor_still_watches():
    monitor = pickle.loads(pickle.dumps(PATIENT.monitor()))
    assert warned("implausible", monitor.update, 99.0).llr == [98.5]


SIGMAS, MEANS = 9.26234, 20 * math.log(10)  # where a normal and an exponential tail are 1e-20


@pytest.mark.parametrize(
    ("pair", "limit"),
    [
        (sp.Gaussian(2), 2 + SIGMAS),
        (sp.Gaussian(2), -SIGMAS),
        (sp.Gaussian(-2), -2 - SIGMAS),
        (sp.Exponential(1), 2 * MEANS),
        (sp.Exponential(-0.5), MEANS),
        (sp.Pair(stats.norm(50, 2), stats.norm(53, 2)), 53 + 2 * SIGMAS),
        (sp.Pair(stats.norm(), stats.norm(0, 3)), -3 * SIGMAS),
        (sp.Pair(stats.expon(scale=1e-9), stats.expon(scale=2e-9)), 2e-9 * MEANS),
        (sp.Pair(stats.pareto(2), stats.pareto(4)), 1e10),
        (sp.Pair(stats.cauchy(), stats.cauchy(1)), -1e20 / math.pi),
    ],
    ids=repr,
)
def test_the_level_is_the_stated_one(pair, limit):
    test = patient(pair)
    assert test.run([0.999 * limit]).n == test.monitor().update(0.999 * limit).n == 1
    assert warned("implausible", test.run, [1.001 * limit]).n == 1
    assert warned("implausible", test.monitor().update, 1.001 * limit).n == 1


@pytest.mark.parametrize(
    "laws",
    [(stats.poisson(100), stats.poisson(120)), (stats.binom(900, 0.4), stats.binom(900, 0.5))],
)
@pytest.mark.parametrize("make", [sp.Pair, General])
def test_the_level_for_counts(laws, make):
    counts, test = np.arange(901), patient(make(*laws))
    masses = laws[0].pmf(counts), laws[1].pmf(counts[::-1])
    least = counts[masses[0].cumsum() >= 1e-20][0]
    most = counts[::-1][masses[1].cumsum() >= 1e-20][0]
    assert test.run([least, most]).n == 2
    for count in (least - 1, most + 1):
        assert warned("implausible", test.run, [count]).n == 1


def test_one_stream_has_the_limits_of_all_its_alternatives_and_a_channel_its_own():
    pairs = [sp.Gaussian(1), sp.Gaussian(40)]
    stream = sp.WGLRT(sp.SingleStream(pairs), q0=[1, 1], q1=[1, 1], log_a=1e9, log_b=1e9)
    assert stream.run([0, 20, 45]).n == bank(pairs).run([[0, 0], [0, 20], [0, 45]]).n == 3
    assert warned("column 0", bank(pairs).run, [[45, 45]]).n == 1


@pytest.mark.parametrize(
    ("null", "alternative", "edge"),
    [
        (stats.expon(), stats.gamma(2), 0),
        (stats.uniform(), stats.beta(2, 1), 1),
        (stats.halfnorm(), stats.halfnorm(scale=2), 0),
        (stats.t(2), stats.t(2, 1), -999),
        (stats.lognorm(2), stats.lognorm(2, scale=3), 1e6),
        (stats.fisk(3), stats.fisk(3, scale=2), 1e4),
        (stats.poisson(9), stats.poisson(12), 0),
        (stats.bernoulli(1e-4), stats.bernoulli(1e-3), 1),
        (stats.zipf(4), stats.zipf(5), 999),
        (
            *(
                stats.rv_discrete(values=([0.5, 1, 2.5], p))
                for p in ([0.2, 0.5, 0.3], [0.1, 0.5, 0.4])
            ),
            0.5,
        ),
    ],
)
def test_sound_data_are_quiet(null, alternative, edge):
    pair = sp.Pair(null, alternative)
    draws = [law.rvs(size=50_000, random_state=0) for law in (pair.null, pair.alternative)]
    data = np.concatenate([*draws, [edge]])
    assert sp.SPRT(pair, log_a=math.inf, log_b=1e200).run(data).n == len(data)


def test_data_off_the_grid_of_alternatives_are_quiet():
    rng = np.random.default_rng(0)
    assert PATIENT.run(rng.normal(5, 1, 10_000)).n == 10_000
    assert patient(sp.Exponential(1)).run(rng.exponential(6, 10_000).round()).n == 10_000


def test_limits_are_found_once_and_do_not_keep_a_model_alive():
    model = sp.Multichannel([sp.Gaussian(theta) for theta in (1, 2)])
    assert values.plausible(model) is values.plausible(model)
    references = [weakref.ref(model), weakref.ref(values.plausible(model).low)]
    del model
    gc.collect()
    assert [reference() for reference in references] == [None, None]
