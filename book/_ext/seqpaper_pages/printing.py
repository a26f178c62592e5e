"""Print cannot fold. The PDF keeps a fold's figures, numbered equations, verdicts and solutions."""

from docutils import nodes
from sphinx.application import Sphinx

from seqpaper_pages.folds import fold

BOX_COLOURS = {
    "paper": ("0072B2", "DBEBF4"),
    "ours": ("009E73", "DBF1EB"),
    "exercise": ("888888", "EEEEEE"),
}


def adapt(app: Sphinx, doctree: nodes.document, _: str) -> None:
    if app.builder.format != "latex":
        return
    for cell in list(doctree.findall(nodes.container)):
        if "tag_hide-input" in cell["classes"]:
            cell.pop(0)
    for node in list(doctree.findall(fold)):
        node.parent.replace(node, _unfolded(node))
    for figure in doctree.findall(nodes.figure):
        if "drawn" in figure["classes"]:
            figure.next_node(nodes.caption).pop()  # the link to code that is not printed
    _colour_boxes(doctree)


def _unfolded(node: fold) -> list[nodes.Node]:
    title, *body = node.children
    kept = _target(node)
    if node["kind"] == "solution":
        return [*kept, nodes.rubric("", "", *title.children), *body]
    if node["kind"] == "claim":
        *words, verdict = title.children
        row = nodes.paragraph("", "", *words, _latex(r"\nobreak\hfill\mbox{"), verdict, _latex("}"))
        rule = _latex(r"\par\needspace{4\baselineskip}\smallskip\hrule")
        return [*kept, rule, row, _latex(r"\par\nobreak{\small\parskip=2pt "), body[0], _latex("}")]
    if node["kind"] == "fold":
        note = nodes.emphasis("", "In the web edition: ", *title.children)
        kept.append(nodes.paragraph("", "", note))
    return kept + [part for child in body for part in _printed(child)]


def _printed(node: nodes.Node) -> list[nodes.Node]:
    """What is left of folded content: figures, numbered equations, and a place for each link to land."""
    if isinstance(node, nodes.figure) or (
        isinstance(node, nodes.math_block) and node.get("displays")
    ):
        return [node]
    if not isinstance(node, nodes.Element):
        return []
    return _target(node) + [part for child in node.children for part in _printed(child)]


def _target(node: nodes.Element) -> list[nodes.Node]:
    """Sphinx writes no label for a target that a figure or a section follows, hence the empty node."""
    return [nodes.target(ids=node["ids"]), _latex("")] if node["ids"] else []


def _latex(text: str) -> nodes.raw:
    return nodes.raw("", text, format="latex")


def _colour_boxes(doctree: nodes.document) -> None:
    for box in list(doctree.findall(nodes.admonition)):
        for kind in BOX_COLOURS.keys() & box["classes"]:
            parts = zip(("border", "title-background"), BOX_COLOURS[kind], strict=True)
            keys = ",".join(
                f"div.note_{part}-TeXcolor={{HTML}}{{{colour}}}" for part, colour in parts
            )
            box.parent.insert(box.parent.index(box), _latex(rf"\sphinxsetup{{{keys}}}"))
