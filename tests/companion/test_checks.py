"""The machinery that gives verdicts can fail."""

import math

import pandas as pd
import pytest

from seqpaper import Estimate
from seqpaper.companion import claims, results
from seqpaper.companion.chapter import Chapter, exact, measured, with_errors
from seqpaper.companion.checks import agrees, at_most, last_change


def table(value, **more):
    return pd.DataFrame({"value": [0, value], "se": 0.1, "predicted": 0} | more)


def test_tolerance_is_five_standard_errors_plus_the_allowance():
    assert agrees(table(0.49)) and not agrees(table(0.51)) and not agrees(table(-0.51))
    assert agrees(table(0.69, allowance=0.2)) and not agrees(table(0.71, allowance=0.2))
    assert at_most(table(-9)) and not at_most(table(0.51))


@pytest.mark.parametrize("rows", [table(0)[:0], table(math.nan), table(0, se=math.inf)])
def test_a_check_of_nothing_is_an_error(rows):
    with pytest.raises(ValueError, match="finite"):
        agrees(rows)


def test_last_change():
    sweep = pd.DataFrame({"case": "a", "x": [3, 1, 2], "value": [10, 0, 7], "se": [3, 9, 4]})
    assert last_change(sweep, "x", ["case"]).loc[0, ["value", "se"]].tolist() == [3, 5]


def test_verdicts():
    found = [claims.verdict(True), claims.verdict(False, mended=True), claims.verdict(False)]
    found += [claims.verdict(x, conjecture=True) for x in (True, False)]
    assert found == ["confirmed", "corrected", "not reproduced", "supported", "inconclusive"]


@pytest.mark.parametrize("rejects", [{}, {"wrong": agrees(table(0))}])
def test_a_claim_needs_a_rejected_wrong_version(rejects):
    with pytest.raises(AssertionError, match="must reject"):
        Chapter(1).claim("Theorem 9", True, "", rejects=rejects)


def test_the_variable_reseeds_a_chapter(monkeypatch):
    draws = []
    for seed in ("0", "", "1"):
        monkeypatch.setenv("SEQPAPER_SEED", seed)
        draws.append(Chapter(1).rng.random())
    assert draws[0] == draws[1] != draws[2]


def test_comparison_of_two_runs(tmp_path):
    for name, near, far, predicted in (("old", 0, 0, 1), ("new", 0.7, 0.8, 1.001)):
        (tmp_path / name).mkdir()
        files = {
            "same": table(0),
            "near": table(near),
            "far": table(far),
            "exact": table(0, predicted=predicted),
        }
        for stem, rows in (files | {name: table(0), "illustration_x": table(99 * far)}).items():
            (tmp_path / name / f"{stem}.csv").write_bytes(results.encode(rows))
    found = results.compare(tmp_path / "old", tmp_path / "new", results.names(tmp_path / "old"))
    assert (found.identical, found.compatible) == (1, 1)
    assert [line.partition(".")[0] for line in found.differences] == [
        "exact",
        "exact",
        "far",
        "new",
        "old",
    ]


def on_a_machine(noise):
    """Exact values whose last digits, and whose numerical errors, are rounding noise."""
    return pd.DataFrame(
        [
            exact(Estimate(19.2484123456 + 20 * noise, 3 * abs(noise)), less=19.2484),
            exact(Estimate(1 + noise, abs(noise))),
            exact(Estimate(1e-14 * (1 + noise), 1e-14 * abs(noise))),
            exact(math.pi + noise, less=math.pi),
            exact(Estimate(2.3456789 + noise, 3e-5 + noise)),
            measured(Estimate(math.e + noise, abs(noise))),
            measured(Estimate(1.2345678e-30, 2.5e-31)),
        ]
    )


def test_exact_values_are_written_without_rounding_noise():
    files = {results.encode(on_a_machine(noise)) for noise in (2e-16, -3e-14, 5e-13)}
    assert [file.decode().split() for file in files] == [
        [
            "value,se",
            "1.2e-05,1e-06",
            "1,1e-08",
            "1e-14,1e-22",
            "0,1e-07",
            "2.3457,0.0001",
            "2.7182818,1e-07",
            "1.2345678e-30,2.5e-31",
        ]
    ]
    assert with_errors(on_a_machine(-3e-14))[:4] == ["1.2e-05", "1", "1e-14", "0"]


@pytest.mark.parametrize("se", [{"se": 1e-13}, {"se": 0.0}, {"se": math.nan}, {}])
@pytest.mark.parametrize(("change", "differences"), [(1e-6, 0), (1e-3, 1)])
def test_comparison_of_exact_values(tmp_path, se, change, differences):
    for name, value in (("old", 2.5), ("new", 2.5 + change)):
        (tmp_path / name).mkdir()
        (tmp_path / name / "x.csv").write_bytes(
            results.encode(pd.DataFrame([{"value": value} | se]))
        )
    found = results.compare(tmp_path / "old", tmp_path / "new", results.names(tmp_path / "old"))
    assert (found.compatible, len(found.differences)) == (1 - differences, differences)
