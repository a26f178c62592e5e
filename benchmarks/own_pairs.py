"""A `Pair` in the user's own units, of a family that the package recognises."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import stats
from timing import Row, typical_times, workload

import seqpaper as sp

ERRORS: dict[str, Any] = {"alpha": 1e-4, "beta": 1e-2}
THETAS = (0.5, 1, 2)
LAWS = [(stats.norm(100, 15), stats.norm(100 + 15 * theta, 15)) for theta in THETAS]


class General(sp.Pair):
    """A Pair that recognises no family."""

    linear = None


def design(make: type[sp.Pair]) -> sp.MiLRT:
    """From SciPy's laws to the test, so that the checks and the constants are timed too."""
    return sp.MiLRT.design(sp.SingleStream([make(*laws) for laws in LAWS]), **ERRORS)


def normal() -> Iterator[Row]:
    built_in = sp.MiLRT.design(sp.SingleStream(map(sp.Gaussian, THETAS)), **ERRORS)
    theirs, ours = typical_times(
        *(
            partial(sp.simulate, test, n_paths=50_000, rng=0, workers=1)
            for test in (built_in, design(sp.Pair))
        )
    )
    yield "Time of `simulate` with normal pairs / with `Gaussian`", "≤ 1.2", ours / theirs
    general, quick = typical_times(partial(design, General), partial(design, sp.Pair), repeats=5)
    yield "Speed of `design` with three normal pairs / on the general path", "≥ 20", general / quick


def draw_counts(count: int, variates: Callable[..., object]) -> None:
    """The floor for counts: NumPy's own sampler, in pieces that fit in cache."""
    rng, size = np.random.Generator(np.random.SFC64(0)), 2**14
    for _ in range(round(count / size)):
        variates(rng, size=size)


def counts() -> Iterator[Row]:
    for name, law, null, alternative, variates in (
        ("Poisson", stats.poisson, 2, 3, lambda rng, size: rng.poisson(3, size)),
        ("Bernoulli", stats.bernoulli, 0.1, 0.2, lambda rng, size: rng.binomial(1, 0.2, size)),
    ):
        test = sp.SPRT.design(
            sp.Pair(law(null), law(alternative)), **ERRORS, thresholds="guaranteed"
        )
        task, count = workload(test, 100_000)
        floor, one = typical_times(partial(draw_counts, count, variates), task)
        yield (
            f"Time of `sample_paths` with a {name} pair / drawing its variates",
            "≤ 2",
            one / floor,
        )
