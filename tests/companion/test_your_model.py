"""The reader's notebook runs on other models, with only its parameters changed."""

import nbformat
import pytest
from helpers import ROOT
from nbclient import NotebookClient

# For each model, what the notebook must say, and what it must not.
MODELS = {
    "counts": (
        "sp.SingleStream([sp.Pair(stats.poisson(2), stats.poisson(m)) for m in (5, 7, 11)])",
        ["computed exactly", "1(a)** passes", "2(c)** is left out", "more than the best"],
        ["2(a)** is left out"],
    ),
    "unlike channels": (
        "sp.Multichannel([sp.Exponential(8), sp.Pair(stats.poisson(1), stats.poisson(5)), sp.Gaussian(2)])",
        ["simulated", "2(b)** passes", "The gap at α = 0.05** is left out"],
        ["more than the best"],
    ),
    "a tie": (
        "sp.SingleStream([sp.Gaussian(-2), sp.Gaussian(2)])",
        ["r = 2", "2(b)** is left out: alternatives tie", "Theorem 4** passes"],
        ["2(c)** is left out"],
    ),
    "an arithmetic pair": (
        "sp.SingleStream([sp.Pair(stats.bernoulli(0.25), stats.bernoulli(0.75))])",
        ["1(a)** passes", "4** is left out: the log-likelihood ratio is arithmetic"],
        ["1(b)** passes", "2(a)** passes", "5** passes"],
    ),
    "a very weak signal": (
        "sp.Multichannel([sp.Gaussian(0.01)] * 2)",
        ["Each theorem** is left out: it would take too long"],
        ["passes"],
    ),
}


@pytest.mark.parametrize(("model", "said", "unsaid"), MODELS.values(), ids=MODELS)
def test_another_model(tmp_path, model, said, unsaid):
    notebook = nbformat.read(ROOT / "notebooks" / "12_your_model.ipynb", as_version=4)
    (cell,) = (cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", []))
    cell.source += f"\nmodel = {model}"
    NotebookClient(notebook).execute(cwd=tmp_path)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    text = "\n".join(output.get("data", {}).get("text/markdown", "") for output in outputs)
    assert [words for words in said if words not in text] == []
    assert [words for words in unsaid if words in text] == []
    assert [output for output in outputs if output.get("name") == "stderr"] == []
    assert list(tmp_path.iterdir()) == []
