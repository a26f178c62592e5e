"""A claim is tried on any model: under every hypothesis, exactly where it can be, and never in silence."""

import numpy as np
import pytest
from helpers import stream
from scipy import stats

import seqpaper as sp
from seqpaper.companion import precision, theorems
from seqpaper.companion.evidence import stays_bounded, tends_to
from seqpaper.companion.sweeps import NotApplicable, Sweep, beside

TESTS = theorems.both(theorems.arbitrary)
LEVELS = (2, 4, 8, 16, 32)
STREAM = sp.SingleStream(map(sp.Gaussian, (-3, 1, 4)))
CHANNELS = sp.Multichannel([sp.Exponential(4), sp.Gaussian(2), sp.Gaussian(3)])
TIE = sp.SingleStream(map(sp.Gaussian, (-2, 2)))
COIN = stream("bernoulli", 0.4, 0.6)


@pytest.fixture
def sweep():
    return Sweep(np.random.default_rng(0))


@pytest.fixture(scope="module")
def sizes():
    models = {"stream": STREAM, "channels": CHANNELS}
    sweep = Sweep(np.random.default_rng(0))
    return sweep(theorems.theorem_2a, models, TESTS, LEVELS, n_paths=5_000, witness=[8])


def test_every_alternative_is_judged_by_the_right_rule(sizes):
    computed, simulated, witness = tends_to("It", sizes, wrong={"κ dropped": "no_kappa"})
    assert (computed.counted, simulated.counted) == (6, 6)
    assert witness and witness.is_witness and len(witness.cases) == 6
    assert list(precision.is_marked(sizes)) == list(sizes.model == "stream")


@pytest.mark.parametrize("model", ["stream", "channels"])
def test_a_fault_under_the_last_alternative_alone_is_seen(sizes, model):
    fault = 0.5 * ((sizes.truth == "$P_3$") & (sizes.model == model))
    found = tends_to("It", sizes.assign(predicted=sizes.predicted + fault), wrong={})
    assert sum(finding.failed for finding in found) == 2


def test_a_witness_sees_a_wrong_exact_value(sizes):
    assert not tends_to("It", sizes.assign(value=1.1 * sizes.value), wrong={})[-1]


def test_a_bounded_remainder_may_have_any_limit_but_may_not_grow(sizes):
    table = sizes.assign(predicted=sizes.predicted + 7, log=sizes.predicted + np.log(sizes.level))
    assert [f.counted for f in stays_bounded("It", table, wrong={"growth": "log"})] == [6, 6, 0]


def test_witnesses_are_not_saved(sizes):
    assert "witness" in sizes and "witness" not in precision.without_noise(sizes)


def test_a_rival_stands_beside_each_row(sizes):
    rival = beside(sizes, "WGLRT", on=["truth"]).query("test == 'MiLRT'")
    assert list(rival.value) == list(sizes.query("test == 'WGLRT'").value)


def test_claims_share_their_simulations(sweep):
    first, second = (sweep(theorems.theorem_2b, {"": CHANNELS}, TESTS, [4]) for _ in range(2))
    assert first.equals(second)


@pytest.mark.parametrize(
    ("claim", "model", "reason"),
    [
        (theorems.theorem_2a, COIN, "arithmetic"),
        (theorems.theorem_4, COIN, "arithmetic"),
        (theorems.theorem_2b, TIE, "r > 1"),
        (theorems.theorem_2c, STREAM, "r = 1"),
    ],
)
def test_a_model_outside_a_claim_has_a_reason_and_no_rows(sweep, capsys, claim, model, reason):
    assert sweep(claim, {"mine": model}, TESTS, [4]).empty
    assert reason in capsys.readouterr().out
    with pytest.raises(NotApplicable, match=reason):
        sweep(claim, {"mine": model}, TESTS, [4], strict=True)


@pytest.mark.parametrize("model", [STREAM, CHANNELS, stream("poisson", 2, 3, 4, 6)])
def test_walks_drift_as_the_constants_say(sweep, model):
    case = sweep.case(theorems.plain_glrt(model, 1), 1, n_paths=20_000)
    drifts = {0: -model.constant("kl0")[2], 3: model.constant("kl")[2]}
    for truth, drift in drifts.items():
        ends = case.walks(truth, 5)[2, -1] / 5
        assert abs(ends.mean() - drift) < 5 * stats.sem(ends)


def test_theorem_4_is_judged_at_the_actual_error(sweep):
    test = theorems.optimal(sp.WGLRT, STREAM, 3)
    (row,), oc = theorems.theorem_4(sweep.case(test, 3, 0)), sp.evaluate(test).to_frame()
    size = sp.asymptotics.prior_probabilities(STREAM) @ oc.ess[1:]
    formula = sp.asymptotics.weighted_ess(STREAM, alpha=oc.error[0])
    assert row["value"] - row["predicted"] == pytest.approx(size - formula)
