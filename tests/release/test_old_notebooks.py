"""All the notebooks of each release give their verdicts on this version. It needs git's history."""

import io
import subprocess

import pandas as pd
import pytest
from helpers import ROOT, verdicts_of_a_run

COMMITS = {"1.0.0": "d964884", "1.1.0": "8aa3beb"}


def released(version, path):
    command = ["git", "show", f"{COMMITS[version]}:{path}"]
    return subprocess.check_output(command, cwd=ROOT, encoding="utf-8")


@pytest.mark.parametrize(
    ("version", "name"),
    [(version, name) for version in COMMITS for name in released(version, "notebooks").split()[2:]],
)
def test_notebook(version, name, tmp_path):
    scorecard = pd.read_csv(io.StringIO(released(version, "book/results/scorecard.csv")))
    claims = scorecard[scorecard.notebook == f"notebooks/{name}"].set_index("claim")
    notebook = released(version, f"notebooks/{name}")
    assert verdicts_of_a_run(notebook, tmp_path) == claims.verdict.to_dict()
