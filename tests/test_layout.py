"""The folders are the layers, and imports run down them."""

import ast
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parent.parent / "calib"
SOURCES = {
    path.relative_to(PACKAGE): ast.parse(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py")
}
LAYERS = [
    {"__init__", "__main__"},
    {"released"},
    {"commands"},
    {"api"},
    {"monitoring"},
    {"answers", "reading"},
    {"tables", "results"},
    {"laws"},
    {"steland", "statistics"},
    {"nulls"},
    {"engine"},
    {"design"},
    {"arguments"},
    {"maths"},
    {"errors", "version"},
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}


def imported(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


def upward_imports(own, tree):
    """What a module of `own` imports from another part that is not below it."""
    parts = {name[1] for name in imported(tree) if name[0] == "calib"}
    return {part for part in parts - {own} if DEPTH[part] <= DEPTH[own]}


def test_imports_run_downwards():
    for path, tree in SOURCES.items():
        assert not upward_imports(path.parts[0].removesuffix(".py"), tree), path


@pytest.mark.parametrize("line", ["from calib import api", "import calib.tables.table"])
def test_an_import_upwards_or_sideways_is_caught(line):
    assert upward_imports("engine", ast.parse(line))


def test_results_and_their_plots_import_each_other_in_no_circle():
    modules = {
        ".".join(("calib", *path.with_suffix("").parts)).removesuffix(".__init__"): tree
        for path, tree in SOURCES.items()
        if path.parts[0] == "results"
    }
    graph = {
        name: {
            ".".join(parts if ".".join(parts) in modules else parts[:-1])
            for parts in imported(tree)
        }
        for name, tree in modules.items()
    }
    order = list(TopologicalSorter(graph).static_order())
    assert order.index("calib.results.runs") < order.index("calib.results.plots.runs")


def test_a_class_name_means_one_thing():
    classes = (node for tree in SOURCES.values() for node in tree.body)
    names = Counter(node.name for node in classes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []
