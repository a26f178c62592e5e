"""Sequential tests of a simple null against finitely many alternatives.

The code behind the companion to Fellouris and Tartakovsky, "Almost optimal sequential tests of
discrete composite hypotheses" (arXiv:1204.5291v2). Equation numbers in docstrings are the paper's.
The names in ``__all__`` are the public interface; the modules that define them are not.

To find the paper, read ``models``, ``rules``, ``procedures``, ``design`` and ``asymptotics``, in that
order. The folders are machinery.
"""

from seqpaper import asymptotics, old_paths
from seqpaper.calibration import calibrate
from seqpaper.estimates import Estimate
from seqpaper.exact import evaluate, stop_lines, stopping_law
from seqpaper.models import Multichannel, SingleStream
from seqpaper.monitoring import read_csv
from seqpaper.optimal import optimum
from seqpaper.pairs import Exponential, Gaussian, Pair
from seqpaper.procedures import SPRT, WGLRT, MiLRT
from seqpaper.simulation import sample_paths, simulate

__version__ = "1.2.0"

__all__ = [
    "SPRT",
    "WGLRT",
    "Estimate",
    "Exponential",
    "Gaussian",
    "MiLRT",
    "Multichannel",
    "Pair",
    "SingleStream",
    "asymptotics",
    "calibrate",
    "evaluate",
    "optimum",
    "read_csv",
    "sample_paths",
    "simulate",
    "stop_lines",
    "stopping_law",
]

old_paths.serve()
