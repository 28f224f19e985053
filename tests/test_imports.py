"""Imports inside bplib run only downwards, wherever in a file they stand."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "bplib"
LAYERS = [
    "cli",
    "publishing",
    "plots",
    "evaluation",
    "models",
    "features",
    "preprocessing",
    "data",
    "metrics",
    "cache",
    "compiling",
    "atomic",
    "errors",
]


def imported(source, package):
    """The dotted name of everything that the source imports."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def upward(source, package, layer):
    above = [["bplib", name] for name in LAYERS[: LAYERS.index(layer)]]
    return [name for name in imported(source, package) if name.split(".")[:2] in above]


def modules():
    """Each file's path, package and layer. The top ``__init__`` runs first, so it lies lowest."""
    for file in sorted(PACKAGE.rglob("*.py")):
        path = file.relative_to(PACKAGE.parent)
        layer = Path(path.parts[1]).stem
        yield file, ".".join(path.parent.parts), LAYERS[-1] if layer == "__init__" else layer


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
