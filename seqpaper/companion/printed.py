"""Numbers as printed in arXiv:1204.5291v2. They are compared against, and never computed from."""

import pandas as pd

# Strings, since the number of printed digits decides how close a match must be.
TABLE_2 = pd.DataFrame(
    [
        ["0.5", "0.095", "0.5", "0.67", "0.308", "0.013"],
        ["1", "0.584", "1", "0.4", "0.837", "0.078"],
        ["2", "0.901", "2", "0.33", "1.380", "0.138"],
    ],
    columns=["theta", "kl", "kappa", "gamma", "q1", "q0"],
    index=pd.Index([1, 2, 3], name="row"),
)

TABLE_3 = pd.DataFrame(
    [
        ["1.051", "0.994", "59.9", "59.4", "17.8", "19.4", "6.2", "7.3"],
        ["1.033", "0.995", "84.1", "84.1", "25.7", "27.1", "9.0", "9.9"],
        ["1.025", "0.996", "108.5", "108.3", "33.7", "34.6", "11.7", "12.4"],
        ["1.017", "0.996", "132.5", "132.3", "41.4", "42.0", "14.3", "15.0"],
    ],
    columns=pd.MultiIndex.from_product(
        [["type1_ratio", "ess1", "ess2", "ess3"], ["MiLRT", "WGLRT"]], names=["quantity", "test"]
    ),
    index=pd.Index([1e-2, 1e-3, 1e-4, 1e-5], name="alpha"),
)


def rounding(printed: str) -> float:
    """Half a unit in the last printed digit."""
    return 0.5 * 10.0 ** -len(printed.partition(".")[2])
