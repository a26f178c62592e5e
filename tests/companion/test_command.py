"""The seqpaper command, on a book of one small notebook."""

import json
import shutil
import stat
import subprocess
import sys

import pytest
from small_book import CELL, cell, execute, snapshot, write_book, write_notebook

from seqpaper.companion import build, cli
from seqpaper.companion.build import execution, folders, rendering

CLAIM = cell(CELL, name="claim-1")
PAGE = "_build/html/notebooks/01.html"


@pytest.fixture(scope="module")
def executed(tmp_path_factory):
    root = write_book(tmp_path_factory.mktemp("executed"), CLAIM)
    execute(root)
    return root


@pytest.fixture
def book(executed, tmp_path, monkeypatch):
    root = shutil.copytree(executed, tmp_path / "a checkout")
    monkeypatch.setattr(build, "released_sources", lambda: root)
    monkeypatch.chdir(root)
    return root


def test_reproduce_compares_reruns_and_guards_edits(book, tmp_path, capsys):
    out, before = tmp_path / "out", snapshot(book)
    assert cli.main(["reproduce", str(out)]) == 0
    assert "1 files identical" in capsys.readouterr().out
    assert "01.html#claim-1" in (out / "_build/html/book/index.html").read_text("utf-8")
    assert "mybinder" not in (out / PAGE).read_text("utf-8")  # it has no address
    assert cli.main(["reproduce", str(out), "--seed", "13"]) == 1
    report = capsys.readouterr().out
    assert (
        "Theorem 1: confirmed -> not reproduced" in report
        and "1 more within their standard errors" in report
    )
    assert "SHA-256" in (out / "_build/html/book/index.html").read_text("utf-8")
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


def test_book_rewrites_in_place_and_turns_on_launch_buttons_with_an_address(book, monkeypatch):
    before = snapshot(book / "book")
    with monkeypatch.context() as patch:
        patch.setattr(rendering, "render", lambda *_: None)  # it is slow, and is run below
        assert cli.main(["book"]) == 0
    assert snapshot(book / "book") == before
    monkeypatch.setenv("SEQPAPER_REPOSITORY_URL", "https://github.com/owner/name")
    monkeypatch.setenv("SEQPAPER_SEED", "1")
    assert cli.main(["book"]) == 0
    assert snapshot(book / "book") != before
    assert "mybinder.org/v2/gh/owner/name" in (book / PAGE).read_text("utf-8")


def test_one_chapter_is_rerun_and_compared_alone(book, capsys):
    other = write_notebook(book, cell("1 / 0"), name="02_other")
    (book / "book/results/other.csv").write_text("value,se\n1,1\n")
    first = book / "notebooks/01.ipynb"
    first.write_text(first.read_text().replace('save(\\"draw', 'save(\\"renamed'))
    before = other.read_bytes()
    assert cli.main(["book", "01", "--seed", "13"]) == 1
    report = capsys.readouterr().out
    assert "Theorem 1: confirmed -> not reproduced" in report and "other.csv" not in report
    assert "draw.csv: only in the released" in report
    kept = sorted(path.stem for path in (book / "book/results").iterdir())
    assert kept == ["other", "renamed", "scorecard"] and other.read_bytes() == before
    assert cli.main(["book", "3"]) == 2
    assert "no chapter 3; the chapters are [1, 2]" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("cells", "page", "cause"),
    [
        ([cell("1 / 0")], "", "ZeroDivisionError"),
        ([cell("import matplotlib.pyplot as plt; plt.title('$a_b_c$');")], "", "Double subscript"),
        ([], "{ref}`nowhere`", "nowhere"),
    ],
    ids=["cell", "figure", "link"],
)
def test_a_failed_run_changes_nothing(book, cells, page, cause, capsys):
    write_notebook(book, *cells)
    (book / "book" / "index.md").write_text(f"# Book\n\n{page}\n")
    before = snapshot(book)
    assert cli.main(["book", "--seed", "5"]) == 2
    report = capsys.readouterr()
    assert cause in report.err and "No verdict changed" not in report.out
    assert snapshot(book) == before


