"""What was written against a release, or stored by it, still works. Each made the files in its folder."""

import json
import pickle
import pickletools
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy
from helpers import ROOT, verdicts_of_a_run
from scipy import stats

import seqpaper as sp
from seqpaper.companion.build import folders

HERE = Path(__file__).parent
each_release = pytest.mark.parametrize("version", ["1.0.0", "1.1.0"])


def load(name):
    return pickle.loads((HERE / name).read_bytes())


@each_release
def test_program(version):
    """In its own process, since it turns warnings into errors, even those that other tests leave."""
    command = [sys.executable, "-W", "error::RuntimeWarning", HERE / version / "program.py"]
    assert subprocess.check_output(command, text=True) == f"the {version} program runs\n"


def test_old_paths_work_as_attributes():
    assert isinstance(sp.Gaussian(1).constants, sp.renewal.Constants)
    assert isinstance(load("1.0.0/stored.pickle")["outcome"], sp.outcomes.Outcome)


def test_pickles_with_other_caches_and_an_older_protocol():
    stored = load("1.0.0/more.pickle")
    with pytest.warns(UserWarning, match="row 0"):
        assert stored["far"].run([[1e300, 0.0]]).llr == pytest.approx([1, -0.5])
    stored["monitor"].update(None)  # it was made with nan_policy="omit"
    outcome = stored["monitor"].update(2.0)
    assert (outcome.n, outcome.llr[0]) == (3, pytest.approx(2 - 2 * np.log(2)))
    assert stored["paths"].ess.value == pytest.approx(stored["paths"].n.mean())
    assert stored["constants"].gamma == pytest.approx(0.56037, abs=1e-5)


@pytest.mark.parametrize(
    "name", ["1.0.0/stored.pickle", "1.0.0/more.pickle", "1.1.0/stored.pickle"]
)
def test_an_old_pickle_saved_again_names_no_old_module(name):
    stored = load(name)
    content = pickle.dumps(stored)
    words = {word for _, word, _ in pickletools.genops(content) if isinstance(word, str)}
    modules = [sys.modules[word] for word in words if word.startswith("seqpaper.")]
    assert all(hasattr(module, "__file__") for module in modules) and sp.old_paths not in modules
    assert repr(pickle.loads(content)) == repr(stored)


def test_an_older_test_has_no_cap():
    assert (
        load("1.0.0/more.pickle")["far"].max_n
        is load("1.1.0/stored.pickle")["counts"].max_n
        is None
    )


@pytest.mark.skipif(
    np.lib.NumpyVersion(scipy.__version__) < "1.17.0",
    reason="it holds an object of SciPy 1.17, which an older SciPy need not read",
)
def test_a_pickled_pair_of_scipys_current_classes():
    pair = load("1.1.0/mixture.pickle")
    assert pair.llr(np.array([0.0])) == pytest.approx(np.log((1 + np.exp(-2)) / 2))


@pytest.mark.parametrize("Layout", [sp.Multichannel, sp.SingleStream])
def test_a_pickle_holds_the_definition_and_no_cache(Layout):
    model = Layout([sp.Pair(stats.norm(), stats.t(5, 1)), sp.Gaussian(2)])
    test = sp.MiLRT(model, q0=[1, 2], q1=[3, 4], log_a=3, log_b=3)
    paths = sp.sample_paths(test, truth=1, n_paths=10, rng=0)
    before = len(pickle.dumps((test, paths)))
    sp.simulate(test, n_paths=100, rng=0)
    assert sp.asymptotics.ess(test).all() and len(paths.to_frame()) == 10
    assert len(pickle.dumps((test, paths))) == before
    twin = pickle.loads(pickle.dumps(test))
    assert set(vars(twin)) == {"model", "q0", "q1", "log_a", "log_b", "max_n", "at_cap"}
    assert not twin.q0.flags.writeable


def test_a_notebook_as_downloaded(tmp_path):
    verdicts = verdicts_of_a_run((HERE / "1.0.0" / "02_renewal.ipynb").read_text("utf-8"), tmp_path)
    assert verdicts.pop("Equation (2.2)") == "corrected"
    assert list(verdicts.values()) == ["confirmed"] * 5


@each_release
def test_a_folder_that_reproduce_wrote_is_recognised(version, tmp_path):
    folder = shutil.copytree(HERE / version / "folder", tmp_path / "run")
    folders.check_replaceable(folder)
    (folder / "book" / "bibliography.md").write_text("my own work")
    with pytest.raises(ValueError, match="holds other files"):
        folders.check_replaceable(folder)


@each_release
def test_claims_and_result_files_keep_their_names_and_columns(version):
    released = json.loads((HERE / version / "columns.json").read_text("utf-8"))
    now = {name: pd.read_csv(ROOT / "book" / "results" / name) for name in released["files"]}
    assert set(released["claims"]) <= set(now["scorecard.csv"].claim)
    lost = {name: set(columns) - set(now[name]) for name, columns in released["files"].items()}
    assert {name: columns for name, columns in lost.items() if columns} == {}
