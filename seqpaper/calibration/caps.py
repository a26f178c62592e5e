"""Whether a truncated test can meet its targets at all, and what would if it cannot.

Thresholds that are out of reach waste no observation. So the test that has them, with log B set for the
type I error, errs least under the alternatives: for K = 1 by the Neyman--Pearson lemma, and else nearly.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from scipy.special import ndtri

from seqpaper.arguments import Floats
from seqpaper.calibration.computed import bracket
from seqpaper.exact import affordable_calls
from seqpaper.rules import AnyTest, Rule

FAR = 12  # this far past its guaranteed threshold, a boundary makes exp(-FAR) of its error
TRIALS = 30  # about as many calls as a calibration with a cap takes
PROMPT = 2000  # advice is tried out only if this many calls of `evaluate` fit within its limit


class Targets(NamedTuple):
    """`errors` gives a test's type II and type I errors. A search along log B ends at this `width`."""

    alpha: float
    beta: float
    errors: Callable[[Rule], Floats]
    width: float

    def search(
        self, test: AnyTest, search: Callable[[AnyTest], tuple[AnyTest, str | None]], *, jumps: bool
    ) -> tuple[AnyTest, str | None]:
        """Run `search` from a safe test, or refuse. `test` has the guaranteed thresholds.

        If the errors jump, nearer boundaries can spend what the most powerful test leaves of alpha.
        """
        if self._are_met(test):
            return search(test)
        start, type2, beyond_jump = self._most_powerful(test)
        if type2 <= self.beta:
            return search(start)
        if jumps and beyond_jump <= self.beta and self._are_met((found := search(start))[0]):
            return found
        raise self._refusal(test, type2)

    def _are_met(self, test: Rule) -> bool:
        return bool((self.errors(test) <= (self.beta, self.alpha)).all())

    def _most_powerful(self, test: AnyTest) -> tuple[AnyTest, float, float]:
        """That test, its type II error, and that of its neighbour whose type I error is just too large."""
        log_a = far(test).log_a
        errors = cache(lambda log_b: self.errors(test.with_thresholds(log_a, log_b)))
        start = log_a if test.at_cap == "nearer" else test.log_b
        low, high = bracket(lambda b: math.log(errors(b)[1] / self.alpha), start, self.width)
        return test.with_thresholds(log_a, high), errors(high)[0], errors(low)[0]

    def _refusal(self, test: Rule, type2: float) -> ValueError:
        """Say what would do, given the type II error of the most powerful test."""
        n, remedies = test.max_n or 0, []
        # Three digits, which must not round down.
        if self.alpha + (beta := float(f"{1.005 * type2:.3g}")) < 1:
            remedies.append(f"beta={beta:g}")
        if test.at_cap == "null" and _prompt(test):
            _, least, _ = self._most_powerful(test.truncated(n, decide="nearer"))
            if least <= self.beta:
                remedies.append('decide="nearer"')
        remedies.append(self._longer_cap(test, type2))
        return ValueError(
            f"no thresholds were found that meet alpha={self.alpha:g} and beta={self.beta:g} within max_n={n}, "
            f"with decide={test.at_cap!r}; what would do is {', or '.join(remedies)}"
        )

    def _longer_cap(self, test: Rule, type2: float) -> str:
        """Guess as for normal data, where the two errors' quantiles add up to a multiple of sqrt(n)."""
        while type2 > self.beta:
            needed, reached = -ndtri(self.alpha) - ndtri([self.beta, type2])
            growth = (needed / reached) ** 2 if reached > needed / 100 else 4
            n = test.max_n or 0
            test = test.truncated(int(n * min(growth, 4)) + 1, decide=test.at_cap)
            if not _prompt(test):
                return f"a max_n of about {int(n * growth) + 1}, or more"
            type2 = self._most_powerful(test)[1]
        return f"max_n={test.max_n}"


def _prompt(test: Rule) -> bool:
    return affordable_calls(far(test)) >= PROMPT


def far(test: AnyTest) -> AnyTest:
    """A test that has the guaranteed thresholds, with both moved out of reach."""
    return test.with_thresholds(*[max(test.log_a, test.log_b) + FAR] * 2)
