"""A notebook that ran to its end can still have failed."""

import pytest
from helpers import ROOT
from nbformat.v4 import new_output
from small_book import cell, execute, write_notebook

from seqpaper.companion import build, cells

# As on a busy machine, the outputs arrive well after the kernel has said that the cell is done.
LATE = """
import time; from concurrent.futures import ThreadPoolExecutor
kernel, post = get_ipython().kernel, ThreadPoolExecutor(1)
def send(socket, *message, now=kernel.session.send, **options):
    if socket is not kernel.iopub_socket:
        return now(socket, *message, **options)
    post.submit(now, socket, *message, **options)
kernel.session.send = send
post.submit(time.sleep, 6)
display({"text/plain": "late"}, raw=True, metadata={"seqpaper": {"claim": "Late"}})
"""
SOUND = [
    cell("import logging, os, sys, warnings; import matplotlib.pyplot as plt"),
    cell("plt.plot([1, 2]); plt.show()", name="figure-sound"),
    cell("print('Warning: this is only text')"),
    cell(""),
    cell(LATE, name="claim-late"),
]
STALE = cell("1", name="skipped", tags=["skip-execution"])
STALE.execution_count, STALE.outputs = 1, [new_output("stream", text="from an earlier run")]
FAULTY = [
    (cell("plt.title('$a_b_c$'); plt.show()", name="undrawn"), "holds an error: ValueError"),
    (cell("1 / 0", name="allowed", tags=["raises-exception"]), "holds an error: ZeroDivision"),
    (cell("warnings.warn('stray')", name="hidden", tags=["remove-stderr"]), "UserWarning: stray"),
    (cell("logging.warning('stray')", name="logged"), "holds a warning: WARNING:root:stray"),
    (cell("plt.title('\\u4e00'); plt.show()", name="glyph"), "missing from font"),
    (cell("plt.plot([1, 2]); plt.close()", name="figure-closed"), "lacks its figure"),
    (cell("plt.figure(); plt.show()", name="blank"), "lacks its figure"),
    (cell("1", name="captioned", mystnb={"figure": {"caption": "A"}}), "lacks its figure"),
    (cell("display('no verdict')", name="claim-silent"), "lacks its verdict"),
    (STALE, "was not executed"),
]


@pytest.fixture(scope="module")
def failure(tmp_path_factory):
    root = tmp_path_factory.mktemp("faulty")
    write_notebook(root, *SOUND, *(faulty for faulty, _ in FAULTY))
    with pytest.raises(ValueError, match=r"01\.ipynb failed") as caught:
        execute(root)
    return str(caught.value).split("\n  cell ")[1:]


@pytest.mark.parametrize(("name", "cause"), [(c.metadata.name, cause) for c, cause in FAULTY])
def test_the_cell_and_the_cause_are_named(failure, name, cause):
    assert any(f"({name})" in fault and cause in fault for fault in failure), failure


def test_sound_cells_pass(failure):
    assert min(int(fault.split()[0]) for fault in failure) == len(SOUND) + 2


@pytest.mark.parametrize("path", build.notebooks(ROOT), ids=lambda path: path.stem)
def test_the_committed_notebooks_pass(path):
    cells.audit(path)
