import dataclasses
import math
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from general_pair import General
from helpers import REFERENCE, TABLE_3_MODEL
from scipy import stats

import seqpaper as sp
from seqpaper import asymptotics

MODEL = sp.Multichannel([sp.Exponential(2), sp.Exponential(1)])  # not in the order (2.4)
KL, GAMMA, KAPPA = (
    np.array([2 - math.log(3), 1 - math.log(2)]),
    np.array([1 / 3, 1 / 2]),
    np.array([2, 1]),
)
KL0 = math.log(2) - 1 / 2
TEST = sp.MiLRT(MODEL, q0=[2, 3], q1=[4, 5], log_a=6, log_b=7)


@pytest.mark.parametrize(
    ("prior", "p"),
    [
        ("kl", KL),
        ("lorden", GAMMA * KL),
        ("minimax", GAMMA * KL * np.exp(KAPPA)),
        ("uniform", [1, 1]),
        ([1, 3], [1, 3]),
    ],
)
def test_weights_1_6_and_thresholds_3_20_and_3_21(prior, p):
    p = np.divide(p, sum(p))
    q0, q1 = p * GAMMA * KL, p / (GAMMA * KL)
    corrected = sp.WGLRT.design(MODEL, alpha=0.01, beta=0.1, prior=prior)
    safe = sp.MiLRT.design(MODEL, alpha=0.01, beta=0.1, prior=prior, thresholds="guaranteed")
    assert np.array([corrected.q0, corrected.q1]) == pytest.approx(np.array([q0, q1]))
    assert np.exp([safe.log_a, safe.log_b]) == pytest.approx(
        [1 / (0.1 * q0.min()), q1.sum() / 0.01]
    )
    gamma0 = GAMMA[1] * KL[1] / KL0
    assert np.exp([corrected.log_a, corrected.log_b]) == pytest.approx(
        [gamma0 / (0.1 * q0.min()), q1 @ GAMMA / 0.01]
    )


def test_ties_use_the_largest_gamma0():
    exponential = sp.Exponential(1)
    model = sp.Multichannel([sp.Gaussian(math.sqrt(2 * KL0)), exponential])
    test = sp.MiLRT.design(model, alpha=0.01, beta=0.01)
    assert model.nearest == (1, 2)
    assert math.exp(test.log_a) * 0.01 * test.q0.min() == pytest.approx(
        exponential.constants.gamma0
    )
    assert exponential.constants.gamma0 > model.constant("gamma0")[0]


def test_a_prior_keyed_by_name_is_matched_by_name():
    model = sp.Multichannel({"a": sp.Gaussian(1), "b": sp.Gaussian(2)})
    for prior in ({"b": 3, "a": 1}, pd.Series({"b": 3, "a": 1})):
        assert asymptotics.prior_probabilities(model, prior) == pytest.approx([0.25, 0.75])


def test_approximations_against_their_equations():
    gamma0, kappa0 = GAMMA[1] * KL[1] / KL0, REFERENCE["constants"]["exponential"]["1"]["kappa0"]
    misses, sprt = np.exp(-6) / [2, 3], math.log(100) + KAPPA + np.log(GAMMA)
    assert asymptotics.error_bounds(TEST) == pytest.approx([9 * math.exp(-7), *misses])
    assert asymptotics.error_approximations(TEST) == pytest.approx(
        [GAMMA @ [4, 5] * math.exp(-7), *gamma0 * misses]
    )
    assert asymptotics.ess(TEST) == pytest.approx(
        [(6 + kappa0 + math.log(3)) / KL0, *(7 + KAPPA - np.log([4, 5])) / KL]
    )
    at_level = (math.log(100 * GAMMA @ [4, 5]) + KAPPA - np.log([4, 5])) / KL
    assert asymptotics.ess_at_level(TEST, alpha=0.01) == pytest.approx(at_level)
    assert asymptotics.sprt_ess(MODEL.pairs[0], alpha=0.01) == pytest.approx(sprt[0] / KL[0])
    assert asymptotics.sprt_null_ess(MODEL.pairs[1], beta=0.01) == pytest.approx(
        (math.log(100 * gamma0) + kappa0) / KL0
    )
    assert asymptotics.performance_loss(MODEL, alpha=0.01) == pytest.approx(math.log(2) / sprt)
    assert asymptotics.minimax_information(MODEL, alpha=0.01) == pytest.approx(
        math.log(100 * GAMMA @ np.exp(KAPPA))
    )
    for row in REFERENCE["optimum"]:
        assert asymptotics.weighted_ess(MODEL, alpha=row["alpha"]) == pytest.approx(
            row["formula_4_15"], rel=1e-9
        )


