"""Checks that judge each case, and the verdicts that are made of them."""

import numpy as np
import pandas as pd
import pytest

from seqpaper import Estimate
from seqpaper.companion import claims
from seqpaper.companion.chapter import exact
from seqpaper.companion.evidence import holds, matches, settles, stays_below, vanishes, witnesses

X = 4.0 ** np.arange(1, 11)
VANISHING = {
    "exponential": np.exp(-X / 50),
    "power": 3 / np.sqrt(X),
    "changes sign": (-1) ** np.arange(10) / X,
    "oscillates": np.sin(X) / np.sqrt(X),
    "rises first": np.log(X) ** 3 / X,
    "rounding noise": 1e-13 * np.cos(X),
}
ROWS = pd.DataFrame({"value": [1, 2.1, 3], "se": [0.1, 0.1, 1], "predicted": [1, 2, 3], "low": 0})
GOOD = matches("The mean", ROWS, wrong={"κ dropped": "low"})
BAD = matches("As printed", ROWS, "low", wrong={})


def sweep(values, **more):
    return pd.DataFrame({"x": X, "value": values, "predicted": 0.0} | more)


def judge(*findings, mended=(), method="simulated", conjecture=False, proved=False):
    return claims.judge("Claim", findings, mended, method, conjecture=conjecture, proved=proved)


@pytest.mark.parametrize("name", VANISHING)
def test_a_remainder_vanishes_and_the_same_plus_a_constant_does_not(name):
    table = sweep(VANISHING[name], above=0.1, below=-0.1)
    found = vanishes("It", table, along="x", by=[], wrong={"+": "above", "−": "below"})
    assert found and found.counted == 1


@pytest.mark.parametrize(
    "values", [1e-6 + 0 * X, 1 / np.log(X), np.sin(X), np.log(X) / 100, 0.001 + np.exp(-X / 2000)]
)
def test_what_does_not_vanish(values):
    assert not vanishes("It", sweep(values), along="x", by=[], wrong={})


@pytest.mark.parametrize("name", VANISHING)
def test_a_remainder_settles_and_the_same_plus_slow_growth_does_not(name):
    table = sweep(7 + VANISHING[name], log=np.log(X) / 10)
    found = settles("It", table, along="x", by=[], wrong={"log": "log"})
    assert found and found.counted == 1


@pytest.mark.parametrize("values", [np.log(np.log(X)) + 3 / np.sqrt(X), np.sin(X), X**0.01])
def test_what_does_not_settle(values):
    assert not settles("It", sweep(values), along="x", by=[], wrong={})


def four(*values):
    return pd.DataFrame({"x": [1, 2, 3, 4], "value": values, "predicted": 0.0})


@pytest.mark.parametrize(("share", "passes"), [(0.499, True), (0.501, False)])
def test_a_remainder_must_halve(share, passes):
    assert bool(vanishes("It", four(1, 1, share, 0), along="x", by=[], wrong={})) is passes


@pytest.mark.parametrize(("last", "passes"), [(0.299, True), (0.301, False)])
def test_a_remainder_must_end_within_three_ranges_of_0(last, passes):
    assert bool(vanishes("It", four(9, 9, last + 0.1, last), along="x", by=[], wrong={})) is passes


@pytest.mark.parametrize(("share", "passes"), [(0.333, True), (0.334, False)])
def test_steps_must_fall_to_a_third(share, passes):
    table = sweep(0)[:5].assign(value=np.cumsum([0, 1, 1, share, 0]))
    assert bool(settles("It", table, along="x", by=[], wrong={})) is passes


@pytest.mark.parametrize(("position", "passes"), [(5, True), (6, False)])
def test_a_stretch_is_a_third_of_the_sweep(position, passes):
    table = sweep(0)[:9].assign(value=np.eye(9)[position])
    assert bool(vanishes("It", table, along="x", by=[], wrong={})) is passes


@pytest.mark.parametrize("rule", [matches, stays_below])
@pytest.mark.parametrize(
    ("errors", "limit"), [({"se": 1}, 5), ({"se": 1, "allowance": 2}, 7), ({"se": 0}, 1e-9)]
)
def test_the_tolerance_is_five_errors_and_the_allowance(rule, errors, limit):
    table = pd.DataFrame({"value": [0.999 * limit, 1.001 * limit], "predicted": 0} | errors)
    assert list(rule("It", table, wrong={}).cases.passed) == [True, False]


def test_a_wrong_version_that_is_the_claim_itself_is_skipped():
    found = matches("It", ROWS.assign(same=[1, 2.2, 3]), wrong={"a": "low", "b": "same"})
    assert found.counted == 1 and "“b” is rejected in 0 of 1 case where it differs" in str(found)


def test_a_sweep_of_probabilities_runs_down():
    assert vanishes("It", sweep(1 / X, x=1 / X), along="x", by=[], wrong={})


