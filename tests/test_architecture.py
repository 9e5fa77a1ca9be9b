import ast

import pytest

from support import ROOT

PACKAGES = ("contassort_env", "agents", "contassort_bench")


def nodes(package):
    for path in (ROOT / package).rglob("*.py"):
        yield from ast.walk(ast.parse(path.read_text(encoding="utf-8")))


def private_names_defined(package):
    names = set()
    for node in nodes(package):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.add(node.name)
        elif isinstance(getattr(node, "ctx", None), ast.Store):
            names.add(getattr(node, "attr", getattr(node, "id", "")))
    return {name for name in names if name.startswith("_") and not name.endswith("__")}


@pytest.mark.parametrize("package", PACKAGES)
def test_no_package_reads_anothers_private_names(package):
    foreign = set().union(*(private_names_defined(other) for other in PACKAGES if other != package))
    own = private_names_defined(package)
    for node in nodes(package):
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) != "self":
            assert node.attr not in foreign - own, ast.unparse(node)
        if isinstance(node, ast.ImportFrom) and not node.level:
            assert not any(alias.name in foreign for alias in node.names), ast.unparse(node)
