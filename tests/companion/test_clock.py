"""The checks of sample sizes see the stopping times, which the control variate hardly does."""

import nbformat
import pytest
from helpers import ROOT
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError

import seqpaper as sp
from seqpaper.companion.sizes import sample_size
from seqpaper.simulation.walks import Walk

DOUBLE = """
from seqpaper.simulation.walks import Walk
honest = Walk.block
Walk.block = lambda *arguments: (ends := honest(*arguments))._replace(n=2 * ends.n)
"""


def test_doubled_times_fool_the_control_variate_but_not_the_check(monkeypatch):
    model = sp.Multichannel([sp.Gaussian(1), sp.Gaussian(2)])
    test = sp.MiLRT(model, q0=[1, 1], q1=[1, 1], log_a=256, log_b=256)
    true = sample_size(sp.sample_paths(test, truth=1, n_paths=2000, rng=0))
    monkeypatch.setattr(Walk, "block", Walk.block)  # so that it is put back
    exec(DOUBLE, {})
    doubled = sp.sample_paths(test, truth=1, n_paths=2000, rng=0)
    assert doubled.ess.value == pytest.approx(true.value, rel=0.01)
    with pytest.raises(AssertionError, match="stopping times have mean"):
        sample_size(doubled)


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("02_renewal", ["cell-walks", "cell-sprt-sweep", "figure-2e"]),
        ("03_operating_characteristics", ["cell-models", "figure-3h"]),
        ("04_optimality", ["cell-theorem-3"]),
    ],
)
def test_a_chapter_fails_when_the_stopping_times_are_doubled(name, cells, tmp_path):
    notebook = nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", as_version=4)
    imports, *code = (cell for cell in notebook.cells if cell.cell_type == "code")
    chosen = [cell for cell in code if cell.metadata.get("name") in cells]
    assert len(chosen) == len(cells)
    notebook.cells = [imports, nbformat.v4.new_code_cell(DOUBLE), *chosen]
    with pytest.raises(CellExecutionError) as failure:
        NotebookClient(notebook).execute(cwd=tmp_path)
    assert "stopping times have mean" in failure.value.evalue
