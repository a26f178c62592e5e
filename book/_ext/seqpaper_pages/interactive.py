"""The two figures that a reader can move: Chapter 1's paths, and the explorer. Their scripts are in _static."""

from importlib import resources
from pathlib import Path
from typing import Any

import pandas as pd
from docutils import nodes
from sphinx.application import Sphinx

from seqpaper.companion import results

STILL = "figure-1a"  # the cell that the live figure follows
LIVE = '<div id="live"></div><script defer src="../_static/live.js"></script>'


def register(app: Sphinx) -> None:
    app.connect("doctree-read", _add_live_figure, priority=100)
    app.connect("html-page-context", _add_explorer)
    app.connect("build-finished", _write_explorer_assets)


def _add_live_figure(app: Sphinx, doctree: nodes.document) -> None:
    if not Path(app.srcdir, "book", "_static", "live.js").exists():  # as in an old release's folder
        return
    for cell in list(doctree.findall(nodes.container)):
        if cell.get("cell_metadata", {}).get("name") == STILL:
            cell.parent.insert(cell.parent.index(cell) + 1, nodes.raw("", LIVE, format="html"))


def _add_explorer(app: Sphinx, page: str, *_: Any) -> None:
    if page == "book/explorer":
        for script in ("plotly.min.js", "explorer-data.js", "explorer.js"):
            app.add_js_file(script, loading_method="defer")


def _write_explorer_assets(app: Sphinx, error: Exception | None) -> None:
    if error or app.builder.format != "html" or "book/explorer" not in app.env.found_docs:
        return
    from seqpaper.companion.figures import LOOKS

    static = Path(app.outdir, "_static")
    (static / "plotly.min.js").write_bytes(
        resources.files("plotly").joinpath("package_data/plotly.min.js").read_bytes()
    )
    curves = pd.read_csv(Path(app.srcdir, results.FOLDER, "explorer.csv"))
    curves["colour"] = [LOOKS[prior][0] for prior in curves["prior"]]
    # A script, since a page opened from a folder may not fetch a file.
    (static / "explorer-data.js").write_text(
        f"const EXPLORER = {curves.to_json(orient='records')};", encoding="utf-8"
    )
