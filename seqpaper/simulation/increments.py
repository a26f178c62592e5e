"""The laws of one step of the K log-likelihood ratios, ready to be drawn from.

A law is named by its tilt s: its density is f_0 exp(s . Z_1 - cumulant). So s = 0 is the null, the
i-th unit vector is alternative i, and other tilts serve importance sampling.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import logsumexp

from seqpaper.arguments import Floats
from seqpaper.models import Model, Multichannel, SingleStream
from seqpaper.pairs import BasePair, Family, GeneralRatios, Linear, LinearRatios, Ratios
from seqpaper.pairs.laws import describe, draw, frozen

Fill = Callable[[Generator, Floats], None]
Sources = Sequence[tuple[np.ndarray, "Increments"]]  # rows, and the law that supplies them


@dataclass(frozen=True)
class Increments:
    """`fill(rng, out)` overwrites an array laid out steps x ratios x paths with independent steps.

    `linear` says which lines the ratios are, and of which members, if all are in one family.
    """

    fill: Fill
    mean: Floats
    variance: Floats
    cumulant: float = 0.0
    linear: Linear | None = None


def of_hypothesis(model: Model, number: int) -> Increments:
    """The steps under the null, which is number 0, or under one of the alternatives."""
    return tilted(model, (np.arange(1, len(model) + 1) == number).astype(float))


def tilted(model: Model, tilt: Floats) -> Increments:
    """The steps under the law with this tilt."""
    if isinstance(model, SingleStream):
        return _tilted_ratios(model.ratios, tilt, shared=True)
    assert isinstance(model, Multichannel)
    parts = []
    for rows, ratios in model.groups:
        for part in [rows] if isinstance(ratios, LinearRatios) else rows[:, None]:
            parts.append((part, _tilted_ratios(ratios, tilt[part], shared=False)))
    return _side_by_side(parts)


def of_truth(model: Model, truth: Any) -> Increments:
    """The steps when the data follow scipy.stats distributions, which need not be among the hypotheses."""
    if isinstance(model, SingleStream):
        return _under(model.pairs, truth)
    if not isinstance(truth, Sequence) or len(truth) != len(model):
        raise ValueError(f"truth must be a hypothesis number or {len(model)} laws, one per channel")
    parts = [_under([pair], law) for pair, law in zip(model.pairs, truth, strict=True)]
    return _side_by_side([(np.array([row]), part) for row, part in enumerate(parts)])


def _tilted_ratios(ratios: Ratios, tilt: Floats, *, shared: bool) -> Increments:
    """`shared` says whether the ratios watch one stream, or one each."""
    if isinstance(ratios, GeneralRatios):
        return _tilted_general(ratios, tilt)
    family, _, slope, intercept = ratios.linear
    natural = tilt[:, None] * slope
    if shared:
        family, natural = ratios.families[0], natural.sum(keepdims=True)
    mean: Any = family.tilted_mean(natural)
    factor, shift = family.rescaling(mean)
    return Increments(
        partial(_fill_from_family, family, mean, slope * factor, slope * shift + intercept),
        (slope * mean + intercept).ravel(),
        (slope**2 * family.variance(mean)).ravel(),
        float(family.cumulant(natural).sum() + tilt @ np.ravel(intercept)),
        Linear(family, mean, slope, intercept),
    )


def _fill_from_family(
    family: Family, mean: Floats, factor: Floats, shift: Floats, rng: Generator, out: Floats
) -> None:
    """`mean` is a column, with a row for each stream."""
    variates = out if mean.size == out.shape[1] else np.empty_like(out[:, :1])
    family.draw(mean, rng, variates)
    np.multiply(variates, factor, out=out)
    out += shift


def _tilted_general(ratios: GeneralRatios, tilt: Floats) -> Increments:
    z, log_mass = ratios.null_table
    log_mass = log_mass + (tilt[:, None] * z).sum(axis=0)
    cumulant = float(logsumexp(log_mass))
    mass = np.exp(log_mass - cumulant)
    if np.isin(tilt, (0, 1)).all() and tilt.sum() <= 1:  # a hypothesis: SciPy can draw from it
        law = ratios.laws[int(tilt @ np.arange(1, len(tilt) + 1))]
        return Increments(partial(_fill_from_law, ratios.pairs, law), *_mean_and_variance(z, mass))
    return Increments(partial(_fill_from_table, z, mass), *_mean_and_variance(z, mass), cumulant)


def _under(pairs: Sequence[BasePair], truth: Any) -> Increments:
    z, log_mass = GeneralRatios(pairs).tabulate([law := frozen("truth", truth)])
    if not np.isfinite(z).all():
        raise ValueError(f"truth {describe(law)} gives values outside the model's support")
    mass = np.exp(log_mass - logsumexp(log_mass))
    return Increments(partial(_fill_from_law, pairs, law), *_mean_and_variance(z, mass))


def _fill_from_law(pairs: Sequence[BasePair], law: Any, rng: Generator, out: Floats) -> None:
    x = draw(law, (out.shape[0], out.shape[2]), rng)
    # A continuous draw can round to an endpoint, where the ratio is undefined. One further out is an error.
    if not pairs[0].discrete:
        low, high = pairs[0].null.support()
        inside = x.clip(max(np.nextafter(low, high), low + 1e-300), np.nextafter(high, low))
        x = np.where(np.abs(x - inside) <= 1e-12 * (1 + np.abs(inside)), inside, x)
    for row, pair in enumerate(pairs):
        out[:, row] = pair.llr(x)
    if not np.isfinite(out).all():
        raise ValueError(f"a draw from {describe(law)} has no finite likelihood ratio")


def _mean_and_variance(z: Floats, mass: Floats) -> tuple[Floats, Floats]:
    mean = (z * mass).sum(axis=1)
    return mean, ((z - mean[:, None]) ** 2 * mass).sum(axis=1)


def _fill_from_table(z: Floats, mass: Floats, rng: Generator, out: Floats) -> None:
    node = rng.choice(len(mass), size=(out.shape[0], out.shape[2]), p=mass)
    out[:] = z[:, node].swapaxes(0, 1)


def _side_by_side(parts: Sources) -> Increments:
    """Join independent laws, each of which supplies the given rows."""
    if len(parts) == 1:
        return parts[0][1]
    order = np.argsort(np.concatenate([rows for rows, _ in parts]))
    return Increments(
        partial(_fill_parts, parts),
        np.concatenate([part.mean for _, part in parts])[order],
        np.concatenate([part.variance for _, part in parts])[order],
        sum(part.cumulant for _, part in parts),
    )


def _fill_parts(parts: Sources, rng: Generator, out: Floats) -> None:
    for rows, part in parts:
        steps = np.empty((out.shape[0], len(rows), out.shape[2]))
        part.fill(rng, steps)
        out[:, rows] = steps
