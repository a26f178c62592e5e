"""Run the notebooks, a few at a time. However that ends, no kernel is left."""

import json
import os
import platform
import shutil
import time
from concurrent.futures import ThreadPoolExecutor, as_completed, wait
from contextlib import suppress
from importlib import metadata
from pathlib import Path

import nbformat
import psutil
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, DeadKernelError

import seqpaper
from seqpaper.companion import build, cells, claims, results
from seqpaper.companion.build import BuildError, isolation
from seqpaper.simulation import available_cores

MOST_AT_ONCE = 4  # notebooks; the largest needs about half a gigabyte


def execute(stage: Path, paths: list[Path], seed: int) -> dict[str, float]:
    """Run these notebooks afresh, write their results and the scorecard, and return their seconds."""
    folder = stage / results.FOLDER
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    at_once = max(1, min(available_cores(), MOST_AT_ONCE, len(paths)))
    with isolation.environment() as environment:
        environment[results.SEED_VARIABLE] = str(seed)
        environment["SEQPAPER_RESULTS"] = str(folder)
        environment["PYTHON_CPU_COUNT"] = str(available_cores() // at_once)
        # The largest tend to take longest, so they start first.
        seconds = _run_all(sorted(paths, key=os.path.getsize, reverse=True), environment, at_once)
    (folder / results.SCORECARD).write_bytes(results.encode(claims.collect(stage)[claims.COLUMNS]))
    return dict(sorted(seconds.items()))


def write_provenance(stage: Path, seed: int, seconds: dict[str, float]) -> None:
    versions = {"seqpaper": seqpaper.__version__, "Python": platform.python_version()}
    record = {
        "versions": versions | {name: metadata.version(name) for name in build.RECORDED},
        "platform": f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores",
        "seed": seed,
        "seconds": seconds,
        "sha256": results.checksums(stage / results.FOLDER),
    }
    (stage / build.PROVENANCE).write_text(json.dumps(record, indent=1), encoding="utf-8")


def _run_all(paths: list[Path], environment: dict[str, str], at_once: int) -> dict[str, float]:
    """Each notebook has a thread, since on the main one nbclient would take over Ctrl-C."""
    print("Executing. Each dot is a cell.", flush=True)
    seconds, others = {}, set(psutil.Process().children(recursive=True))
    pool, runs = ThreadPoolExecutor(at_once), {}
    try:
        for path in paths:
            runs[pool.submit(_run, path, environment)] = path.stem
        for done, run in enumerate(as_completed(runs), 1):
            seconds[runs[run]] = run.result()
            print(f" [{done}/{len(paths)}] {runs[run]}, {run.result():.0f} s", flush=True)
    finally:
        # A kernel is in a session of its own, so no signal to the build reaches it.
        pool.shutdown(wait=False, cancel_futures=True)
        while running := [run for run in runs if not run.done()]:
            for process in set(psutil.Process().children(recursive=True)) - others:
                with suppress(psutil.Error):
                    process.kill()
            wait(running, timeout=0.1)
    return seconds


def _run(path: Path, environment: dict[str, str], tries: int = 3) -> float:
    """Execute one notebook in place, and return the seconds that it took."""
    start, notebook = time.monotonic(), nbformat.read(path, as_version=4)
    for cell in notebook.cells:
        if cell.cell_type == "code":  # a cell that is skipped must not keep its old outputs
            cell.outputs, cell.execution_count = [], None
    # With no folders to search, the only kernel is this interpreter, whatever else is installed.
    kernels = KernelSpecManager(kernel_dirs=[])
    client = NotebookClient(
        notebook,
        km=AsyncKernelManager(kernel_name="python3", kernel_spec_manager=kernels),
        timeout=3600,
        # By default nbclient waits four seconds for a cell's outputs, and then goes on without them.
        iopub_timeout=120,
        raise_on_iopub_timeout=True,
        record_timing=False,
        coalesce_streams=True,
        on_cell_executed=lambda **_: print(".", end="", flush=True),
    )
    try:
        with client.setup_kernel(cwd=str(path.parent), env=environment, cleanup_kc=True):
            client.execute()
    except DeadKernelError:
        raise BuildError(f"{path.name}: its kernel died, perhaps for want of memory") from None
    except (CellExecutionError, TimeoutError) as error:
        raise BuildError(f"{path.name} failed:\n{error}") from None
    except RuntimeError as error:
        # A kernel's ports are chosen before it starts, so now and then another takes one first.
        if tries > 1 and "before replying to kernel_info" in str(error):
            return _run(path, environment, tries - 1)
        raise
    # Leave out Python's version, which differs between machines.
    notebook.metadata["language_info"] = {"name": "python", "pygments_lexer": "ipython3"}
    path.write_bytes((nbformat.writes(notebook) + "\n").encode())
    cells.audit(path)
    return round(time.monotonic() - start, 1)
