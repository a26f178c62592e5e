"""Every equation number in the book has one display to link to."""

import inspect
import re
from collections import defaultdict
from pydoc import locate

import pytest
from helpers import ROOT
from markdown_it import MarkdownIt
from mdit_py_plugins.amsmath import amsmath_plugin
from mdit_py_plugins.dollarmath import dollarmath_plugin

from seqpaper.companion import cells
from seqpaper_pages import equations

MARKDOWN = MarkdownIt().enable("table").use(dollarmath_plugin).use(amsmath_plugin)


def mentioned(markdown):
    """The numbers in the prose, and not in code, maths or links."""
    numbers, in_link = [], False
    for token in (child for block in MARKDOWN.parse(markdown) for child in block.children or []):
        in_link = {"link_open": True, "link_close": False}.get(token.type, in_link)
        if token.type == "text" and not in_link:
            numbers += [match[1] for match in equations.mentions(token.content)]
    return numbers


def displayed(markdown):
    maths = [t.content for t in MARKDOWN.parse(markdown) if t.type in ("amsmath", "math_block")]
    return equations.tags("".join(maths)) + re.findall(r"^- \*\*\((A\d)\)\*\*", markdown, re.M)


def notebook_texts():
    for path, notebook in cells.read_all(ROOT):
        for cell in notebook:
            if cell["cell_type"] == "markdown":
                yield path.name, cells.source(cell)
            for output in cell.get("outputs", []):
                yield path.name, "".join(output.get("data", {}).get("text/markdown", ""))


def page_texts():
    """The prose pages, and the docstrings that the API page shows."""
    for path in sorted(ROOT.glob("book/*.md")):
        yield path.name, (text := path.read_text("utf-8"))
        for name, members in re.findall(r"\.\. auto\w+:: ([\w.]+).*(\n +:members:.*)?", text):
            found = locate(name)
            public = [each for each in dir(found) if each[0] != "_"] if members else []
            chosen = re.findall(r"\w+", members)[1:] or public
            for item in [found, *(getattr(found, each, None) for each in chosen)]:
                if (getattr(inspect.getmodule(item), "__name__", "")).startswith("seqpaper"):
                    yield f"{path.name} ({name})", inspect.getdoc(item) or ""


@pytest.fixture(scope="module")
def displays():
    found = defaultdict(list)
    for name, text in notebook_texts():
        for number in displayed(text):
            found[number].append(name)
    return dict(found)


def test_every_number_is_displayed(displays):
    dead = {
        f"{name}: ({number})"
        for name, text in [*notebook_texts(), *page_texts()]
        for number in mentioned(text)
        if number not in displays
    }
    assert not dead, "displayed nowhere:\n" + "\n".join(sorted(dead))


def test_no_number_is_displayed_twice(displays):
    twice = [f"({number}): {', '.join(names)}" for number, names in displays.items() if names[1:]]
    assert displays and not twice, "displayed twice:\n" + "\n".join(twice)


def test_what_counts_as_a_number():
    assert mentioned("(3.26) to (3.31), **(A1)** and Theorem 2 (10.2)") == [
        "3.26",
        "3.31",
        "A1",
        "10.2",
    ]
    values = "(0.5), (1.05), (2.125), Gaussian(1.5), Gaussian (1.5), (1.5, 2), 19.5 (1.2)"
    assert mentioned(f"{values}, `(3.1)`, $(3.2)$, [(3.3)](there.md)") == []


def test_what_counts_as_a_display():
    maths = r"\begin{align*} a \tag{9.1} \\ b \tag{2.2, 2.3} \end{align*}"
    text = f"{maths}\n\n- **(A1)** Given (A2).\n\n`\\tag{{1.1}}`"
    assert displayed(text) == ["9.1", "2.2", "2.3", "A1"]
