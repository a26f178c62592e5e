"""The Sphinx extension that makes pages of notebooks. This file gives prose pages what was computed."""

import json
import os
from base64 import b64decode
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.config import Config

import seqpaper
from seqpaper.companion import build, cells, claims, results
from seqpaper_pages import equations, folds, interactive, printing, rewriting, scorecard


def setup(app: Sphinx) -> dict[str, Any]:
    folds.register(app)
    interactive.register(app)
    app.connect("config-inited", _configure)
    app.connect("source-read", _rewrite_notebook)
    app.connect("doctree-read", _label_cells, priority=100)
    app.connect("doctree-read", equations.mark, priority=100)
    app.connect("doctree-resolved", equations.link)
    app.connect("doctree-resolved", printing.adapt)
    return {"version": seqpaper.__version__, "parallel_read_safe": True}


def _configure(app: Sphinx, config: Config) -> None:
    root = Path(app.srcdir)
    judged = claims.collect(root).set_index("claim", drop=False)
    link = "{ref}`" + judged["verdict"] + " <" + judged["cell"] + ">`"
    config.version = config.release = seqpaper.__version__
    config.myst_substitutions = {
        "version": seqpaper.__version__,
        "bibtex": _bibtex(),
        "verdict": link.to_dict(),
        "evidence": judged["evidence"].to_dict(),
        "totals": claims.totals(judged),
        "scorecard": scorecard.markdown(judged, root),
        "figure": _extract_figures(app),
        "provenance": _provenance(root),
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


def _images(app: Sphinx) -> str:
    """Where figures are kept during a build, as a path that means the same on every page."""
    return "/" + Path(os.path.relpath(Path(app.doctreedir, "figures"), app.srcdir)).as_posix()


def _extract_figures(app: Sphinx) -> dict[str, str]:
    """Write each figure that a notebook stored to a file, and return the MyST that shows it."""
    folder, shown = Path(app.doctreedir, "figures"), {}
    folder.mkdir(parents=True, exist_ok=True)
    for _, notebook in cells.read_all(Path(app.srcdir)):
        for output in (output for cell in notebook for output in cell.get("outputs", [])):
            if record := output.get("metadata", {}).get(cells.FIGURE):
                if (label := record["label"]) in shown:
                    raise ValueError(f"two figures are labelled {label}")
                image = b64decode("".join(output["data"]["image/png"]))
                (folder / f"figure-{label.lower()}.png").write_bytes(image)
                shown[label] = rewriting.figure(record, _images(app))
    return shown


def _rewrite_notebook(app: Sphinx, docname: str, source: list[str]) -> None:
    if Path(app.env.doc2path(docname)).suffix == ".ipynb":
        try:
            source[0] = rewriting.page(source[0], _images(app))
        except ValueError as error:
            raise ValueError(f"{docname}: {error}") from None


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


def _provenance(root: Path) -> str:
    """The record of the last run of the whole book, if the results are still that run's."""
    path = root / build.PROVENANCE
    record = json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}
    if record.get("sha256") != results.checksums(root / results.FOLDER):
        return "These pages were rendered from stored outputs, with no run to record. `make book` makes one."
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
    """Make each code cell that has a name in its metadata a target for {ref}.

    A figure has a second target, a link to which also unfolds its code.
    """
    for cell in list(doctree.findall(nodes.container)):
        if cell.get("nb_element") == "cell_code" and (name := cell["cell_metadata"].get("name")):
            for label in [name, f"{name}-code"] if name.startswith("figure-") else [name]:
                cell.parent.insert(cell.parent.index(cell), nodes.target("", "", ids=[label]))
                app.env.domains["std"].note_hyperlink_target(label, app.env.docname, label, label)
