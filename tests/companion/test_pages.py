"""A small book with one of everything comes out right on the web and in print."""

import re
import shutil

import matplotlib.pyplot as plt
import nbformat
import pytest
from helpers import ROOT
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from seqpaper.companion import claims, figures
from seqpaper.companion.build import rendering
from seqpaper_pages import tags

SETUP = """
import pandas as pd
from seqpaper.companion import figures
from seqpaper.companion.chapter import Chapter, say
from seqpaper.companion.evidence import matches
chapter = Chapter(1)
table = pd.DataFrame({"value": [1.0], "se": 0.1, "predicted": 1, "wrong": 0})
chapter.save("numbers", table)
"""
FIGURE = """
figures.single("x", "y").plot([0, PLOTTING := 1])
chapter.figure("{0}", "CAPTION{0} of $x^2$ in (1.2).", alt='ALT{0}: a "line"', data={{"numbers": table}})
"""
VERDICT = """
found = matches("DECIDING", table, wrong={"zero": "wrong"})
chapter.verdict("Theorem 1", "ABOUT", found, evidence="EVID" + "ENCE (1.1).", method="simulated")
chapter.not_compared("Figure 1", "A curve", reason="It was not seen.")
"""
BOX = '<div class="alert alert-info"/>\n\n**Theorem 1**\n\nSTATEMENT under (A1)\n\n</div>'
EQUATIONS = r"""- **(A1)** An assumption.

\begin{align*} x \tag{1.1} \\ y \tag{1.2} \end{align*}

See (1.1) to (1.3), but not (1.4), `(1.1)`, $(1.1)$, log(1.1) or [(1.1)](01.ipynb#cell-sweep)."""
FOLDED = r"\begin{equation*} z \tag{1.3} \end{equation*}"
LINKS = "[Lorden (1977)](../book/bibliography.md#lorden1977), [it](01.ipynb#cell-sweep)"


def code(source, *tags, **metadata):
    return new_code_cell(source, metadata={"tags": list(tags), **metadata})


