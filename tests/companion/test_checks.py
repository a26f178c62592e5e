"""The machinery that gives verdicts can fail."""

import math

import pandas as pd
import pytest

from seqpaper.companion import claims, results
from seqpaper.companion.chapter import Chapter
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
    assert (*found, *(claims.verdict(x, conjecture=True) for x in (True, False))) == claims.VERDICTS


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
    found = results.compare(tmp_path / "old", tmp_path / "new")
    assert (found.identical, found.compatible) == (1, 1)
    assert [line.partition(".")[0] for line in found.differences] == [
        "exact",
        "exact",
        "far",
        "new",
        "old",
    ]
