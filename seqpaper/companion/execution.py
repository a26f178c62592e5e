"""Execute the notebook named on the command line, in place. The build runs this once for each.

It is run as a script, and imports nothing of seqpaper, which would add a second or two to each.
"""

import sys
from pathlib import Path
from typing import Any

import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, DeadKernelError


def execute(path: Path) -> None:
    def tick(**_: Any) -> None:
        print(".", end="", flush=True)

    notebook = nbformat.read(path, as_version=4)
    for cell in notebook.cells:
        if cell.cell_type == "code":  # a cell that is skipped must not keep its old outputs
            cell.outputs, cell.execution_count = [], None
    # With no folders to search, the only kernel is this interpreter, whatever else is installed.
    kernel = AsyncKernelManager(
        kernel_name="python3", kernel_spec_manager=KernelSpecManager(kernel_dirs=[])
    )
    client = NotebookClient(
        notebook,
        km=kernel,
        timeout=3600,
        # By default nbclient waits four seconds for a cell's outputs, and then goes on without them.
        iopub_timeout=120,
        raise_on_iopub_timeout=True,
        record_timing=False,
        coalesce_streams=True,
        on_cell_executed=tick,
    )
    try:
        client.execute(cwd=str(path.parent), cleanup_kc=True)
    except (CellExecutionError, DeadKernelError, TimeoutError) as error:
        sys.exit(str(error))
    # Leave out Python's version, which differs between machines.
    notebook.metadata["language_info"] = {
        "name": "python",
        "pygments_lexer": "ipython3",
    }
    path.write_bytes((nbformat.writes(notebook) + "\n").encode())


def main(path: Path) -> None:
    """A kernel's ports are chosen before it starts, so now and then another kernel takes one first."""
    for tries_left in (2, 1, 0):
        try:
            return execute(path)
        except RuntimeError as error:
            if not tries_left or "before replying to kernel_info" not in str(error):
                raise


if __name__ == "__main__":
    main(Path(sys.argv[1]))
