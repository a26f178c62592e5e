"""The locks, the Makefile's environment, and the files that other services read."""

import datetime
import os
import re
import shutil
import subprocess
import sys
import tomllib
import warnings

import pytest
import yaml
import zmq.asyncio
from helpers import ROOT
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
MAKEFILE = (ROOT / "Makefile").read_text("utf-8")
PYTHONS = re.search(r"^PYTHONS := (.*)", MAKEFILE, re.M)[1].split()
RANGE = f"Python {PYTHONS[0]} to {PYTHONS[-1]}"
BOOK, WHOLE = "requirements-book.txt", "requirements.txt"
needs_make = pytest.mark.skipif(
    sys.platform == "win32" or not shutil.which("make"), reason="needs make and a shell"
)


def pins(lock):
    return set(re.findall(r"^([\w.-]+)==(\S+)", (ROOT / lock).read_text("utf-8"), re.M))


@pytest.mark.parametrize(("lock", "extras"), [(BOOK, ["book"]), (WHOLE, ["book", "dev"])])
def test_the_lock_meets_the_requirements_with_hashed_wheels_and_no_address(lock, extras):
    text = (ROOT / lock).read_text("utf-8")
    assert "\n--only-binary :all:\n" in text and "://" not in text
    assert len(re.findall(r"^\w.* \\\n +--hash=sha256:", text, re.M)) == len(pins(lock))
    wanted = PROJECT["project"]["dependencies"] + PROJECT["dependency-groups"]["install"]
    wanted += [
        line for extra in extras for line in PROJECT["project"]["optional-dependencies"][extra]
    ]
    for need in map(Requirement, wanted):
        versions = [version for name, version in pins(lock) if name == canonicalize_name(need.name)]
        assert versions and all(version in need.specifier for version in versions), need


def test_the_books_lock_is_the_whole_one_without_the_tools():
    assert pins(BOOK) < pins(WHOLE)
    assert not set(PROJECT["project"]["optional-dependencies"]["dev"]) & dict(pins(BOOK)).keys()


@pytest.mark.parametrize("page", ["README.md", "book/reproducing.md"])
def test_the_manual_states_the_range_of_pythons(page):
    assert RANGE in (ROOT / page).read_text("utf-8")


@pytest.fixture
def make(tmp_path):
    """Runs make in an empty clone, where the only Pythons are stand-ins that log what they are asked."""
    for name in ("Makefile", "pyproject.toml", BOOK, WHOLE):
        shutil.copy(ROOT / name, tmp_path)
    programs = tmp_path / "programs"
    programs.mkdir()
    for name in ("cut", "touch", "mkdir", "cp"):
        (programs / name).symlink_to(shutil.which(name))

    def run(*arguments, **pythons):
        for name, version in pythons.items():
            path = programs / name.replace("_", ".")
            path.write_text(f"""#!/bin/sh
case "$1 $2" in
--version*) echo Python {version}.0 ;;
-c*) "{sys.executable}" -S -c "import sys; sys.version_info = ({version.replace(".", ",")}); $2" ;;
"-m venv") [ -d .venv ] && exit; mkdir -p .venv/bin; cp "$0" .venv/bin/python; cp "$0" .venv/bin/seqpaper ;;
*) echo "{version} ran $*" ;;
esac
""")
            path.chmod(0o755)
        return subprocess.run(
            [shutil.which("make"), "--silent", *arguments],
            cwd=tmp_path,
            env={"PATH": os.fspath(programs)},
            capture_output=True,
            text=True,
        )

    return run


@needs_make
@pytest.mark.parametrize(
    ("goals", "locks"),
    [
        (["html", "book", "pdf", "book"], [BOOK]),
        (["book", "test"], [BOOK, WHOLE]),
        (["test", "book"], [BOOK, WHOLE]),
    ],
)
def test_make_installs_what_a_goal_needs_once(make, goals, locks):
    runs = [make(goal, python3=PYTHONS[-1]) for goal in goals]
    assert not any(run.returncode for run in runs)
    assert re.findall(r"-r (\S+)", "".join(run.stdout for run in runs)) == locks


@needs_make
@pytest.mark.parametrize("version", ["3.9", "3.15"])
def test_make_refuses_a_python_out_of_range_unless_it_finds_another(make, version, tmp_path):
    done = make("book", python3=version)
    assert done.returncode and f"need {RANGE}, and python3 is Python {version}" in done.stderr
    assert not (tmp_path / ".venv").exists()
    assert "3.12 ran book" in make("book", python3_12="3.12").stdout


@needs_make
def test_make_does_not_mix_two_pythons_in_one_environment(make, tmp_path):
    make("book", python3="3.12")
    (tmp_path / ".venv" / ".book").unlink()
    assert "3.12 ran book" in make("book", python3="3.13").stdout
    (tmp_path / ".venv" / ".book").unlink()
    done = make("book", "PYTHON=python3")
    assert done.returncode and "Delete .venv" in done.stderr


def test_pyzmqs_warning_on_windows_is_the_only_runtime_warning_let_through():
    """Its text is read from pyzmq, since it is raised only on Windows."""
    with open(zmq.asyncio.__file__, encoding="utf-8") as source:
        text = re.search(r'warnings\.warn\(\s*"(Proactor[^"]*)"', source.read())[1]
    warnings.warn(text, RuntimeWarning, stacklevel=1)
    with pytest.raises(RuntimeWarning):
        warnings.warn("overflow", RuntimeWarning, stacklevel=1)


def test_the_citation_has_a_date():
    date = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["date-released"]
    assert datetime.date.fromisoformat(str(date)).year >= 2026


@pytest.mark.parametrize("name", ["pages", "tests"])
def test_the_workflow_uses_no_action_that_runs_on_node_20(name):
    first_on_node_24 = {
        "checkout": 5,
        "setup-python": 6,
        "upload-pages-artifact": 5,
        "deploy-pages": 5,
    }
    workflow = (ROOT / f".github/workflows/{name}.yml").read_text("utf-8")
    used = dict(re.findall(r"uses: actions/(\S+)@v(\d+)", workflow))
    assert len(used) == workflow.count("uses:")
    assert all(int(major) >= first_on_node_24[action] for action, major in used.items())


@needs_make
def test_binder_keeps_its_own_jupyterlab(tmp_path):
    """Its set-up is run with a stand-in for pip, which prints the requirements that it is given."""
    python = tmp_path / "python"
    python.write_text('#!/bin/sh\nwhile [ $# -gt 0 ]; do [ "$1" != -r ] || cat "$2"; shift; done\n')
    python.chmod(0o755)
    environment = os.environ | {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
    asked = subprocess.check_output(
        ["bash", ".binder/postBuild"], cwd=ROOT, env=environment, text=True
    )
    names = set(re.findall(r"^([\w.-]+)==", asked, re.M))
    assert names == dict(pins(BOOK)).keys() | {"jupyterlab-myst"}
    assert not names & {"jupyterlab", "jupyterlab-server", "jupyter-server", "notebook"}
