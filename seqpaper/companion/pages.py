"""The Sphinx extension that puts computed things on pages: verdicts, provenance and the explorer's data."""

import json
import os
from collections.abc import Iterator
from importlib import resources
from pathlib import Path
from typing import Any

import pandas as pd
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.config import Config

import seqpaper
from seqpaper.companion import build, claims, results

BOX_COLOURS = {
    "paper": ("0072B2", "DBEBF4"),
    "ours": ("009E73", "DBF1EB"),
    "exercise": ("888888", "EEEEEE"),
}


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("config-inited", _configure)
    app.connect("doctree-read", _label_cells, priority=100)
    app.connect("doctree-resolved", _adapt_for_print)
    app.connect("html-page-context", _add_explorer)
    app.connect("build-finished", _write_explorer_assets)
    return {"version": seqpaper.__version__, "parallel_read_safe": True}


def _configure(app: Sphinx, config: Config) -> None:
    root = Path(app.srcdir)
    scorecard = claims.collect(root).set_index("claim", drop=False)
    link = "{ref}`" + scorecard["verdict"] + " <" + scorecard["cell"] + ">`"
    rows = pd.DataFrame(
        {"Claim": scorecard["claim"], "Verdict": link, "Deciding numbers": scorecard["evidence"]}
    )
    config.version = config.release = seqpaper.__version__
    config.myst_substitutions = {
        "version": seqpaper.__version__,
        "bibtex": _bibtex(),
        "verdict": link.to_dict(),
        "evidence": scorecard["evidence"].to_dict(),
        "totals": claims.totals(scorecard),
        "scorecard": _table(rows, "22 16 62"),
        "provenance": _provenance(root / build.PROVENANCE),
    }
    # Launch buttons need the address of a public repository, and only a hosted build knows one.
    if address := os.environ.get("SEQPAPER_REPOSITORY_URL"):
        config.html_theme_options |= {
            "repository_url": address,
            "repository_branch": os.environ.get("SEQPAPER_REPOSITORY_REF", "main"),
            "use_repository_button": True,
            "launch_buttons": {
                "binderhub_url": "https://mybinder.org",
                "notebook_interface": "jupyterlab",
            },
        }


def _table(table: pd.DataFrame, widths: str) -> str:
    def lines() -> Iterator[str]:
        for first, *rest in [table.columns, *table.to_numpy()]:
            yield f"* - {first}"
            yield from (f"  - {cell}" for cell in rest)

    options = f":header-rows: 1\n:widths: {widths}\n:class: longtable"
    return f"```{{list-table}}\n{options}\n\n" + "\n".join(lines()) + "\n```"


def _bibtex() -> str:
    return f"""```bibtex
@misc{{seqpaper,
  author = {{{{The seqpaper contributors}}}},
  title  = {{seqpaper: a reproducible companion to ``Almost optimal
            sequential tests of discrete composite hypotheses''}},
  year   = {{2026}},
  note   = {{Version {seqpaper.__version__}}}
}}
```"""


def _provenance(path: Path) -> str:
    if not path.exists():
        return "These pages were rendered from stored outputs, with no run to record. `make book` makes one."
    record = json.loads(path.read_text(encoding="utf-8"))
    setting = {"Platform": record["platform"], "Seed": record["seed"]} | record["versions"]
    files = [
        (f"{{download}}`{name} <results/{name}>`", f"`{sha[:16]}`")
        for name, sha in record["sha256"].items()
    ]
    tables = [
        pd.DataFrame(setting.items(), columns=["Setting", "Value"]),
        pd.DataFrame(record["seconds"].items(), columns=["Notebook", "Seconds"]),
        pd.DataFrame(files, columns=["Result", "SHA-256, first 16 digits"]),
    ]
    return "\n\n".join(_table(table, "55 45") for table in tables)


def _label_cells(app: Sphinx, doctree: nodes.document) -> None:
    """Make each code cell that has a name in its metadata a target for {ref}."""
    for cell in list(doctree.findall(nodes.container)):
        if cell.get("nb_element") == "cell_code" and (name := cell["cell_metadata"].get("name")):
            cell.parent.insert(cell.parent.index(cell), nodes.target("", "", ids=[name]))
            app.env.domains["std"].note_hyperlink_target(name, app.env.docname, name, name)


def _adapt_for_print(app: Sphinx, doctree: nodes.document, _: str) -> None:
    """Print cannot fold, so the PDF drops imports and plotting code. Its boxes get the web's colours."""
    if app.builder.format != "latex":
        return
    for cell in list(doctree.findall(nodes.container)):
        if "tag_hide-input" in cell["classes"]:
            cell.pop(0)
    for box in list(doctree.findall(nodes.admonition)):
        for kind in BOX_COLOURS.keys() & box["classes"]:
            parts = zip(("border", "title-background"), BOX_COLOURS[kind], strict=True)
            keys = ",".join(
                f"div.note_{part}-TeXcolor={{HTML}}{{{colour}}}" for part, colour in parts
            )
            box.parent.insert(
                box.parent.index(box), nodes.raw("", rf"\sphinxsetup{{{keys}}}", format="latex")
            )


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
