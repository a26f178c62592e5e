"""A kernel that dies as it starts, as it does when its port has been taken, is started again."""

import pytest
from small_book import cell, execute, write_notebook

from seqpaper.companion import cells
from seqpaper.companion.build import isolation


def run(root, monkeypatch, deaths):
    notebook, tally = write_notebook(root, cell("print(6 * 7)")), root / "tally"
    dying = f"""
import os
with open({str(tally)!a}, "ab", buffering=0) as tally:
    if tally.write(b".") and tally.tell() <= {deaths}:
        os._exit(1)
"""
    monkeypatch.setattr(isolation, "KERNEL_SETTINGS", dying)
    execute(root)
    return cells.read(notebook)[-1]["outputs"][0]["text"], len(tally.read_text())


def test_a_kernel_gets_another_try(tmp_path, monkeypatch):
    assert run(tmp_path, monkeypatch, deaths=1) == (["42\n"], 2)


def test_the_tries_run_out(tmp_path, monkeypatch):
    with pytest.raises(RuntimeError, match="Kernel died"):
        run(tmp_path, monkeypatch, deaths=3)