def prose(source, *tags, **metadata):
    return new_markdown_cell(source, metadata={"tags": list(tags), **metadata})


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    root = tmp_path_factory.mktemp("book")
    for name in ("book/_static", "book/_ext"):
        shutil.copytree(ROOT / name, root / name)
    for name in ("_config.yml", "book/references.bib", "book/bibliography.md"):
        shutil.copyfile(ROOT / name, root / name)
    for name in ("notebooks", "book/results"):
        (root / name).mkdir()
    chapters = "[{file: notebooks/01}, {file: book/card}, {file: book/bibliography}]"
    (root / "_toc.yml").write_text(f"format: jb-book\nroot: book/index\nchapters: {chapters}\n")
    (root / "book" / "index.md").write_text('# Front\n\n{{ figure["1A"] }}\n')
    (root / "book" / "card.md").write_text("# Card\n\n{{ scorecard }}\n")
    notebook = new_notebook(
        cells=[
            prose(f"# 1. One\n\n{LINKS}"),
            code(SETUP, "hide-input"),
            code(FIGURE.format("1A"), "hide-input", name="figure-1a"),
            prose(BOX),
            prose(EQUATIONS),
            prose(f"REASONING\n\n{FOLDED}", "check"),
            code("SWEEP = 1", "check", name="cell-sweep"),
            code(FIGURE.format("1B"), "check", name="figure-1b"),
            code(VERDICT, "check", name="claim-1"),
            code("say('LONG' + 'TABLE')", "fold", title="TITLE"),
            prose("ANSWER", "solution"),
            code("WORKING = 1", "solution"),
            prose("## After\n\nAFTERWARDS"),
        ],
        metadata={"kernelspec": {"name": "python3", "display_name": "Python 3"}},
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SEQPAPER_RESULTS", str(root / "book" / "results"))
        patch.delenv("MPLBACKEND", raising=False)
        NotebookClient(notebook).execute(cwd=root)
    nbformat.write(notebook, root / "notebooks" / "01.ipynb")
    return root


def words(text):
    marks = (
        "CAPTION1.|PLOTTING|STATEMENT|REASONING|SWEEP|EVIDENCE|DECIDING|LONGTABLE|ANSWER|WORKING"
    )
    return re.findall(f"{marks}|AFTERWARDS|checksum", text)


def test_on_the_web(book):
    rendering.render(book, "html")
    site = book / "_build" / "html"
    page = (site / "notebooks" / "01.html").read_text("utf-8")
    shut = page
    while "<details" in shut:
        shut = re.sub(r"<details(?:(?!<details).)*?</details>", "", shut, flags=re.S)
    assert words(shut) == ["CAPTION1A", "STATEMENT", "EVIDENCE", "AFTERWARDS"]
    assert {"REASONING", "SWEEP", "DECIDING", "LONGTABLE", "ANSWER"} <= set(words(page))
    assert re.findall(r'<details class="folded (\w+)', page) == ["check", "fold", "solution"]
    assert page.count("<figcaption>") == 2 and "checksum" not in page
    assert 'class="paper admonition"' in page and 'href="../book/bibliography.html#id' in page
    front = (site / "book" / "index.html").read_text("utf-8")
    assert 'alt="ALT1A: a &quot;line&quot;"' in front and "01.html#figure-1a-code" in front
    assert "numbers.csv" in front
    card = (site / "book" / "card.html").read_text("utf-8")
    assert card.count('<details class="folded claim') == 2 and "<h2>1. One" in card
    linked = r'href="(?:../notebooks/01.html)?#eq-([\w-]+)">\('
    assert re.findall(linked, page) == ["1-2", "a1", "1-1", "1-3", "1-1", "1-2"]
    assert (re.findall(linked, front), re.findall(linked, card)) == (["1-2"], ["1-1"])
    assert re.findall(r'id="eq-(a1|1-\d)"', page) == ["a1", "1-1", "1-2", "1-3"]
    assert page.count('id="live"') == 1 and 'id="live"' not in front
    download = site / "_sources" / "notebooks" / "01.ipynb"
    assert download.read_bytes() == (book / "notebooks" / "01.ipynb").read_bytes()


def test_in_print(book):
    rendering.render(book, "latex")
    text = (book / "_build" / "latex" / "seqpaper.tex").read_text("utf-8")
    front, chapter, card = map(words, text.split(r"\chapter{")[:3])
    assert (front, card) == (["CAPTION1A"], ["EVIDENCE"])
    assert chapter == [
        *("CAPTION1A", "STATEMENT", "EVIDENCE", "CAPTION1B"),
        *("ANSWER", "WORKING", "AFTERWARDS"),
    ]
    links = set(re.findall(r"\\hyperref\[\\detokenize\{(.*?)\}", text))
    wanted = ("cell-sweep", "eq-a1", "eq-1-1", "eq-1-2", "eq-1-3")
    assert {f"notebooks/01:{label}" for label in wanted} <= links and FOLDED in text
    assert links <= set(re.findall(r"\\label\{\\detokenize\{(.*?)\}", text))


def test_the_scorecards_columns(book):
    assert claims.collect(book)[claims.COLUMNS].to_numpy().tolist() == [
        ["Theorem 1", "confirmed", "EVIDENCE (1.1).", "notebooks/01.ipynb", "paper", "simulated"],
        ["Figure 1", "not compared", "It was not seen.", "notebooks/01.ipynb", "paper", ""],
    ]


def test_a_check_ends_at_its_last_verdict():
    sweep, verdict = code("", "check"), code("", "check", name="claim-1")
    assert [len(run) for run in tags.runs([sweep, verdict, verdict, sweep, verdict])] == [3, 2]
    assert tags.collapsed(sweep) == {"source_hidden": True, "outputs_hidden": True}
    assert tags.collapsed(verdict) == {"source_hidden": True}


@pytest.mark.parametrize(
    ("cell", "fault"),
    [
        (code("x", "check"), "must end with"),
        (code("x", "fold"), "needs a title"),
        (prose("## Heading", "solution"), "no heading"),
    ],
)
def test_faults(cell, fault):
    assert [fault in found for found in tags.faults([cell])] == [True]


def test_labels_of_curves_that_end_together_do_not_overlap():
    ax = figures.single("x", "y")
    ax.plot([0, 1], [0, 1], **figures.look("GLRT"))
    ax.errorbar([0, 1], [2, 1], 0.1, **figures.look("formula"))
    figures.label_ends(ax)
    ax.figure.draw_without_rendering()
    first, second = (text.get_window_extent() for text in ax.texts)
    assert not first.overlaps(second) and ax.get_legend_handles_labels() == ([], [])
    plt.close()
