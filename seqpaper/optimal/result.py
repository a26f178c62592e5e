"""What `optimum` returns."""

from dataclasses import asdict, dataclass

import pandas as pd


@dataclass(frozen=True, repr=False)
class Optimum:
    """The least prior-weighted expected sample size of any test with the given errors.

    Attributes
    ----------
    lower_bound : float
        No test does better. Rigorous, up to rounding.
    estimate : float
        The bound extrapolated to a grid of spacing 0.
    """

    lower_bound: float
    estimate: float

    def to_frame(self) -> pd.DataFrame:
        """One row."""
        return pd.DataFrame([asdict(self)])

    def __repr__(self) -> str:
        return f"Optimum(lower_bound={self.lower_bound:.6g}, estimate={self.estimate:.6g})"
