"""Turn expectations under scipy.stats distributions into finite sums."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special, stats

from seqpaper.arguments import Floats
from seqpaper.pairs.laws import describe, is_discrete, log_density, quietly

MOST_ATOMS = 2**18


def landmarks(law: Any) -> Floats:
    """Sorted points that span `law`: its atoms, or quantiles that reach far into both tails."""
    with quietly():
        if is_discrete(law):
            return _atoms(law)
        # Without a quantile function of its own SciPy searches the cdf, which is blind beyond 1e-14.
        searched = getattr(type(law.dist), "_ppf", None) is stats.rv_continuous._ppf  # noqa: SLF001
        tail = special.ndtr(-np.arange(0, 7.6 if searched else 12.1, 0.25))
        points = np.concatenate([law.ppf(tail), law.isf(tail[1:])])
    low, high = law.support()
    if isinstance(law.dist, stats.rv_histogram):
        points = np.append(points, law.dist._hbins)  # noqa: SLF001 (SciPy has no public name for them)
    points = np.unique(points[(low < points) & (points < high) & (np.abs(points) < 1e150)])
    if len(points) < 8:
        raise ValueError(f"{describe(law)} is too wide or too narrow for floats; rescale the data")
    return points


def check_coverage(law: Any, marks: Floats) -> None:
    """Refuse a law that has more than a trace of its probability beyond its landmarks."""
    with quietly():
        missed = (
            1 - law.pmf(marks).sum() if is_discrete(law) else law.cdf(marks[0]) + law.sf(marks[-1])
        )
    if missed > 1e-7:
        raise ValueError(
            f"{describe(law)} has {missed:.0e} of its probability too near a pole, or too far out in a "
            "tail, for accurate constants or simulation; transform the data, by a logarithm, say"
        )


def _atoms(law: Any) -> Floats:
    low, high = law.support()
    if hasattr(law.dist, "xk"):
        return np.asarray(law.dist.xk + (low - law.dist.xk[0]), dtype=float)[law.dist.pk > 0]
    centre, reach = float(law.median()), 64
    while True:
        x = np.arange(max(low, centre - reach), min(high, centre + reach) + 1)
        open_ends = x[[0, -1]][[x[0] > low, x[-1] < high]]
        if len(x) >= MOST_ATOMS or np.all(log_density(law, open_ends) < -75):
            return x
        reach *= 2


def nodes(law: Any, marks: Sequence[Floats], size: int) -> tuple[Floats, Floats]:
    """Points x and log-weights w such that sum(h(x) exp(w)) integrates h over the span of `marks`.

    `law` gives the support. Atoms are summed. Otherwise about `size` Gauss--Legendre nodes fill the
    gaps between landmarks.
    """
    edges = np.unique(np.concatenate(marks))
    if is_discrete(law):
        return edges, np.zeros(len(edges))
    # At a pole or in a heavy tail one gap can span many orders of magnitude, so cut it at each doubling.
    powers, cuts = 2.0 ** np.arange(-1022, 499), [edges]
    middle = len(edges) // 2
    for end, sign in zip(law.support(), (1, -1), strict=True):
        far = powers[powers > edges[middle + 1] - edges[middle]]
        cuts.append(end + sign * powers if np.isfinite(end) else edges[middle] - sign * far)
    edges = np.unique(np.concatenate(cuts).clip(edges[0], edges[-1]))
    pieces = max(1, size // (4 * len(edges)))
    positions = np.arange((len(edges) - 1) * pieces + 1) / pieces
    edges = np.unique(np.interp(positions, range(len(edges)), edges))
    roots, weights = special.roots_legendre(4)
    width = np.diff(edges)[:, None]
    x, log_weight = edges[:-1, None] + width * (roots + 1) / 2, np.log(width) + np.log(weights / 2)
    return x.ravel(), log_weight.ravel()
