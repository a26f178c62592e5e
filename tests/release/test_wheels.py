"""Both locks install with no compiler on every Python and platform that the manual names. It needs a package index."""

import os
import re
import subprocess
import sys

import pytest
from helpers import ROOT

PYTHONS = re.search(r"^PYTHONS := (.*)", (ROOT / "Makefile").read_text("utf-8"), re.M)[1].split()
PLATFORMS = [
    "x86_64-manylinux_2_28",
    "aarch64-manylinux_2_28",
    "x86_64-apple-darwin",
    "aarch64-apple-darwin",
    "x86_64-pc-windows-msvc",
]
OLDEST_MACOS = "13.0"


def plan(lock, platform, python, folder):
    """What uv would install there. It installs nothing."""
    command = [sys.executable, "-m", "uv", "pip", "install", "--dry-run", "--target", folder]
    where = ["--python-platform", platform, "--python-version", python]
    return subprocess.run(
        [*command, *where, "--only-binary", ":all:", "--require-hashes", "-r", lock],
        env=os.environ | {"MACOSX_DEPLOYMENT_TARGET": OLDEST_MACOS},
        capture_output=True,
        text=True,
    )


@pytest.mark.parametrize("python", PYTHONS)
@pytest.mark.parametrize("platform", PLATFORMS)
@pytest.mark.parametrize("lock", ["requirements-book.txt", "requirements.txt"])
def test_every_package_has_a_wheel(lock, platform, python, tmp_path):
    done = plan(ROOT / lock, platform, python, tmp_path)
    assert done.returncode == 0 and "+ numpy==" in done.stderr, done.stderr


def test_a_missing_wheel_is_noticed(tmp_path):
    done = plan(ROOT / "requirements-book.txt", "s390x-unknown-linux-gnu", PYTHONS[0], tmp_path)
    assert done.returncode != 0 and "no usable wheels" in done.stderr, done.stderr
