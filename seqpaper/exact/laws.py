"""The law of a test's stopping time and decision, under any member of its family."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from seqpaper import arguments, rules
from seqpaper.arguments import Floats, read_only
from seqpaper.exact import forward
from seqpaper.exact.regions import GOING
from seqpaper.exact.streams import Stream, stream_of
from seqpaper.pairs.laws import describe, frozen
from seqpaper.pickling import Definition
from seqpaper.rules import Rule


@dataclass(frozen=True, repr=False, eq=False)
class StoppingLaw(Definition):
    """When a test stops, and what it decides. Each total is good to a relative error of 1e-6."""

    _chances: Floats  # for t = 1, 2, ...: of accepting H_0 then, of accepting H_1, and of going on

    @property
    def accept_h0(self) -> float:
        """The chance of accepting :math:`H_0`. As a function of the truth, the operating characteristic."""
        return min(float(self._chances[:, 0].sum()), 1.0)

    @property
    def accept_h1(self) -> float:
        """The chance of accepting :math:`H_1`."""
        return min(float(self._chances[:, 1].sum()), 1.0)

    @property
    def ess(self) -> float:
        """The expected sample size."""
        return float(1 + self._chances[:, GOING].sum())

    def quantile(self, q: float) -> int:
        """The least t with :math:`P(T \\le t) \\ge q`, for q above 0 and up to 1 - 1e-9."""
        if (q := arguments.probability("q", q)) > 1 - 10 * forward.NEGLIGIBLE:
            raise ValueError(
                f"q must be at most 1 - 1e-9, which is as far as the law is followed, not {q}"
            )
        # The smaller side is the accurate one. It yields a little, so that an exact tie counts.
        if q < 0.5:
            reached = self._chances[:, :GOING].sum(axis=1).cumsum() >= q * (1 - 1e-12)
        else:
            reached = self._chances[:, GOING] <= (1 - q) * (1 + 1e-12)
        return int(reached.argmax()) + 1

    def to_frame(self) -> pd.DataFrame:
        """One row for each t from 1: the chances of stopping then with each decision, and of going on."""
        index = pd.RangeIndex(1, len(self._chances) + 1, name="t")
        return pd.DataFrame(self._chances, index, ["accept_h0", "accept_h1", "going"], copy=True)

    def __repr__(self) -> str:
        return (
            f"StoppingLaw(accept_h0={self.accept_h0:.6g}, accept_h1={self.accept_h1:.6g}, "
            f"ess={self.ess:.6g}, 99% by t={self.quantile(0.99)})"
        )


def stopping_law(test: Rule, *, truth: Any) -> StoppingLaw:
    """The chance of each decision at each time, for a test on one stream, with no random numbers.

    Parameters
    ----------
    test : SPRT, MiLRT or WGLRT
        As for ``evaluate``. A one-sided test is treated if the truth drifts towards its boundary.
    truth : int, or frozen scipy.stats distribution
        0 for the null, or 1 to K, or any other member of the model's family.

    Examples
    --------
    >>> import seqpaper as sp
    >>> from scipy import stats
    >>> test = sp.SPRT(sp.Gaussian(1), log_a=4, log_b=4)
    >>> law = sp.stopping_law(test, truth=stats.norm(0.5))  # midway between the hypotheses
    >>> round(law.accept_h1, 6), round(law.ess, 2), law.quantile(0.99)
    (0.5, 21.25, 83)
    """
    stream = stream_of(rules.checked(test).model, "stopping_law")
    truths = np.array([_member(stream, truth)])
    blocks = forward.follow(test, stream, truths, lambda going: going[:, None], "stopping_law")
    chances = np.concatenate(list(blocks))[:, 0]
    return StoppingLaw(read_only(chances[: np.count_nonzero(chances[:, GOING]) + 1].copy()))


def _member(stream: Stream, truth: Any) -> float:
    if (number := arguments.hypothesis(truth, len(stream.slope))) is not None:
        return stream.means[number]
    if (
        isinstance(truth, list | tuple) and len(truth) == 1
    ):  # one for each channel, as in sample_paths
        truth = truth[0]
    law = frozen("truth", truth)
    if (mean := stream.family.member(law)) is None:
        raise ValueError(
            f"truth must differ from the null in its mean alone, as the alternatives do; for "
            f"{describe(law)} use sample_paths to simulate"
        )
    return mean
