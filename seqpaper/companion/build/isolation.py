"""The environment in which the notebooks run, for the build and the tests: none of the user's settings."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# Variables that start with one of these are dropped. Those that say where Python's packages are stay.
PERSONAL = (
    "MATPLOTLIB",
    "MPL",  # with any backend but the kernel's own, no figure would be stored
    "IPYTHON",
    "IPY_",
    "JUPYTER",
    "PYTHONSTARTUP",  # IPython runs it before the first cell
    "PYTHONOPTIMIZE",  # it would skip assertions
    "PYTHONWARN",
    "PYTHONDEVMODE",
    "PYTHONINSPECT",
    "SEQPAPER_SEED",
    "SEQPAPER_RESULTS",
)
KERNEL_SETTINGS = """
import gc

gc.set_threshold(20_000)  # or the imports spend a tenth of their time looking for garbage
c.HistoryManager.enabled = False  # kernels would contend for its database, and say so in a cell
"""


@contextmanager
def environment() -> Iterator[dict[str, str]]:
    """This process's variables, with matplotlib, IPython and Jupyter at home in an empty folder."""
    variables = {name: text for name, text in os.environ.items() if not name.startswith(PERSONAL)}
    variables["MPL_IGNORE_SYSTEM_FONTS"] = "1"
    variables.setdefault("OPENBLAS_NUM_THREADS", "1")  # idle threads would spin on a busy core
    with tempfile.TemporaryDirectory(prefix="seqpaper-", ignore_cleanup_errors=True) as home:
        for name in ("MPLCONFIGDIR", "IPYTHONDIR", "JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR"):
            variables[name] = home
        profile = Path(home, "profile_default")
        profile.mkdir()
        (profile / "ipython_kernel_config.py").write_text(KERNEL_SETTINGS, encoding="ascii")
        # Matplotlib lists its fonts on first use, and warns if that is slow. Do it now, not in a cell.
        command = [sys.executable, "-P", "-c", "import matplotlib.font_manager"]
        subprocess.run(command, env=variables, cwd=home, capture_output=True)
        yield variables
