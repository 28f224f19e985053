"""The chapters and their notebooks, as they stand in the sources."""

import ast
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jupytext
from IPython.core.inputtransformer2 import TransformerManager

from bplib.errors import BuildError, InputError

PARAMETERS = ("data_dir", "simulated", "profile", "seed", "results_path")


@dataclass(frozen=True, eq=False)
class Notebook:
    """A ``.py`` notebook, read once so that an edit during the build cannot mix two versions."""

    path: Path
    node: Any
    syntax: list[ast.AST]  # every node of every code cell
    defaults: dict[str, ast.expr]  # the assignments of the parameters cell

    @property
    def chapter(self) -> str:
        return self.path.parent.name

    @property
    def name(self) -> str:
        return f"{self.chapter}/{self.path.stem}"

    @property
    def code_cells(self) -> list[Any]:
        return [cell for cell in self.node.cells if cell.cell_type == "code"]

    def uses(self, name: str) -> bool:
        """Whether the code reads a variable or attribute of this name, or imports one."""
        return any(
            (isinstance(node, ast.Name) and node.id == name and isinstance(node.ctx, ast.Load))
            or (isinstance(node, ast.Attribute) and node.attr == name)
            or (isinstance(node, ast.alias) and node.name == name)
            for node in self.syntax
        )

    def companions(self) -> list[Path]:
        """The files in the chapter's folder that are not notebooks."""
        folder = self.path.parent
        return [
            path
            for path in files_under(folder)
            if path.parent != folder or path.suffix not in (".py", ".ipynb")
        ]

    def named_path(self, node: ast.AST) -> Path | None:
        """The file or folder that a string in the code names, if there is one."""
        text = node.value if isinstance(node, ast.Constant) else None
        if not isinstance(text, str) or not any(map(str.isalnum, text)):
            return None
        try:
            path = (self.path.parent / Path(text).expanduser()).resolve()
            # A WFDB record is named without its suffix.
            return path if path.exists() or Path(f"{path}.hea").exists() else None
        except (OSError, ValueError, RuntimeError):
            return None


def tags(cell: Any) -> list[str]:
    return cell.metadata.get("tags", [])


def files_under(folder: Path) -> list[Path]:
    """Every file in a folder, through links, but for hidden files and Python's caches."""

    def walk(here: Path, above: frozenset[Path]) -> Iterator[Path]:
        for path in sorted(here.iterdir()):
            if path.name.startswith(".") or path.name == "__pycache__":
                continue
            if path.is_file():
                yield path
            elif path.is_dir() and path.resolve() not in above:
                yield from walk(path, above | {path.resolve()})

    return list(walk(folder, frozenset([folder.resolve()]))) if folder.is_dir() else []


def notebook_paths(root: Path) -> list[Path]:
    found = root.glob("notebooks/*/*.py")
    return sorted(path for path in found if "." not in (path.name[0], path.parent.name[0]))


def all_chapters(root: Path) -> list[str]:
    return sorted({path.parent.name for path in notebook_paths(root)})


def read_notebooks(root: Path, chapters: Sequence[str]) -> list[Notebook]:
    """The notebooks of these chapters, or of all when none is named."""
    known = all_chapters(root)
    if not known:
        raise InputError(f"{root / 'notebooks'}: holds no chapter")
    if unknown := [name for name in chapters if name not in known]:
        raise InputError(f"no chapter {unknown[0]!r}: there are {', '.join(known)}")
    return [_read(path) for path in notebook_paths(root) if path.parent.name in (chapters or known)]


def _read(path: Path) -> Notebook:
    name = f"notebooks/{path.parent.name}/{path.name}"
    try:
        node = jupytext.reads(path.read_text(encoding="utf-8-sig"), fmt="py:percent")
    except Exception as error:  # jupytext passes on whatever its parsers raise
        raise BuildError(f"{name} cannot be read: {error}") from None
    syntax: list[ast.AST] = []
    defaults = {}
    for cell in node.cells:
        if cell.cell_type != "code":
            continue
        try:
            tree = ast.parse(TransformerManager().transform_cell(cell.source))
        except SyntaxError as error:
            line = (error.text or "").strip()
            raise BuildError(f"{name} failed: SyntaxError: {error.msg}: {line}") from None
        syntax += ast.walk(tree)
        for statement in tree.body if "parameters" in tags(cell) else []:
            match statement:
                case (
                    ast.Assign(targets=[ast.Name(id=target)], value=value)
                    | ast.AnnAssign(target=ast.Name(id=target), value=ast.expr() as value)
                ):
                    defaults[target] = value
    if absent := [parameter for parameter in PARAMETERS if parameter not in defaults]:
        raise BuildError(f"{name}: a cell tagged `parameters` must set {', '.join(absent)}")
    return Notebook(path, node, syntax, defaults)
