"""A kernel that dies as it starts, as it does when its port has been taken, is started again."""

from pathlib import Path
from unittest import mock

import pytest
from small_book import cell, write_notebook

from seqpaper.companion import build, cells, execution, isolation


def run(root, deaths):
    notebook, tally = write_notebook(root, cell("print(6 * 7)")), root / "tally"
    environment = isolation.environment(root)
    settings = Path(environment["IPYTHONDIR"], "profile_default", "ipython_kernel_config.py")
    dying = f"""
with open({str(tally)!a}, "ab", buffering=0) as tally:
    if tally.write(b".") and tally.tell() <= {deaths}:
        os._exit(1)
"""
    settings.write_text(settings.read_text() + dying)
    build.execute_notebooks([notebook], environment)
    return cells.read(notebook)[-1]["outputs"][0]["text"], len(tally.read_text())


def test_a_kernel_gets_another_try(tmp_path):
    assert run(tmp_path, deaths=1) == (["42\n"], 2)


def test_the_tries_run_out(monkeypatch):
    dying = mock.Mock(side_effect=RuntimeError("Kernel died before replying to kernel_info"))
    monkeypatch.setattr(execution, "execute", dying)
    with pytest.raises(RuntimeError, match="Kernel died"):
        execution.main(Path("any.ipynb"))
    assert dying.call_count == 3
