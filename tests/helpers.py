import json
import math
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from scipy import stats

import seqpaper as sp

ROOT = Path(__file__).parents[1]
REFERENCE = json.loads((ROOT / "tests" / "reference.json").read_text())
EXACT = json.loads((ROOT / "tests" / "exact" / "reference.json").read_text())
LAWS = {
    "gaussian": stats.norm,
    "exponential": lambda mean: stats.expon(scale=mean),
    "bernoulli": stats.bernoulli,
    "binomial": lambda p: stats.binom(7, p),
    "poisson": stats.poisson,
}
TABLE_3_MODEL = sp.Multichannel([sp.Exponential(theta) for theta in (0.5, 1, 2)])


def stream(family, null, *alternatives):
    law = LAWS[family]
    return sp.SingleStream([sp.Pair(law(null), law(alternative)) for alternative in alternatives])


def values(oc):
    return [estimate.value for estimate in oc.error + oc.ess]


def assert_close(estimate, value, se=0.0):
    """Within 4 combined standard errors."""
    assert estimate.bound is None
    assert abs(estimate.value - value) <= 4 * math.hypot(estimate.se, se), (estimate, value, se)


def slow_run(test, rows):
    """The paper's definition, one step at a time and not in log space: decision, n and the ratios."""
    combine = max if isinstance(test, sp.WGLRT) else sum
    ratios, n = [1.0] * len(test.model), 0
    for n, row in enumerate(rows, 1):
        for i, pair in enumerate(test.model.pairs):
            x = row[i] if isinstance(test.model, sp.Multichannel) else row
            ratios[i] *= pair.alternative.pdf(x) / pair.null.pdf(x)
        if combine(test.q1 * ratios) >= math.exp(test.log_b):
            return 1, n, ratios
        if combine(test.q0 * ratios) <= math.exp(-test.log_a):
            return 0, n, ratios
    return None, n, ratios


def verdicts_of_a_run(text, folder):
    """Execute a notebook in `folder`, as a reader who downloaded it would."""
    notebook = NotebookClient(nbformat.reads(text, as_version=4)).execute(cwd=folder)
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", []))
    records = filter(None, (output.get("metadata", {}).get("seqpaper") for output in outputs))
    return {record["claim"]: record["verdict"] for record in records}
