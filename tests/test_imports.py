"""Imports inside bplib run only downwards, wherever in a file they stand."""

import ast
import functools
import importlib
import re
import sys
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path
from unittest import mock

import pytest

PACKAGE = Path(__file__).parents[1] / "bplib"
LAYERS = [
    "cli",
    "tools",
    "benchmark",
    "publishing",
    "plots",
    "labels",
    "studies",
    "evaluation",
    "models",
    "features",
    "preprocessing",
    "data",
    "metrics",
    "cache",
    "progress",
    "compiling",
    "atomic",
    "columns",
    "moved",
    "errors",
]


@functools.cache
def nodes(source):
    """The source's imports, and its uses of a name with an underscore."""
    return [
        node
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Import | ast.ImportFrom)
        or (isinstance(node, ast.Attribute) and node.attr.startswith("_"))
    ]


def imported(source, package):
    """The dotted name of everything that the source imports."""
    for node in nodes(source):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def upward(source, package, layer):
    above = [["bplib", name] for name in LAYERS[: LAYERS.index(layer)]]
    return [name for name in imported(source, package) if name.split(".")[:2] in above]


def modules():
    """Each file's path, package and layer. The top ``__init__`` runs first, so it lies low."""
    for file in sorted(PACKAGE.rglob("*.py")):
        path = file.relative_to(PACKAGE.parent)
        layer = Path(path.parts[1]).stem
        yield file, ".".join(path.parent.parts), "moved" if layer == "__init__" else layer


def private(source, package):
    """The names with an underscore that the source takes from other files of bplib."""
    names = [name for name in imported(source, package) if name.startswith("bplib.")]
    bound = {name.rpartition(".")[2] for name in names}
    for node in nodes(source):
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in bound:
            names.append(ast.unparse(node))
    return [name for name in names if re.search(r"\._[^_]", name)]


def test_an_underscore_means_private_to_its_file():
    files = [(file, package) for file, package, _ in modules()]
    files += [(file, "") for file in PACKAGE.parent.glob("notebooks/*/*.py")]
    assert [
        name for file, package in files for name in private(file.read_text("utf-8"), package)
    ] == []


def test_each_way_to_reach_a_private_name_is_seen():
    source = "from bplib.a import _b, c\nfrom ._d import e\nc._f(c.g, c.__doc__, _own)"
    assert private(source, "bplib") == ["bplib.a._b", "bplib._d.e", "c._f"]


def test_the_methods_load_no_cohort():
    loading = re.compile(r"bplib\.data\.(cohorts|simulat|load_|choose_|available_)")
    methods = [one for one in modules() if one[2] in ("models", "features", "preprocessing")]
    names = [
        name for file, package, _ in methods for name in imported(file.read_text("utf-8"), package)
    ]
    assert list(filter(loading.match, names)) == []


def test_importing_all_that_the_chapters_teach_loads_no_tool(monkeypatch):
    """The old paths of the tools lie among the methods, where no import statement shows them."""
    names = [
        f"{package}.{file.stem}".removesuffix(".__init__")
        for file, package, layer in modules()
        if layer not in ("cli", "tools")
    ]
    for name in names:  # the other libraries are loaded here, and stay
        importlib.import_module(name)
    monkeypatch.setattr(sys, "meta_path", list(sys.meta_path))
    with mock.patch.dict(sys.modules):
        for name in [name for name in sys.modules if name.partition(".")[0] == "bplib"]:
            del sys.modules[name]
        for name in names:
            importlib.import_module(name)
        loaded = list(sys.modules)
    assert "bplib.evaluation" in loaded
    assert [name for name in loaded if name.startswith("bplib.tools")] == []


def test_no_papers_chapter_imports_a_tool():
    users = {
        file.parent.name
        for file in PACKAGE.parent.glob("notebooks/*/*.py")
        if upward(file.read_text("utf-8"), "", "benchmark")
    }
    assert users == {"benchmark", "tracker"}


def test_no_modules_import_each_other_in_a_circle():
    sources = {
        f"{package}.{file.stem}".removesuffix(".__init__"): (file.read_text("utf-8"), package)
        for file, package, _ in modules()
    }
    needs = {
        module: {name if name in sources else name.rpartition(".")[0] for name in imported(*source)}
        for module, source in sources.items()
    }
    assert "bplib.tools.audit" in needs["bplib.tools.report"]
    TopologicalSorter(needs).prepare()  # raises, and names the circle


def test_every_module_has_a_layer():
    assert {layer for _, _, layer in modules()} == set(LAYERS)


def test_no_module_imports_from_a_layer_above():
    faults = [
        f"{file.relative_to(PACKAGE)} imports {name}"
        for file, package, layer in modules()
        for name in upward(file.read_text("utf-8"), package, layer)
    ]
    assert faults == []


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("import bplib.plots", ["bplib.plots"]),
        ("from bplib import metrics, plots", ["bplib.plots"]),
        ("from ..models.cart import Tree", ["bplib.models.cart.Tree"]),
        ("def late():\n    from bplib.cli import main", ["bplib.cli.main"]),
        ("from . import readers\nfrom bplib.errors import InputError\nimport other.plots", []),
    ],
)
def test_each_way_to_import_upwards_is_seen(source, expected):
    assert upward(source, "bplib.data", "data") == expected
