"""The seqpaper command, on a book of one small notebook."""

import json
import os
import signal
import subprocess
import sys

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from seqpaper.companion import build, cli, folders

CELL = """
import os, pandas as pd
from seqpaper.companion.chapter import Chapter
chapter = Chapter(1)
chapter.save("draw", pd.DataFrame({"value": [chapter.rng.normal()], "se": 1}))
chapter.claim("Theorem 1", os.environ["SEQPAPER_SEED"] != "13", "Evidence.", rejects={"wrong": False})
"""
CONFIG = """
only_build_toc_files: true
execute: {execute_notebooks: "off"}
sphinx: {extra_extensions: [seqpaper.companion.pages]}
"""


def write_notebook(root, code):
    cells = [new_markdown_cell("# One"), new_code_cell(code, metadata={"name": "claim-1"})]
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    nbformat.write(new_notebook(cells=cells, metadata=kernel), root / "notebooks" / "01.ipynb")


def snapshot(folder):
    return {name: (folder / name).read_bytes() for name in folders.files(folder)}


@pytest.fixture
def book(tmp_path, monkeypatch):
    root = tmp_path / "a checkout"
    (root / "notebooks").mkdir(parents=True)
    (root / "book").mkdir()
    (root / "_config.yml").write_text(CONFIG)
    (root / "_toc.yml").write_text(
        "format: jb-book\nroot: book/index\nchapters: [{file: notebooks/01}]\n"
    )
    (root / "book" / "index.md").write_text("# Book\n\n{{ scorecard }}\n\n{{ provenance }}\n")
    write_notebook(root, CELL)
    build.execute(root, 0)
    monkeypatch.setattr(build, "released_sources", lambda: root)
    monkeypatch.chdir(root)
    monkeypatch.delenv("SEQPAPER_SEED", raising=False)
    return root


def test_reproduce_compares_reruns_and_guards_edits(book, tmp_path, capsys):
    out, before = tmp_path / "out", snapshot(book)
    assert cli.main(["reproduce", str(out)]) == 0
    assert "1 files identical" in capsys.readouterr().out
    assert "01.html#claim-1" in (out / "_build/html/book/index.html").read_text("utf-8")
    assert cli.main(["reproduce", str(out), "--seed", "13"]) == 1
    report = capsys.readouterr().out
    assert (
        "Theorem 1: confirmed -> not reproduced" in report
        and "1 more within their standard errors" in report
    )
    assert json.loads((out / build.PROVENANCE).read_text())["seed"] == 13
    assert snapshot(book) == before

    (out / "notebooks" / "01.ipynb").write_text("my own work")
    assert cli.main(["reproduce", str(out)]) == 2
    assert (out / "notebooks" / "01.ipynb").read_text() == "my own work"


def test_reproduce_refuses_other_peoples_folders_and_bad_seeds(book, tmp_path, capsys):
    before = snapshot(book)
    for arguments, cause in (
        (["."], "holds other files"),
        (["_toc.yml"], "is a file"),
        ([str(tmp_path / "new"), "--seed", "x"], "whole number"),
    ):
        assert cli.main(["reproduce", *arguments]) == 2
        assert cause in capsys.readouterr().err
    assert snapshot(book) == before


def test_book_rewrites_in_place_and_turns_on_launch_buttons_only_with_an_address(book, monkeypatch):
    before, page = snapshot(book / "book"), book / "_build/html/notebooks/01.html"
    assert cli.main(["book"]) == 0
    assert snapshot(book / "book") == before and "mybinder" not in page.read_text("utf-8")
    monkeypatch.setenv("SEQPAPER_REPOSITORY_URL", "https://github.com/owner/name")
    monkeypatch.setenv("SEQPAPER_SEED", "1")
    assert cli.main(["book"]) == 0
    assert snapshot(book / "book") != before and "mybinder.org/v2/gh/owner/name" in page.read_text(
        "utf-8"
    )


@pytest.mark.parametrize("fault", ["cell", "warning"])
def test_a_failed_run_changes_nothing(book, fault, capsys):
    if fault == "cell":
        write_notebook(book, CELL + "1 / 0")
    else:
        (book / "book" / "index.md").write_text("# Book\n\n{ref}`nowhere`\n")
    before = snapshot(book)
    assert cli.main(["book", "--seed", "5"]) == 2
    assert ("ZeroDivisionError" if fault == "cell" else "nowhere") in capsys.readouterr().err
    assert snapshot(book) == before


@pytest.mark.skipif(sys.platform == "win32", reason="sends signals")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_changes_nothing(book, tmp_path, number):
    write_notebook(
        book,
        CELL
        + f"import psutil, time; psutil.Process().parents()[1].send_signal({int(number)}); time.sleep(600)",
    )
    before, scratch = snapshot(book), tmp_path / "scratch"
    scratch.mkdir()
    command = [sys.executable, "-m", "seqpaper", "book", "--seed", "5"]
    done = subprocess.run(
        command,
        capture_output=True,
        text=True,
        timeout=200,
        env=os.environ | {"TMPDIR": str(scratch)},
    )
    assert (done.returncode, done.stderr.strip()) == (
        130,
        "seqpaper: interrupted; nothing was changed",
    )
    assert snapshot(book) == before and not list(scratch.glob("seqpaper-*"))
