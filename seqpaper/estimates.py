"""Numbers with their errors, and the results that are made of them."""

import math
from dataclasses import asdict, dataclass
from typing import Literal

import pandas as pd


@dataclass(frozen=True, repr=False)
class Estimate:
    """A Monte Carlo estimate with its standard error, or a computed value with its numerical error.

    Attributes
    ----------
    value, se : float
    bound : None, "lower" or "upper"
        None for an ordinary estimate. "lower" if paths met the step cap, so that the truth is at least
        this. "upper" if too few paths carried the estimate, so that `value` is a proved bound
        instead, that of Theorem 1(a) or a sharper one, and `se` is 0. An error
        too small for a float is bounded in the same way.
    """

    value: float
    se: float
    bound: Literal["lower", "upper"] | None = None

    def __repr__(self) -> str:
        if self.bound == "upper":
            return f"at most {self.value:.4g}"
        prefix = "at least " if self.bound else ""
        if not 2e-7 * abs(self.value) < self.se < math.inf:
            return f"{prefix}{self.value:.7g} ± {self.se:.2g}"
        size = math.floor(math.log10(max(abs(self.value), self.se)))
        power = size if -300 < size < -4 else 0
        value, se = self.value / 10.0**power, self.se / 10.0**power
        decimals = max(0, 1 - math.floor(math.log10(se)))  # two digits of the standard error
        digits = f"{value:.{decimals}f} ± {se:.{decimals}f}"
        text = digits if size > -300 else f"{value:.4g} ± {se:.2g}"
        return prefix + (f"({text})e{power}" if power else text)


@dataclass(frozen=True, repr=False)
class Characteristics:
    """A test's operating characteristics. Index 0 is the null, and 1 to K are the alternatives.

    Attributes
    ----------
    error : tuple of Estimate
        The type I error, then the type II error under each alternative.
    ess : tuple of Estimate
        The expected sample sizes.
    capped : tuple of int
        How many paths met the step cap under each hypothesis.
    n_paths : int
        0 for the result of ``evaluate``.
    """

    error: tuple[Estimate, ...]
    ess: tuple[Estimate, ...]
    capped: tuple[int, ...]
    n_paths: int

    def to_frame(self) -> pd.DataFrame:
        """One row per hypothesis. ``error_bound`` is "upper", "lower" or empty, as in ``Estimate``."""
        columns = ["error", "error_se", "error_bound", "ess", "ess_se", "capped"]
        rows = [
            (error.value, error.se, error.bound or "", ess.value, ess.se, capped)
            for error, ess, capped in zip(self.error, self.ess, self.capped, strict=True)
        ]
        return pd.DataFrame(rows, columns=columns).rename_axis("hypothesis")

    def __repr__(self) -> str:
        text = str if self.n_paths else _digits
        title = "computed without random numbers"
        if self.n_paths:
            title = f"from {self.n_paths:,} paths under each hypothesis"
        table = pd.DataFrame({"error": map(text, self.error), "ess": map(text, self.ess)})
        table = table.assign(capped=self.capped) if self.n_paths else table
        return f"Characteristics {title}\n{table.rename_axis(columns='hypothesis').to_string(max_rows=20)}"


def _digits(computed: Estimate) -> str:
    return repr(computed) if computed.bound else f"{computed.value:.6g}"


@dataclass(frozen=True, repr=False)
class Optimum:
    """The least expected sample size of any test with the given errors.

    Attributes
    ----------
    lower_bound : float
        No test does better, however well or badly the prices were searched. For channels every
        approximation errs downwards, so this is rigorous up to rounding. On one stream it is the risk at
        the best prices, less a proved bound on the effect of the finite horizon, less 1e-8 of the risk
        for the quadrature. That last error is measured, at a tenth of this or less, and not proved.
    estimate : float
        For channels, the bound extrapolated to a grid of spacing 0. On one stream, the bound with
        nothing taken off and with what better prices might add: good to 1e-4 observations.
    null_ess : float or None
        :math:`E_0[T]` of the best test, which is what being best under the alternatives costs under the
        null. It is given on one stream, if the search met a test that is within 0.001 observations of the
        best for its errors, which are at their limits or up to 3% below. It usually does for a `beta` of
        0.001 or more, and is then good to a per cent or two. With ``under="null"`` it is `estimate`.
    """

    lower_bound: float
    estimate: float
    null_ess: float | None = None

    def to_frame(self) -> pd.DataFrame:
        """One row."""
        return pd.DataFrame([asdict(self)]).dropna(axis="columns")

    def __repr__(self) -> str:
        return f"Optimum(lower_bound={self.lower_bound:.6g}, estimate={self.estimate:.6g})"
