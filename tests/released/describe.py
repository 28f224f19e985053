"""Describe the public names and the commands. Run in a release's checkout, it prints its list.

python tests/released/describe.py > tests/released/COMMIT.json
"""

import argparse
import ast
import importlib
import inspect
import json
import re
from pathlib import Path

from bplib import cli


def arguments(function):
    """Each as its kind, its name and, if it has one, its default."""
    described = []
    for one in inspect.signature(function).parameters.values():
        default = "" if one.default is one.empty else f" = {one.default!r}"
        described.append(f"{one.kind.name.lower()} {one.name}{default}")
    return described


def options():
    """Each command's flags, and each choice that a flag offers."""
    (commands,) = (a for a in cli._parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        name: [
            flag + choice
            for action in command._actions
            for flag in action.option_strings
            for choice in ["", *(f" {one}" for one in action.choices or [])]
        ]
        for name, command in commands.choices.items()
    }


def _own_names(module):
    if hasattr(module, "__all__"):
        return module.__all__
    names = []
    for node in ast.parse(inspect.getsource(module)).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.append(node.name)
        elif isinstance(node, ast.Assign):
            names += [target.id for target in node.targets if isinstance(target, ast.Name)]
    return [name for name in names if not name.startswith("_")]


def _used(source):
    """What a notebook imports, and what it takes from a module that it imports, as ``page.say``."""
    nodes, modules = list(ast.walk(ast.parse(source))), {}
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module.startswith("bplib"):
            parent = __import__(node.module, fromlist=[alias.name for alias in node.names])
            for alias in node.names:
                yield node.module, alias.name
                if inspect.ismodule(getattr(parent, alias.name)):
                    modules[alias.asname or alias.name] = f"{node.module}.{alias.name}"
    for node in nodes:
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in modules:
            module = modules[node.value.id]
            if hasattr(importlib.import_module(module), node.attr):  # else a variable of that name
                yield module, node.attr


def _public(root):
    for module in re.findall(r"automodule:: (\S+)", (root / "book/api.md").read_text("utf-8")):
        yield from ((module, name) for name in _own_names(importlib.import_module(module)))
    for notebook in root.glob("notebooks/*/*.py"):
        yield from _used(notebook.read_text("utf-8"))
    yield from [("bplib.cli", "main"), ("bplib.models", "taylor_coefficients")]


def _names(root):
    found = {}
    for module, name in sorted(set(_public(root))):
        thing = getattr(__import__(module, fromlist=[name]), name)
        is_class = inspect.isclass(thing)
        has_arguments = inspect.isfunction(thing) or (is_class and "__init__" in vars(thing))
        if getattr(thing, "_is_protocol", False):
            has_arguments = False
        found[f"{module}:{name}"] = arguments(thing) if has_arguments else None
        for member, value in vars(thing).items() if is_class else []:
            if not re.match(r"_|set_\w+_request", member):
                is_method = inspect.isfunction(value)
                found[f"{module}:{name}.{member}"] = arguments(value) if is_method else None
    return found


def _classes(root):
    """Where each public class is defined, which is the path that a pickle holds."""
    things = (getattr(__import__(module, fromlist=[name]), name) for module, name in _public(root))
    kept = [one for one in things if inspect.isclass(one) and not vars(one).get("_is_protocol")]
    return sorted({f"{one.__module__}:{one.__name__}" for one in kept})


if __name__ == "__main__":
    root = Path.cwd()
    described = {"names": _names(root), "options": options(), "classes": _classes(root)}
    print(json.dumps(described, indent=1))
