"""All eight notebooks of version 1.0.0 give their verdicts on this version. It needs git's history."""

import io
import subprocess

import pandas as pd
import pytest
from helpers import ROOT, verdicts_of_a_run


def released(path):
    return subprocess.check_output(["git", "show", f"d964884:{path}"], cwd=ROOT, encoding="utf-8")


@pytest.mark.parametrize("name", released("notebooks").split()[2:])
def test_notebook(name, tmp_path):
    scorecard = pd.read_csv(io.StringIO(released("book/results/scorecard.csv")), index_col="claim")
    expected = scorecard[scorecard.notebook == f"notebooks/{name}"].verdict.to_dict()
    assert verdicts_of_a_run(released(f"notebooks/{name}"), tmp_path) == expected
