"""The committed notebooks, results and prose agree with one another."""

import json
import re

import pandas as pd
import pytest
from helpers import REFERENCE, ROOT, assert_close

import seqpaper as sp
from seqpaper.companion import cells, claims, results
from seqpaper_pages import tags

RESULTS = ROOT / results.FOLDER
NOTEBOOKS = {
    path.stem: json.loads(path.read_text("utf-8"))["cells"]
    for path in sorted(ROOT.glob("notebooks/*.ipynb"))
}
CODE = [cell for cells in NOTEBOOKS.values() for cell in cells if cell["cell_type"] == "code"]
README = (ROOT / "README.md").read_text("utf-8")


def test_results_are_the_ones_that_the_notebooks_checksum():
    """nbval ties the stored checksums to a fresh run, and this ties the files to the stored checksums."""
    printed = "\n".join(
        "".join(output.get("text") or output.get("data", {}).get("text/plain", ""))
        for cell in CODE
        for output in cell["outputs"]
    )
    stored = set(results.RECEIPT.findall(printed))  # two figures may draw on one file
    files = [
        (path.name, results.checksum(path.read_bytes())[:16]) for path in RESULTS.glob("*.csv")
    ]
    assert sorted(stored) == sorted(file for file in files if file[0] != results.SCORECARD)


def test_scorecard_is_the_notebooks_and_is_complete():
    scorecard = claims.collect(ROOT)
    assert results.encode(scorecard[claims.COLUMNS]) == (RESULTS / results.SCORECARD).read_bytes()
    required = {f"Equation ({n})" for n in ("2.5", "2.6", "4.17")} | {
        "Lemma 1",
        "Lemma 2",
        "Corollary 1",
    }
    required |= {
        f"Theorem {n}" for n in ("1(a)", "1(b)", "2(a)", "2(b)", "2(c)", "3(a)", "3(b)", 4, 5)
    }
    required |= {f"{kind} {n}" for kind in ("Remark", "Table", "Figure") for n in (1, 2, 3)}
    assert required <= set(scorecard.claim)


def test_every_discrepancy_is_in_the_errata():
    errata = (ROOT / "book" / "errata.md").read_text("utf-8")
    wrong = claims.collect(ROOT).query("verdict in ('corrected', 'not reproduced')").claim
    assert len(wrong) and [claim for claim in wrong if f'["{claim}"]' not in errata] == []


def test_table_3_against_the_reference():
    table = pd.read_csv(RESULTS / "table3.csv")
    assert (
        list(table) == ["alpha", "test", "quantity", "printed", "value", "se"] and len(table) == 32
    )
    cells = table.set_index(["alpha", "test", "quantity"])
    for row in (row for row in REFERENCE["characteristics"] if row["layout"] == "Multichannel"):
        expected = {f"ess{i}": ess for i, ess in enumerate(row["ess"], 1)}
        expected["type1_ratio"] = [x / row["alpha"] for x in row["type1"]]
        for quantity, reference in expected.items():
            cell = cells.loc[row["alpha"], row["test"], quantity]
            assert_close(sp.Estimate(cell.value, cell.se), *reference)


def test_every_figure_has_a_caption_alt_text_and_links():
    figures = [
        cell
        for cell in CODE
        if any("image/png" in output.get("data", {}) for output in cell["outputs"])
    ]
    assert figures
    for cell in figures:
        (drawn,) = cells.records(cell, cells.FIGURE)
        assert (
            drawn["alt"] and tags.collapsed(cell) and len(cells.records(cell, cells.CAPTION)) == 1
        )
        assert all((RESULTS / f"{stem}.csv").exists() for stem in drawn["data"])


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_notebooks_are_clean(name):
    code = [cell for cell in NOTEBOOKS[name] if cell["cell_type"] == "code"]
    assert [cell["execution_count"] for cell in code] == list(range(1, len(code) + 1))
    assert not any(output.get("name") == "stderr" for cell in code for output in cell["outputs"])
    assert "NBVAL" not in json.dumps([(cell["source"], cell["metadata"]) for cell in code]).upper()


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_jupyterlab_collapses_what_the_page_folds(name):
    assert list(tags.faults(NOTEBOOKS[name])) == []
    for cell in NOTEBOOKS[name]:
        assert cell["metadata"].get("jupyter", {}) == tags.collapsed(cell), cells.source(cell)
        assert not {"hide-cell", "hide-output"} & set(tags.of(cell))


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebook_reads_without_the_books_extensions(name):
    prose = [cells.source(cell) for cell in NOTEBOOKS[name] if cell["cell_type"] == "markdown"]
    assert (
        re.findall(r"\{\{ .*|:::.*|\{(?:ref|cite|cite:t|eq|doc|download)\}`.*", "\n".join(prose))
        == []
    )
    verdicts = [record for cell in NOTEBOOKS[name] for record in cells.records(cell, cells.CLAIM)]
    assert [record["claim"] for record in verdicts if not record.get("about")] == []


def test_a_verdict_quoted_in_a_link_is_the_one_given():
    given = set(claims.collect(ROOT)[["verdict", "cell"]].itertuples(index=False, name=None))
    text = "\n".join(cells.source(cell) for notebook in NOTEBOOKS.values() for cell in notebook)
    quoted = re.findall(rf"\[({'|'.join(claims.VERDICTS)})\]\([\w.]*#(claim-[\w-]+)\)", text)
    assert set(quoted) <= given


def test_readme_example(capsys):
    example = re.search(r"```python\n(.*?)```", README, re.S)[1]
    exec(example, {})
    assert capsys.readouterr().out.strip() == example.rpartition("# ")[2].strip()


def test_readme_headlines_are_the_computed_ones():
    cell = (
        pd.read_csv(RESULTS / "table3.csv")
        .query("alpha == 0.01 and test == 'MiLRT' and quantity == 'ess2'")
        .iloc[0]
    )
    assert f"E₂ is {cell.value:.1f}, against {cell.printed} printed" in README
    verdicts = claims.collect(ROOT).set_index("claim").verdict
    assert verdicts.pop("Theorem 2(c)") == "corrected" and "2(c) is false as printed" in README
    assert set(verdicts.filter(like="Theorem")) == {"confirmed"}
    headlines = verdicts[["Table 2", "Table 3", "Remark 1", "Remark 3"]]
    assert list(headlines) == ["not reproduced", "not reproduced", "corrected", "proved"]


@pytest.mark.parametrize("page", ["README.md", "book/index.md"])
def test_the_general_statements_are_the_panels(page):
    panel = pd.read_csv(RESULTS / "panel.csv").query("test == 'MiLRT'")
    largest, text = (
        panel.groupby(["quantity", "alpha"]).value.max(),
        (ROOT / page).read_text("utf-8"),
    )
    assert panel.model.nunique() == 11 and "panel of eleven models" in text
    assert all(f"up to {share:.0%} more" in text for share in largest["excess"])
    assert "too high by up to {:.0%} and {:.0%}".format(*largest["formula"]) in text


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_no_cell_is_too_long_to_follow(name):
    code = [cell for cell in NOTEBOOKS[name] if cell["cell_type"] == "code"]
    assert max(len(cells.source(cell).splitlines()) for cell in code) <= 40


def test_one_version_number():
    assert f"\nversion: {sp.__version__}\n" in (ROOT / "CITATION.cff").read_text()
