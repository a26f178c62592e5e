"""The late steps by one matrix, against the general recursion."""

import numpy as np
import pytest
from helpers import LAWS, stream, values

import seqpaper as sp
from seqpaper.exact import continuous, regions

STREAMS = {  # the family, the null and the alternatives, and a truth that is none of them
    "normal": ("gaussian", (0, 1, 2), 0.5),
    "normal, falling": ("gaussian", (0, -0.8, -1.5, -6), -0.3),
    "normal, both sides": ("gaussian", (0, -1, 1.3, 3), 0.6),
    "exponential": ("exponential", (1, 2.5, 9), 1.5),
    "exponential, falling": ("exponential", (1, 0.4, 0.15), 0.6),
    "exponential, both sides": ("exponential", (1, 0.5, 2.2), 1.45),
}


def make(name, Test, level):
    family, means, _ = STREAMS[name]
    q = np.arange(1, len(means))
    return Test(stream(family, *means), q0=q, q1=1 / q, log_a=level, log_b=level + 1)


@pytest.fixture
def taken(monkeypatch):
    """The time at which each strip was taken up."""
    times, recursion = [], continuous.Strip.recursion

    def noted(strip, family, means, t, h):
        if found := recursion(strip, family, means, t, h):
            times.append(t)
        return found

    monkeypatch.setattr(continuous.Strip, "recursion", noted)
    return times


def without_strips(call, *arguments, **options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(continuous, "strips_of", lambda *_: None)
        return call(*arguments, **options)


@pytest.mark.parametrize(("Test", "level"), [(sp.MiLRT, 7), (sp.WGLRT, 3), (sp.WGLRT, 14)])
@pytest.mark.parametrize("name", STREAMS)
def test_every_result_is_within_its_stated_error_of_the_general_one(name, Test, level, taken):
    test = make(name, Test, level)
    oc = sp.evaluate(test)
    assert len(taken) == 1 + ("both" in name)
    general = values(without_strips(sp.evaluate, test))
    for estimate, value in zip(oc.error + oc.ess, general, strict=True):
        assert abs(estimate.value - value) <= estimate.se <= 1e-8 * value


@pytest.mark.parametrize(
    ("model", "q0", "q1", "log_a", "log_b"),
    [
        (stream("gaussian", 0, 0.8, -0.8), [0.163, 19.76], [25.927, 0.542], 6, 2),
        (
            stream("exponential", 1, 16.44, 1.82, 4.95),
            [0.955, 0.35, 1.181],
            [0.02, 0.323, 0.437],
            4,
            13,
        ),
    ],
    ids=["a step could lead from strip to strip", "a corner has left its kinks"],
)
def test_a_strip_is_not_taken_up_as_soon_as_its_edges_settle(model, q0, q1, log_a, log_b, taken):
    test = sp.WGLRT(model, q0=q0, q1=q1, log_a=log_a, log_b=log_b)
    general = values(without_strips(sp.evaluate, test))
    assert values(sp.evaluate(test)) == pytest.approx(general, rel=1e-9, abs=0)
    assert taken


@pytest.mark.parametrize("name", STREAMS)
def test_each_late_chance_is_that_of_the_general_step(name, taken):
    """Totals hardly feel the late steps. Midway between the hypotheses, many paths last that long."""
    family, _, mean = STREAMS[name]
    test, truth = make(name, sp.MiLRT, 8), LAWS[family](mean)
    ours = sp.stopping_law(test, truth=truth).to_frame().to_numpy()
    general = without_strips(sp.stopping_law, test, truth=truth).to_frame().to_numpy()
    late = slice(taken[0] - 1, min(len(ours), len(general)))
    assert late.stop > late.start + 2 * continuous.BLOCK
    assert ours[late] == pytest.approx(general[late], rel=1e-7, abs=0)


def test_a_strip_too_wide_for_every_member_is_taken_up_when_one_is_dropped(taken, monkeypatch):
    test = make("normal", sp.WGLRT, 12)
    expected = values(sp.evaluate(test))
    monkeypatch.setattr(continuous, "MOST_ENTRIES", 2.5 * 74**2)  # it has about 74 nodes
    assert values(sp.evaluate(test)) == pytest.approx(expected, rel=1e-9, abs=0)
    assert len(taken) == 2 and taken[1] > taken[0]


@pytest.mark.parametrize("in_strips", [False, True])
@pytest.mark.parametrize("name", ["normal", "exponential"])
def test_dropping_a_member_leaves_the_others_as_they_were(name, in_strips):
    test = make(name, sp.WGLRT, 5)
    line = regions.find_stream(test.model)
    late = continuous.strips_of(test, line, line.means) if in_strips else None

    def chances(drop_at):
        wanted, found = np.ones(3, bool), np.empty((0, 3, 3))
        blocks = continuous.integrate(
            line.family, line.means, lambda t: regions.of_rule(test, line, t), 745, wanted, late
        )
        while len(found) < 200:
            found = np.concatenate([found, next(blocks)])
            wanted[1] = len(found) < drop_at
        return found[:200]

    everyone = chances(np.inf)
    for drop_at in (1, 100):
        some = chances(drop_at)
        assert some[:, ::2] == pytest.approx(everyone[:, ::2], rel=1e-12, abs=0)
        assert everyone[-1, 1].all() and not some[-1, 1].any()