def test_a_simulated_remainder_vanishes_for_every_seed():
    rng = np.random.default_rng(0)
    table = pd.concat(
        sweep(size / np.sqrt(X) + rng.normal(0, 0.01, 10), se=0.01, seed=seed, off=1)
        for seed, size in enumerate(np.geomspace(0.1, 50, 200))
    )
    assert vanishes("It", table, along="x", by=["seed"], wrong={"1": "off"}).counted == 200


def test_a_case_that_cannot_see_the_wrong_version_is_not_counted():
    table = pd.concat(sweep(size / np.sqrt(X), size=size, off=0.1) for size in (1, 1000))
    found = vanishes("It", table, along="x", by=["size"], wrong={"constant": "off"})
    assert found and found.rejected["constant"].to_dict() == {"1": True, "1000": False}
    assert judge(GOOD, found)["details"][0].startswith("The verdict rests on 3 cases. Another 2 ")


def test_a_case_must_reject_every_wrong_version():
    found = holds("It", [True] * 3, wrong={"a": [False, False, True], "b": [True, False, False]})
    assert found.counted == 1


def test_a_weak_case_can_still_contradict_the_claim():
    table = ROWS.assign(value=[1, 2, 9], low=[0, 0, 9])
    assert judge(matches("It", table, wrong={"a": "low"}))["verdict"] == "not reproduced"


@pytest.mark.parametrize("wrong", [{}, {"the same": "predicted"}, {"the same": ROWS}])
def test_a_check_with_no_power_is_an_error(wrong):
    with pytest.raises(AssertionError, match="no case rejects"):
        judge(GOOD, matches("It", ROWS, wrong=wrong))


def test_one_sided():
    found = stays_below("It", ROWS.assign(predicted=9), wrong={"a": "low"})
    assert found and found.counted == 2


def test_verdicts():
    found = [
        judge(GOOD),
        judge(GOOD, proved=True),
        judge(BAD, mended=[GOOD]),
        judge(BAD, mended=[BAD]),
        judge(GOOD, conjecture=True),
        judge(BAD, conjecture=True),
    ]
    assert tuple(record["verdict"] for record in found) == claims.VERDICTS[:-1]
    assert found[1]["method"] == "simulated, proof"
    with pytest.raises(AssertionError, match="contradicts the proof"):
        judge(BAD, proved=True)


def test_a_witness_adds_a_method_and_no_case():
    truth = pd.DataFrame({"k": [3, 2, 1, 0], "value": [4, 3, 2, 1]})
    record = judge(GOOD, witnesses("It", ROWS.assign(k=range(3)), truth, on=["k"]), method="exact")
    assert (
        record["method"] == "exact, simulated" and record["details"][0] == judge(GOOD)["details"][0]
    )
    with pytest.raises(AssertionError, match="two methods disagree"):
        judge(GOOD, witnesses("It", ROWS.assign(k=[1, 2, 3]), truth, on=["k"]))


@pytest.mark.parametrize(
    ("message", "call"),
    [
        ("same cases", lambda: matches("It", ROWS, wrong={"a": ROWS[:2]})),
        ("finite", lambda: matches("It", ROWS.assign(se=np.nan), wrong={})),
        ("4 or more", lambda: vanishes("It", sweep(0)[:3], along="x", by=[], wrong={})),
        ("each once", lambda: settles("It", sweep(X, x=2), along="x", by=[], wrong={})),
        ("no allowance", lambda: vanishes("It", sweep(0, allowance=1), along="x", by=[], wrong={})),
        ("True or False", lambda: holds("It", [0.3], wrong={})),
        ("no exact one", lambda: witnesses("It", ROWS.assign(k=1), ROWS[:1].assign(k=2), on=["k"])),
        ("method must be", lambda: judge(GOOD, method="guessed")),
        ("claim itself", judge),
    ],
)
def test_bad_input(message, call):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_words_hold_no_rounding_noise():
    def words(noise):
        table = pd.DataFrame(
            {"x": x, "predicted": 20} | exact(Estimate(20 + np.exp(-x) + noise, abs(noise)))
            for x in X
        )
        return (
            str(vanishes("It", table, along="x", by=[], wrong={})),
            str(settles("It", table, along="x", by=[], wrong={})),
            str(matches("It", table, wrong={})),
            str(matches("It", table[3:], wrong={})),
            str(stays_below("It", table.assign(value=40 - table.value), wrong={})),
        )

    assert words(3e-14) == words(-2e-12)
    assert "0.018 at the start of the sweep, and 0 within numerical error" in words(0)[0]


def test_totals_count_the_papers_claims():
    table = pd.DataFrame(
        {"verdict": ["proved", "confirmed", "supported"], "source": ["paper", "paper", "companion"]}
    )
    assert claims.totals(table) == "2 claims from the paper: 1 confirmed, 1 proved"
