"""Draw the steps of linear log-likelihood ratios, straight from NumPy's generator."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from seqpaper.arguments import Floats
from seqpaper.pairs import Binomial, Linear, Normal, Waiting

Fill = Callable[[np.random.Generator, Floats], None]


def linear_fill(linear: Linear) -> Fill:
    """Draws these ratios when the data are the members `linear.mean`: a column, with a row for each stream."""
    family, mean, slope, intercept = linear
    fill = partial(_fill, len(np.ravel(mean)))
    if isinstance(family, Normal):
        return partial(fill, _normal, slope, slope * mean + intercept)
    if isinstance(family, Waiting):
        return partial(fill, _exponential, slope * mean, intercept)
    if not isinstance(family, Binomial):
        noise = partial(_poisson, _plain(mean))
    elif np.all(family.trials == 1):
        noise = partial(_bernoulli, mean)
    else:
        noise = partial(_binomial, _plain(family.trials), _plain(mean / family.trials))
    return partial(fill, noise, slope, intercept)


def _fill(
    streams: int, noise: Fill, scale: Any, shift: Any, rng: np.random.Generator, out: Floats
) -> None:
    draws = out if streams == out.shape[1] else np.empty_like(out[:, :1])
    noise(rng, draws)
    np.multiply(draws, scale, out=out)
    out += shift


def _plain(parameter: Any) -> Any:
    """One number if it is the same for every stream, since NumPy then draws faster."""
    values = np.ravel(parameter)
    return values[0] if (values == values[0]).all() else parameter


def _normal(rng: np.random.Generator, out: Floats) -> None:
    rng.standard_normal(out=out)


def _exponential(rng: np.random.Generator, out: Floats) -> None:
    rng.standard_exponential(out=out)


def _poisson(mean: Any, rng: np.random.Generator, out: Floats) -> None:
    out[:] = rng.poisson(mean, out.shape)


def _bernoulli(chance: Any, rng: np.random.Generator, out: Floats) -> None:
    np.less(rng.random(out=out), chance, out=out)


def _binomial(trials: Any, chance: Any, rng: np.random.Generator, out: Floats) -> None:
    out[:] = rng.binomial(trials, chance, out.shape)
