"""A user's settings for matplotlib, IPython and Python reach neither the build nor the tests."""

import json
import os
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT
from small_book import cell, execute, write_notebook

from seqpaper.companion.build import isolation

CELLS = [
    cell("import matplotlib.pyplot as plt, warnings; plt.plot([1, 2]); plt.title('α'); plt.show()"),
    cell("1 / 3, plt.rcParams['lines.linewidth'], 'personal' in dir()"),
    cell("with warnings.catch_warnings(record=True) as seen: warnings.warn('w')\nlen(seen)"),
]
MATPLOTLIB = "text.usetex: True\nlines.linewidth: 9\nno.such.key: 1\n"
IPYTHON = (
    "c.PlainTextFormatter.float_precision = '%.1f'\nc.InlineBackend.figure_formats = ['svg']\n"
)


def outputs(path):
    return [cell.get("outputs") for cell in json.loads(path.read_text("utf-8"))["cells"]]


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    root = tmp_path_factory.mktemp("plain")
    path = write_notebook(root, *CELLS)
    execute(root)
    assert "image/png" in outputs(path)[1][0]["data"]
    return path


@pytest.fixture
def personal(tmp_path, monkeypatch):
    """Settings in the places where each tool looks by default, and more that variables point to."""
    home = tmp_path / "home"
    for name, text in {
        ".config/matplotlib/matplotlibrc": MATPLOTLIB,
        ".config/matplotlib/stylelib/broken.mplstyle": "no.such.key: 1\n",
        ".matplotlib/matplotlibrc": MATPLOTLIB,
        ".ipython/profile_default/ipython_config.py": IPYTHON,
        ".ipython/profile_default/startup/mine.py": "personal = True\n",
    }.items():
        (home / name).parent.mkdir(parents=True, exist_ok=True)
        (home / name).write_text(text)
    for name in list(os.environ):
        if name.startswith((*isolation.PERSONAL, "XDG_", "PYTEST_XDIST")):
            monkeypatch.delenv(name)
    for name, value in {
        "HOME": home,
        "USERPROFILE": home,
        "MATPLOTLIBRC": home / ".matplotlib",
        "MPLBACKEND": "pdf",
        "PYTHONSTARTUP": home / ".ipython/profile_default/startup/mine.py",
        "PYTHONWARNINGS": "ignore",
    }.items():
        monkeypatch.setenv(name, str(value))
    return home


def test_the_build_stores_the_same_outputs_and_leaves_the_home_alone(plain, personal, tmp_path):
    path, before = write_notebook(tmp_path, *CELLS), sorted(personal.rglob("*"))
    execute(tmp_path)
    assert outputs(path) == outputs(plain)
    assert sorted(personal.rglob("*")) == before


def test_nbval_passes_as_make_runs_it(plain, personal, tmp_path):
    for path in (ROOT / "conftest.py", ROOT / "tests" / "quick_start.py", plain):
        shutil.copy(path, tmp_path)
    options = ["--numprocesses=1", "--dist=loadfile", "--nbval", "--nbval-current-env"]
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-p", "quick_start", *options, plain.name],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0 and f"{len(CELLS)} passed" in done.stdout, done.stdout


def test_variables_are_kept_unless_they_change_what_a_cell_does(monkeypatch):
    dropped = {"PYTHONOPTIMIZE": "1", "SEQPAPER_SEED": "7", "SEQPAPER_RESULTS": "elsewhere"}
    kept = {"PYTHONPATH": str(ROOT), "OPENBLAS_NUM_THREADS": "2"}
    for name, text in (dropped | kept).items():
        monkeypatch.setenv(name, text)
    monkeypatch.setattr(subprocess, "run", lambda *_, **__: None)  # fonts need not be listed
    with isolation.environment() as variables:
        assert kept.items() <= variables.items() and not dropped.keys() & variables.keys()
