"""Build the distributions, install them in a clean environment, and reproduce the book from outside the checkout."""

import re
import stat
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def run(*command, cwd):
    done = subprocess.run([str(word) for word in command], cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    home = tmp_path_factory.mktemp("home")
    # This builds the sdist, and the wheel from it.
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", home / "dist", ROOT, cwd=home)
    run(sys.executable, "-m", "venv", home / "env", cwd=home)
    return home


def pip(home, *arguments):
    run(home / "env/bin/python", "-m", "pip", "install", "--quiet", *arguments, cwd=home)


def test_wheel_reproduces_the_verdicts_under_another_seed(home):
    (wheel,) = home.glob("dist/*.whl")
    pip(home, wheel)
    assert (
        run(
            home / "env/bin/python",
            "-c",
            "import seqpaper as sp; print(sp.Exponential(1).constants.gamma)",
            cwd=home,
        )
        == "0.5\n"
    )
    bare = subprocess.run(
        [home / "env/bin/seqpaper", "reproduce", "out"], cwd=home, capture_output=True, text=True
    )
    assert bare.returncode == 2 and "book extra" in bare.stderr

    pip(home, f"{wheel}[book]")
    (installed,) = home.glob("env/lib/*/site-packages/seqpaper")
    run("chmod", "-R", "a-w", installed, cwd=home)  # as Nix and Guix install it
    report = run(home / "env/bin/seqpaper", "reproduce", "out", "--seed", "1", cwd=home)
    assert "No verdict changed" in report and " 0 differences" in report, report
    assert int(re.search(r"(\d+) more within", report)[1]) > 0
    assert (home / "out/_build/html/book/scorecard.html").is_file()
    assert all(path.stat().st_mode & stat.S_IWUSR for path in (home / "out").rglob("*"))


def test_git_address_installs_the_same_files(home):
    (wheel,) = home.glob("dist/*.whl")
    pip(home, "--no-deps", "--target", home / "from-git", f"git+{ROOT.as_uri()}")
    names = [name for name in zipfile.ZipFile(wheel).namelist() if name.startswith("seqpaper/")]
    assert "seqpaper/companion/sources/book/results/scorecard.csv" in names
    assert [name for name in names if not (home / "from-git" / name).is_file()] == []
