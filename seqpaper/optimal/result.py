"""What `optimum` returns."""

from dataclasses import asdict, dataclass

import pandas as pd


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
        best and has errors within 3% of their limits. It usually does for a `beta` of 0.001 or more.
    """

    lower_bound: float
    estimate: float
    null_ess: float | None = None

    def to_frame(self) -> pd.DataFrame:
        """One row."""
        return pd.DataFrame([asdict(self)]).dropna(axis="columns")

    def __repr__(self) -> str:
        return f"Optimum(lower_bound={self.lower_bound:.6g}, estimate={self.estimate:.6g})"
