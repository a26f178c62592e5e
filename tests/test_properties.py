import math

import numpy as np
import pytest
from helpers import slow_run
from hypothesis import given
from hypothesis import strategies as st

import seqpaper as sp
from seqpaper.simulation.increments import Increments, of_hypothesis
from seqpaper.simulation.walks import Walk

seeds = st.integers(0, 2**32)
tests = st.sampled_from([sp.MiLRT, sp.WGLRT])
layouts = st.sampled_from([sp.Multichannel, sp.SingleStream])


def problem(seed, Layout, k=None):
    """Pairs, the arguments of a test, and data, in general position so that no statistic ties."""
    rng = np.random.default_rng(seed)
    k, Family = k or rng.integers(2, 5), rng.choice([sp.Gaussian, sp.Exponential])
    pairs = [Family(theta) for theta in rng.uniform(-0.7, 2, k)]
    settings = {"q0": rng.lognormal(size=k), "q1": rng.lognormal(size=k)}
    settings |= {"log_a": rng.uniform(0, 5), "log_b": rng.uniform(0, 5)}
    law = pairs[0].alternative if rng.random() < 0.5 else pairs[0].null
    return pairs, settings, law.rvs((40, k) if Layout is sp.Multichannel else 40, random_state=rng)


def end(outcome):
    return outcome.decision, outcome.n


@given(seeds, tests, layouts)
def test_run_and_monitor_follow_the_definition(seed, Test, Layout):
    pairs, settings, data = problem(seed, Layout)
    test = Test(Layout(pairs), **settings)
    decision, n, ratios = slow_run(test, data)
    outcome, monitor = test.run(data), test.monitor()
    last = [monitor.update(row) for row in data[:n]][-1]
    assert end(outcome) == end(last) == end(test.run(iter(data))) == (decision, n)
    assert outcome.llr == pytest.approx(np.log(ratios))
    assert np.array_equal(outcome.llr, last.llr)


@given(seeds, layouts)
def test_all_three_tests_are_one_at_k_1(seed, Layout):
    pairs, settings, data = problem(seed, Layout, k=1)
    thresholds = {"log_a": settings["log_a"], "log_b": settings["log_b"]}
    three = [Test(Layout(pairs), q0=[1], q1=[1], **thresholds) for Test in (sp.MiLRT, sp.WGLRT)]
    three.append(sp.SPRT(pairs[0], **thresholds))
    assert len({end(test.run(data)) for test in three}) == 1
    assert (
        len(
            {
                sp.sample_paths(test, truth=1, n_paths=20, rng=seed, max_steps=99).n.tobytes()
                for test in three
            }
        )
        == 1
    )
    outcome, monitor = three[2].run(data), three[2].monitor()
    last = [monitor.update(x) for x in data.ravel().tolist()[: outcome.n]][-1]
    assert (*end(last), last.llr[0]) == (*end(outcome), outcome.llr[0])


@given(seeds, tests, layouts, st.sampled_from(["kl", "lorden", "minimax", "uniform"]))
def test_permuting_the_alternatives_changes_nothing(seed, Test, Layout, prior):
    pairs, _, data = problem(seed, Layout)
    order = np.random.default_rng(seed).permutation(len(pairs))
    before, after = (
        Test.design(Layout({i: pairs[i] for i in indices}), alpha=0.1, beta=0.2, prior=prior).run(
            data[:, indices] if data.ndim == 2 else data
        )
        for indices in (np.arange(len(pairs)), order)
    )
    assert (*end(before), before.leader) == (*end(after), after.leader)
    assert after.llr == pytest.approx(before.llr[order])


@given(seeds, tests, layouts, st.floats(-300, 300), st.floats(-300, 300))
def test_scaling_weights_and_thresholds_together_changes_nothing(seed, Test, Layout, c0, c1):
    pairs, s, data = problem(seed, Layout)
    scaled = {
        "q0": s["q0"] * math.exp(c0),
        "q1": s["q1"] * math.exp(c1),
        "log_a": s["log_a"] - c0,
        "log_b": s["log_b"] + c1,
    }
    assert end(Test(Layout(pairs), **s).run(data)) == end(Test(Layout(pairs), **scaled).run(data))


@given(st.lists(st.floats(-5000, 5000), min_size=1, max_size=30))
def test_mixture_lies_between_the_maximum_and_that_plus_log_k(terms):
    mixture, maximum = (Test.combine(np.array(terms)) for Test in (sp.MiLRT, sp.WGLRT))
    assert maximum == max(terms)
    assert maximum <= mixture <= maximum + math.log(len(terms)) + 1e-9


@given(seeds, tests, layouts, st.integers(0, 2))
def test_the_simulators_loop_stops_where_run_does(seed, Test, Layout, truth):
    """Feed the loop one known path: its screen and its rounds must not move the stop."""
    pairs, settings, data = problem(seed, Layout)
    test = Test(Layout(pairs), **settings)
    steps = iter(test.model.llr(data.reshape(40, -1).T).T)

    def fill(rng, out):
        for step in out:
            step[:] = next(steps)[:, None]

    law = of_hypothesis(test.model, truth)
    walk = Walk(test, Increments(fill, law.mean, law.variance), expected_steps=30, max_steps=40)
    ends, outcome = walk.block(1000, np.random.SeedSequence(0), None), test.run(data)
    assert set(zip(ends.decision, ends.n, strict=True)) == {
        (-1 if outcome.decision is None else outcome.decision, outcome.n)
    }
    assert ends.z[:, -1] == pytest.approx(outcome.llr)
