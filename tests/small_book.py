"""A book of one small notebook, for the tests of the build."""

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from seqpaper.companion import build
from seqpaper.companion.build import execution

CELL = """
import os, pandas as pd
from seqpaper.companion.chapter import Chapter
chapter = Chapter(1)
chapter.save("draw", pd.DataFrame({"value": [chapter.rng.normal()], "se": 1}))
chapter.claim("Theorem 1", os.environ["SEQPAPER_SEED"] != "13", "Evidence.", rejects={"wrong": False})
"""
# The extension is named as in a folder that a release wrote. test_pages.py has today's settings.
CONFIG = """
only_build_toc_files: true
execute: {execute_notebooks: "off"}
sphinx: {extra_extensions: [seqpaper.companion.pages]}
"""


def cell(code, **metadata):
    return new_code_cell(code, metadata=metadata)


def write_notebook(root, *cells, name="01"):
    path = root / "notebooks" / f"{name}.ipynb"
    path.parent.mkdir(parents=True, exist_ok=True)
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    nbformat.write(new_notebook(cells=[new_markdown_cell("# One"), *cells], metadata=kernel), path)
    return path


def write_book(root, *cells):
    write_notebook(root, *cells)
    (root / "book").mkdir()
    (root / "_config.yml").write_text(CONFIG)
    (root / "_toc.yml").write_text(
        "format: jb-book\nroot: book/index\nchapters: [{file: notebooks/01}]\n"
    )
    (root / "book" / "index.md").write_text("# Book\n\n{{ scorecard }}\n\n{{ provenance }}\n")
    return root


def execute(root):
    execution.execute(root, build.notebooks(root), 0)


def snapshot(folder):
    """Every file's content, and every folder's name."""
    return {
        path.relative_to(folder): path.is_file() and path.read_bytes() for path in folder.rglob("*")
    }
