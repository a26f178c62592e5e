"""A program written against version 1.0.0 (commit d964884). It must run, unchanged, on every later one."""

import json
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from seqpaper.outcomes import Outcome
from seqpaper.renewal import Constants

import seqpaper as sp
from seqpaper.monitoring import Monitor  # the API page gives the result classes these paths
from seqpaper.optimal import Optimum
from seqpaper.simulation import Characteristics, Paths

warnings.simplefilter("error")
close = np.testing.assert_allclose

# Pairs and models
pair = sp.Exponential(theta=1.0)
assert isinstance(pair.constants, Constants) and pair.constants.to_frame().shape == (1, 7)
close(
    [pair.constants.gamma, pair.constants.kappa, pair.null.mean(), pair.alternative.mean()],
    [0.5, 1, 1, 2],
)
counts = sp.Pair(null=stats.poisson(1), alternative=stats.poisson(2))
close(counts.constants.gamma, 0.5545, rtol=2e-4)
assert isinstance(counts, sp.Pair) and isinstance(sp.Pair(stats.norm(), stats.norm(1)), sp.Pair)
model = sp.Multichannel({"north": sp.Gaussian(1), "south": sp.Gaussian(2)})
assert (len(model), model.names, model.nearest, len(model.pairs)) == (
    2,
    ("north", "south"),
    (1,),
    2,
)
close(model.constant("kl"), [0.5, 2])

# Tests
test = sp.MiLRT.design(
    model, alpha=1e-3, beta=1e-2, prior={"north": 1, "south": 3}, thresholds="guaranteed"
)
close([test.log_a, test.log_b], np.log([100 / test.q0.min(), 1000 * test.q1.sum()]))
twin = sp.WGLRT(test.model, q0=test.q0, q1=test.q1, log_a=test.log_a, log_b=np.inf)
sprt = sp.SPRT.design(pair, alpha=0.01, beta=0.01)
close([sprt.log_a, sprt.log_b, sprt.pair.theta], [4.37494, 3.91202, 1], rtol=1e-5)
frame = pd.DataFrame(
    {"note": "ok", "south": [2.5, np.nan, 3.0, 2.5], "north": 0.0}, index=list("abcd")
)
outcome = test.run(frame, nan_policy="omit")
assert isinstance(outcome, Outcome) and (
    outcome.decision,
    outcome.n,
    outcome.label,
    outcome.leader,
) == (1, 4, "d", "south")
close(outcome.llr, [-2, 10])
monitor = test.monitor(**json.loads('{"n": 1, "llr": [-0.5, 3.0]}'))
assert (
    isinstance(monitor, Monitor)
    and monitor.update({"north": 0, "south": 5}).decision == monitor.decision == 1
)

# Simulation and optimality
with ThreadPoolExecutor(2) as pool:
    paths = sp.sample_paths(
        twin, truth=0, n_paths=2000, rng=0, executor=pool, max_steps=500, max_work=1e9
    )
assert (
    isinstance(paths, Paths)
    and paths.capped == 0
    and paths.llr.shape == (2000, 2)
    and paths.ess.se > 0
)
assert {"n", "decision", "overshoot", "llr_north"} <= set(paths.to_frame())
assert (
    sp.sample_paths(
        sprt, truth=stats.expon(scale=1.5), n_paths=100, rng=0, workers=1
    ).overshoot.min()
    >= 0
)
oc = sp.simulate(
    sp.calibrate(sprt, alpha=0.02, beta=0.05, rng=0, workers=2),
    n_paths=50_000,
    rng=np.random.default_rng(1),
)
assert (
    isinstance(oc, Characteristics)
    and isinstance(oc.error[0], sp.Estimate)
    and (oc.n_paths, oc.capped) == (50_000, (0, 0))
)
assert oc.error[0].bound is None and {
    "error",
    "error_se",
    "error_bound",
    "ess",
    "ess_se",
    "capped",
} <= set(oc.to_frame())
close([error.value for error in oc.error], [0.02, 0.05], rtol=0.03)
best = sp.optimum(
    sp.Multichannel([sp.Exponential(1), sp.Exponential(2)]), "kl", alpha=1e-3, beta=1e-3
)
assert isinstance(best, Optimum) and {"lower_bound", "estimate"} <= set(best.to_frame())
close([best.lower_bound, best.estimate], 13.53, rtol=1e-3)

# Approximations
a = sp.asymptotics
close(a.penalty(model), np.log(2))
close(a.error_bounds(test)[0], 1e-3)
close(a.expected_maximum(np.eye(2)), np.pi**-0.5)
for value in (
    a.error_approximations(test),
    a.ess(test),
    a.ess_at_level(test, alpha=1e-3),
    a.h_r(model),
    a.prior_probabilities(model, "uniform"),
    a.minimax_information(model, alpha=1e-3),
    a.performance_loss(model, "lorden", alpha=1e-3),
    a.sprt_ess(pair, alpha=0.01),
    a.sprt_null_ess(pair, beta=0.01),
    a.weighted_ess(model, "minimax", alpha=1e-3),
):
    assert np.isfinite(value).all()

# What a user of 1.0.0 pickled, after using it
stored = pickle.loads((Path(__file__).parent / "stored.pickle").read_bytes())
for name, data, n in (
    ("channels", [[0.5, 2.5]] * 9, 2),
    ("stream", [14.0] * 9, 3),
    ("sprt", [3.0] * 9, 5),
):
    assert (stored[name].run(data).decision, stored[name].run(data).n) == (1, n), name
    assert sp.simulate(stored[name], n_paths=2000, rng=0).error[0].value < 0.02
assert stored["monitor"].n == 1 and stored["monitor"].update([0.5, 3.5]).decision == 1
assert stored["outcome"].leader == "south" and stored["characteristics"].n_paths == 1000
assert (
    len(stored["paths"].overshoot) == 50
    and stored["paths"].ess.value > 1
    and stored["optimum"].estimate > 1
)
print("the 1.0.0 program runs")
