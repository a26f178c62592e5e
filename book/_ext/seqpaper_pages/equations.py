r"""Make each equation number in the text, such as (3.26) or (A1), a link to where it is displayed.

A notebook displays an equation with \tag{3.26}, and an assumption with a list item that starts with
**(A1)**. A number that is displayed nowhere stays plain text, and tests/companion/test_equations.py fails.
"""

import re
from collections.abc import Iterator

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.nodes import make_refnode

# No part of a number starts with 0 or has three digits, which rules out most values in brackets.
NUMBER = re.compile(r"\((A\d|[1-9]\d?\.[1-9]\d?)\)")
# The rest are known by what they follow: log(1.5), Gaussian (1.5), or an estimate, as in 19.5 (1.2).
BEFORE_A_VALUE = re.compile(r"(\w|(Gaussian|Exponential|Poisson|\d\.\d+) )\Z")
NOT_PROSE = (nodes.FixedTextElement, nodes.literal, nodes.math, nodes.raw, nodes.reference)


def mentions(text: str) -> list[re.Match[str]]:
    found = NUMBER.finditer(text)
    return [match for match in found if not BEFORE_A_VALUE.search(text, 0, match.start())]


def tags(latex: str) -> list[str]:
    r"""The numbers that some maths displays. One tag may hold several, as \tag{2.2, 2.3} does."""
    return [part.strip() for tag in re.findall(r"\\tag\{(.*?)\}", latex) for part in tag.split(",")]


def mark(app: Sphinx, doctree: nodes.document) -> None:
    """Put a target at each display."""
    if not app.env.docname.startswith("notebooks/"):
        return
    for node, number in list(_displays(doctree)):
        label = _label(number)
        node["displays"] = True
        # A bare target would end the paragraph before it, and leave a blank line in print.
        target = nodes.inline("", "", nodes.target(ids=[label]))
        node.parent.insert(node.parent.index(node), target)
        app.env.domains["std"].note_hyperlink_target(label, app.env.docname, label)


def link(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    targets = app.env.domains["std"].anonlabels
    for node in [node for node in doctree.findall(nodes.Text) if _is_prose(node)]:
        text, start = str(node), 0
        parts: list[nodes.Node] = []
        for match in mentions(text):
            if target := targets.get(_label(match[1])):
                reference = make_refnode(app.builder, docname, *target, nodes.Text(match[0]))
                parts += [nodes.Text(text[start : match.start()]), reference]
                start = match.end()
        if parts:
            node.parent.replace(node, [*parts, nodes.Text(text[start:])])


def _displays(doctree: nodes.document) -> Iterator[tuple[nodes.Element, str]]:
    for block in doctree.findall(nodes.math_block):
        yield from ((block, number) for number in tags(block.astext()))
    for item in doctree.findall(nodes.list_item):
        bold = item.next_node(nodes.strong)
        if (
            bold
            and re.fullmatch(r"\(A\d\)", name := bold.astext())
            and item.astext().startswith(name)
        ):
            yield bold, name.strip("()")


def _label(number: str) -> str:
    """Sphinx's LaTeX writer would drop a label that started with "equation-"."""
    return "eq-" + number.lower().replace(".", "-")


def _is_prose(node: nodes.Node) -> bool:
    while node := node.parent:
        if isinstance(node, NOT_PROSE) or node.get("displays"):
            return False
    return True
