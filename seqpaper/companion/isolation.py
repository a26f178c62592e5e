"""The environment in which the notebooks run, for the build and the tests: none of the user's settings."""

import os
import subprocess
import sys
from pathlib import Path

from seqpaper.companion import processes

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
# A kernel ends with the build or the test run, and with the process that drives it.
KERNEL_SETTINGS = """
import gc, os, runpy

gc.set_threshold(20_000)  # or the imports spend a tenth of their time looking for garbage
c.HistoryManager.enabled = False  # kernels would contend for its database, and say so in a cell
end_with = runpy.run_path({processes!a})["end_with"]
end_with({owner})
if os.name == "posix":  # on Windows, ipykernel itself notices the end of any parent
    end_with(int(os.environ["JPY_PARENT_PID"]))
"""

_font_lists: dict[str, bytes] = {}


def environment(folder: Path) -> dict[str, str]:
    """This process's variables, with matplotlib, IPython and Jupyter at home in an empty `folder`."""
    variables = {name: text for name, text in os.environ.items() if not name.startswith(PERSONAL)}
    for name in ("MPLCONFIGDIR", "IPYTHONDIR", "JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR"):
        (folder / name).mkdir()
        variables[name] = str(folder / name)
    variables["MPL_IGNORE_SYSTEM_FONTS"] = "1"
    # OpenBLAS's idle threads would spin on a busy core.
    variables.setdefault("OPENBLAS_NUM_THREADS", "1")
    profile = folder / "IPYTHONDIR" / "profile_default"
    profile.mkdir()
    settings = KERNEL_SETTINGS.format(processes=processes.__file__, owner=os.getpid())
    (profile / "ipython_kernel_config.py").write_text(settings, encoding="ascii")
    _list_fonts(variables)
    return variables


def _list_fonts(variables: dict[str, str]) -> None:
    """Matplotlib lists its fonts on first use, and warns if that is slow. Do it once, and not in a cell."""
    home = Path(variables["MPLCONFIGDIR"])
    if not _font_lists:
        command = [sys.executable, "-P", "-c", "import matplotlib.font_manager"]
        subprocess.run(command, env=variables, cwd=home, capture_output=True)
        _font_lists.update({path.name: path.read_bytes() for path in home.glob("fontlist*.json")})
    for name, content in _font_lists.items():
        (home / name).write_bytes(content)