def test_reproduce_fails_if_a_released_result_is_not_written(book, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(
        execution, "execute", lambda to, *_: (to / "book/results/draw.csv").unlink()
    )
    assert cli.main(["reproduce", str(tmp_path / "out")]) == 2
    assert "did not write draw.csv" in capsys.readouterr().err


def test_a_notebook_edited_during_the_run_is_kept(book, monkeypatch, capsys):
    notebook = book / "notebooks/01.ipynb"

    def run(stage, *_):
        (stage / "book/results/draw.csv").write_text("value,se\n1,1\n")
        notebook.write_text("my own work")

    monkeypatch.setattr(execution, "execute", run)
    before = snapshot(book / "book")
    assert cli.main(["book", "1"]) == 2
    assert "01.ipynb was edited during the run" in capsys.readouterr().err
    assert notebook.read_text() == "my own work" and snapshot(book / "book") == before


def test_a_crash_is_not_reported_as_a_changed_verdict(book, monkeypatch, capsys):
    monkeypatch.setattr(execution, "execute", lambda *_: {}["unforeseen"])
    assert cli.main(["book"]) == 2
    assert "KeyError: 'unforeseen'" in capsys.readouterr().err


@pytest.mark.parametrize("command", ["html", "pdf"])
def test_stored_outputs_must_be_sound(book, command, capsys):
    write_notebook(book, CLAIM)
    assert cli.main([command]) == 2
    assert "cell 2 (claim-1) was not executed" in capsys.readouterr().err


def test_html_runs_nothing_and_shows_no_record_of_other_results(book, monkeypatch):
    monkeypatch.setattr(execution, "execute", None)
    (book / build.SITE).mkdir(parents=True)
    (book / build.SITE / "stale.html").touch()
    execution.write_provenance(book, 0, {"01": 1.0})
    (book / "book/results/draw.csv").write_text("value,se\n1,1\n")
    before = snapshot(book / "book"), snapshot(book / "notebooks")
    assert cli.main(["html"]) == 0
    assert "Evidence." in (book / PAGE).read_text("utf-8")
    assert "no run to record" in (book / build.SITE / "book/index.html").read_text("utf-8")
    assert not (book / build.SITE / "stale.html").exists()
    assert not (book / folders.MANIFEST).exists()
    assert (snapshot(book / "book"), snapshot(book / "notebooks")) == before


def test_a_reproduced_folder_is_still_ours_with_its_pdf(book, tmp_path, monkeypatch):
    folders.publish(book, tmp_path / "out")
    monkeypatch.setattr(rendering, "typeset", lambda stage: (stage / build.PDF).write_text("%PDF"))
    monkeypatch.chdir(tmp_path / "out")
    assert cli.main(["pdf"]) == 0 and (tmp_path / "out" / build.PDF).read_text() == "%PDF"
    folders.check_replaceable(tmp_path / "out")


def test_read_only_sources_are_laid_out_writable(book, tmp_path):
    """The modes are checked, and not tried, since root ignores them."""
    sources, stage = list(book.rglob("*")), tmp_path / "stage"
    stage.mkdir()
    for path in sources:
        path.chmod(0o555 if path.is_dir() else 0o444)
    try:
        build.lay_out(book, stage)
    finally:
        for path in sources:
            path.chmod(0o755)
    assert (stage / "book" / "results" / "draw.csv").exists()
    assert [path for path in stage.rglob("*") if not path.stat().st_mode & stat.S_IWUSR] == []


def test_the_command_loads_without_the_book_extra():
    """Or it could not tell the user to install that."""
    program = "import sys, seqpaper.companion.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert not {"psutil", "IPython", "matplotlib", "nbformat", "sphinx"} & set(loaded)
