"""The `fold` directive, which is a disclosure on the web, and the `verdict` role, which is a badge."""

from typing import Any, ClassVar

from docutils import nodes
from docutils.parsers.rst import directives
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective, SphinxRole

END = "end of the fold"


class fold(nodes.container):
    """A `fold_title`, then the folded content."""


class fold_title(nodes.paragraph):
    """What shows while a fold is shut."""


def directive(name: str, argument: str, body: str, **options: str) -> str:
    """The MyST for a directive. Its fence is of tildes, so that the argument may hold roles."""
    lines = "".join(f":{option}: {value}\n" for option, value in options.items())
    return f"~~~~~~{{{name}}} {argument}\n{lines}\n{body.strip()}\n~~~~~~"


def badge(verdict: str) -> str:
    return f"{{verdict}}`{verdict}`"


class Fold(SphinxDirective):
    """With `continues`, the fold also takes in what follows it, up to the comment `END`."""

    required_arguments = 1
    final_argument_whitespace = True
    has_content = True
    option_spec: ClassVar = {"kind": directives.unchanged, "continues": directives.flag}

    def run(self) -> list[nodes.Node]:
        title, messages = self.state.inline_text(self.arguments[0], self.lineno)
        node = fold("", fold_title("", "", *title), kind=self.options.get("kind", "fold"))
        node["continues"] = "continues" in self.options
        self.state.nested_parse(self.content, self.content_offset, node)
        return [node, *messages]


class Verdict(SphinxRole):
    def run(self) -> tuple[list[nodes.Node], list[nodes.system_message]]:
        return [nodes.strong("", self.text, classes=["verdict", self.text.replace(" ", "-")])], []


def register(app: Sphinx) -> None:
    app.add_node(fold, html=(_open_details, _close_details))
    app.add_node(fold_title, html=(_open_summary, _close_summary))
    app.add_directive("fold", Fold)
    app.add_role("verdict", Verdict())
    app.connect("doctree-read", _take_in_cells, priority=110)


def _take_in_cells(app: Sphinx, doctree: nodes.document) -> None:
    """A directive cannot hold a notebook's cells, so they are moved into it afterwards."""
    for node in [node for node in doctree.findall(fold) if node["continues"]]:
        after = node.parent.index(node) + 1
        following = node.parent.pop(after)
        while not (isinstance(following, nodes.comment) and following.astext() == END):
            node.append(following)
            following = node.parent.pop(after)


def _open_details(writer: Any, node: fold) -> None:
    writer.body.append(writer.starttag(node, "details", CLASS=f"folded {node['kind']}"))


def _open_summary(writer: Any, node: fold_title) -> None:
    writer.body.append("<summary><span>")


def _close_summary(writer: Any, node: fold_title) -> None:
    writer.body.append("</span></summary>\n")


def _close_details(writer: Any, node: fold) -> None:
    writer.body.append("</details>\n")
