import io
import multiprocessing
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor

import nbformat
import numpy as np
import pytest
from distributed import Client, LocalCluster
from general_pair import General
from helpers import TABLE_3_MODEL
from jupyter_client.manager import start_new_kernel
from nbclient import NotebookClient
from scipy import stats

import seqpaper as sp
from seqpaper import progress
from seqpaper.simulation import available_cores

TEST = sp.MiLRT.design(TABLE_3_MODEL, alpha=1e-2, beta=1e-2)
GENERAL = sp.WGLRT.design(
    sp.Multichannel(
        [
            General(stats.poisson(1), stats.poisson(6)),
            sp.Gaussian(3),
            *[sp.Pair(stats.poisson(1), stats.poisson(6))] * 2,
        ]
    ),
    alpha=0.01,
    beta=0.01,
)


def bits(**where):
    """Several blocks of each kind of work, the last of them partial."""
    paths = sp.sample_paths(TEST, truth=1, n_paths=70_000, rng=7, **where)
    summaries = [sp.simulate(test, n_paths=70_000, rng=7, **where) for test in (TEST, GENERAL)]
    return paths.n.tobytes(), paths.decision.tobytes(), paths.llr.tobytes(), summaries


@pytest.fixture(scope="module")
def expected():
    return bits(workers=1)


@pytest.mark.parametrize("workers", [2, 5, None])
def test_same_bits_on_threads(workers, expected):
    assert bits(workers=workers) == expected


def test_same_bits_in_a_process_pool(expected):
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as pool:
        assert bits(executor=pool) == expected


def test_same_bits_on_a_dask_cluster(expected):
    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**settings) as cluster, Client(cluster) as client:
        assert bits(executor=client.get_executor(pure=False)) == expected


def test_a_generator_is_advanced_and_matches_its_seed():
    rng = np.random.default_rng(3)
    first, second, seeded = (
        sp.sample_paths(TEST, truth=3, n_paths=50, rng=r).llr for r in (rng, rng, 3)
    )
    assert np.array_equal(first, seeded) and not np.array_equal(first, second)


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_stops_blocks_that_would_run_for_days(workers):
    program = f"""
import os, signal, threading, seqpaper as sp
signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
test = sp.SPRT(sp.Gaussian(1e-7), log_a=5, log_b=5)
sp.sample_paths(test, truth=1, n_paths=4, workers={workers}, max_work=1e20)
"""
    done = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, timeout=120
    )
    assert done.returncode == -signal.SIGINT and "KeyboardInterrupt" in done.stderr


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_only_in_a_terminal_and_is_wiped(terminal, monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr(progress, "PATIENCE", 0)
    monkeypatch.setattr(sys, "stderr", screen)
    sp.sample_paths(TEST, truth=3, n_paths=100, rng=0)
    assert (
        ("100%" in screen.getvalue() and screen.getvalue().endswith(" \r"))
        if terminal
        else not screen.getvalue()
    )


CELL = """
import seqpaper as sp, seqpaper.progress
seqpaper.progress.PATIENCE = 0
paths = sp.sample_paths(sp.SPRT(sp.Gaussian(1), log_a=3, log_b=3), truth=1, n_paths=10)
"""


def test_progress_shows_in_a_live_notebook_and_is_wiped():
    manager, client = start_new_kernel()
    messages = []
    try:
        client.execute_interactive(CELL, allow_stdin=True, output_hook=messages.append, timeout=120)
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    shown = [
        message["content"]["data"] for message in messages if "display_data" in message["msg_type"]
    ]
    assert "simulating" in shown[0]["text/plain"] and shown[-1] == {}


def test_progress_stays_out_of_stored_outputs():
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(CELL)])
    assert NotebookClient(notebook).execute().cells[0].outputs == []


def test_the_count_of_cores_can_be_chosen(monkeypatch):
    monkeypatch.delenv("PYTHON_CPU_COUNT", raising=False)
    actual = available_cores()
    for text, expected in {"37": 37, "default": actual, "0": actual}.items():
        monkeypatch.setenv("PYTHON_CPU_COUNT", text)
        assert available_cores() == expected