def test_expected_maximum():
    for size, expected in REFERENCE["published"]["expected_maximum_of_standard_normals"].items():
        identity = np.eye(int(size))
        assert asymptotics.expected_maximum(4 * identity) == pytest.approx(2 * expected, rel=1e-9)
        # A term common to all entries changes nothing.
        assert asymptotics.expected_maximum(identity + 3) == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize(
    "make", [sp.Gaussian, lambda theta: General(stats.norm(), stats.norm(theta))]
)
def test_h_r(make):
    assert asymptotics.h_r(sp.SingleStream(map(make, (-2, 2, 3)))) == pytest.approx(
        2 * math.sqrt(2 / math.pi)
    )
    assert asymptotics.h_r(sp.Multichannel(map(make, (-2, 2, 3)))) == pytest.approx(
        2 / math.sqrt(math.pi)
    )


def weighted(**changes):
    return sp.MiLRT(MODEL, **{"q0": [1, 1], "q1": [1, 1], "log_a": 1, "log_b": 1} | changes)


def designed(**changes):
    return sp.WGLRT.design(MODEL, **{"alpha": 0.1, "beta": 0.1} | changes)


BAD = [
    *[(sp.Gaussian, "theta", x) for x in (0, math.nan, math.inf, "1", None)],
    *[(sp.Exponential, "theta", x) for x in (0, -1, -2)],
    *[(sp.Multichannel, "pairs", x) for x in ([], [1.0], sp.Gaussian(1))],
    *[(designed, name, x) for name in ("alpha", "beta") for x in (0, 1, -0.1, math.nan, "0.05")],
    *[(designed, "prior", x) for x in ("flat", [1], [1, 0], [1, math.nan])],
    (designed, "thresholds", "wald"),
    *[
        (weighted, name, x)
        for name in ("q0", "q1")
        for x in ([1], [1, -1], [1, 0], [1, math.inf], "ab")
    ],
    *[(weighted, name, x) for name in ("log_a", "log_b") for x in (math.nan, -math.inf)],
    (asymptotics.expected_maximum, "covariance", [[1, 2], [2, 1]]),
]


@pytest.mark.parametrize(("call", "name", "value"), BAD)
def test_nonsense_is_refused_by_name(call, name, value):
    with pytest.raises(ValueError, match=name):
        call(**{name: value})


@pytest.mark.parametrize(
    ("pairs", "cause"),
    [
        ([sp.Gaussian(1), sp.Gaussian(2), sp.Gaussian(1)], "duplicate alternatives: 1 and 3"),
        ([sp.Gaussian(1), sp.Pair(stats.norm(), stats.norm(1))], "duplicate"),
        ([sp.Gaussian(1), General(stats.norm(), stats.norm(1))], "duplicate"),
        ([sp.Gaussian(1), sp.Exponential(1)], "share one null"),
        ([sp.Pair(stats.poisson(m), stats.poisson(3)) for m in (1, 2)], "share one null"),
    ],
)
def test_single_stream_assumptions(pairs, cause):
    with pytest.raises(ValueError, match=cause):
        sp.SingleStream(pairs)


def test_a_test_must_be_able_to_stop():
    with pytest.raises(ValueError, match="never stop"):
        weighted(log_a=math.inf, log_b=math.inf)


def test_objects_are_immutable():
    outcome, paths = TEST.run([[1, 1]]), sp.sample_paths(TEST, truth=0, n_paths=5, rng=0)
    for thing, name in (
        (TEST, "log_a"),
        (MODEL, "pairs"),
        (MODEL.pairs[0], "theta"),
        (outcome, "n"),
        (paths, "n"),
    ):
        with pytest.raises((dataclasses.FrozenInstanceError, AttributeError)):
            setattr(thing, name, 1)
    for array in (TEST.q0, outcome.llr, paths.n, paths.llr, paths.overshoot):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1


def test_objects_print_readably():
    assert (
        repr(sp.Multichannel({"a": sp.Gaussian(1)})) == "Multichannel({'a': Gaussian(theta=1.0)})"
    )
    assert (
        len(repr(sp.MiLRT.design(sp.Multichannel(TABLE_3_MODEL.pairs * 999), alpha=0.1, beta=0.1)))
        < 500
    )
    assert repr(sp.Estimate(19.50071, 0.0048)) == "19.5007 ± 0.0048"
    assert repr(sp.Estimate(9.9661e-6, 1.2e-8)) == "(9.966 ± 0.012)e-6"


def test_import_is_light():
    heavy = "{'matplotlib', 'IPython', 'nbformat', 'seqpaper.companion'}"
    subprocess.run(
        [sys.executable, "-c", f"import sys, seqpaper; assert not {heavy} & set(sys.modules)"],
        check=True,
    )


@pytest.mark.parametrize("Test", [sp.MiLRT, sp.WGLRT])
def test_with_thresholds_changes_nothing_else(Test):
    model = sp.Multichannel([sp.Gaussian(1), sp.Gaussian(2)])
    test = Test(model, q0=[1, 2], q1=[3, 4], log_a=5, log_b=6)
    assert repr(test.with_thresholds(7, 8)) == repr(
        Test(model, q0=[1, 2], q1=[3, 4], log_a=7, log_b=8)
    )
    assert (test.log_a, test.log_b) == (5, 6)
    with pytest.raises(ValueError, match="log_b"):
        test.with_thresholds(7, "8")
