"""The package is laid out as book/contributing.md says."""

import ast
import re

from helpers import ROOT

PACKAGE = ROOT / "seqpaper"
MAP = (ROOT / "book" / "contributing.md").read_text("utf-8").partition("## The package")[2]
ORDER = re.findall(r"^\| `(\w+)(?:/|\.py)` \|", MAP.partition("\n## ")[0], re.M)
FILES = [
    path
    for path in PACKAGE.rglob("*.py")
    if not path.relative_to(PACKAGE).parts[0].startswith("__")
]


def part(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("seqpaper"):
            inner = node.module.split(".")[1:2]
            yield from inner or (alias.name for alias in node.names if alias.name in ORDER)


def test_the_map_is_complete():
    assert sorted(ORDER) == sorted({part(path) for path in FILES})


def test_imports_run_down_the_map():
    upwards = [
        (path.name, name)
        for path in FILES
        for name in imported_parts(path)
        if ORDER.index(name) < ORDER.index(part(path))
    ]
    assert upwards == []
