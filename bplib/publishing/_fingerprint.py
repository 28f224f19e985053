"""Everything that a notebook's outputs depend on, reduced to one key."""

import ast
import contextlib
import functools
import hashlib
import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from bplib.cache import _PACKAGE
from bplib.publishing import recorded
from bplib.publishing._sources import Notebook, files_under, tags

DATASET_FOLDERS = {"mimic1": "mimicdb", "uci": "uci"}
# These decide how a notebook runs, though it imports neither.
_RUNNERS = ("_execute.py", "_kernel.py")


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


class FileDigests:
    """Digests of files' contents. A large file is read again only once it has been touched."""

    _LARGE_BYTES = 2**20

    def __init__(self, memory: Path) -> None:
        self._before: dict[str, str] = {}
        self.seen: dict[str, str] = {}
        with contextlib.suppress(OSError, ValueError, TypeError):
            self._before = dict(json.loads(memory.read_bytes()))

    def of(self, paths: Iterable[Path], folder: Path) -> dict[str, str]:
        """A digest for each file, by its path within ``folder``."""
        return {path.relative_to(folder).as_posix(): self._one(path) for path in paths}

    def under(self, folder: Path) -> dict[str, str]:
        return self.of(files_under(folder), folder)

    def _one(self, path: Path) -> str:
        try:
            status = path.stat()
            if status.st_size < self._LARGE_BYTES:
                return hashlib.sha256(path.read_bytes()).hexdigest()
            # Unlike the time of modification, the time of change cannot be set back.
            stamp = f"{path} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
            if not (found := self.seen.get(stamp) or self._before.get(stamp)):
                with path.open("rb") as file:
                    found = hashlib.file_digest(file, "sha256").hexdigest()
        except OSError:
            return "unreadable"
        self.seen[stamp] = found
        return found


def notebook_key(
    notebook: Notebook, settings: Any, data_folders: list[Path], files: FileDigests
) -> str:
    """A digest of the code cells, the library code they use, the data and the settings."""
    named = []
    for default in notebook.defaults.values():
        for path in filter(None, map(notebook.named_path, ast.walk(default))):
            if path.suffix == ".hea" or not path.exists():  # a header names the files beside it
                path = path.parent
            named.append(files.under(path) if path.is_dir() else files.of([path], path.parent))
    code = used_modules(notebook.syntax, _PACKAGE)
    code |= {_PACKAGE / "publishing" / name for name in _RUNNERS}
    return digest(
        notebook.name,
        [(cell.source, "parameters" in tags(cell)) for cell in notebook.code_cells],
        files.of(code, _PACKAGE),
        files.of(notebook.companions(), notebook.path.parent),
        {folder.name: files.under(folder) for folder in data_folders},
        named,
        settings,
    )


def recorded_shown(notebook: Notebook) -> tuple[str, str]:
    """Digests of the recorded figures that the page shows: on real data, and on simulated."""
    always, beside = [], ""
    if notebook.uses("recorded_figures"):
        paths = sorted(recorded._path(notebook.chapter).parent.glob("*.csv"))
        always = [path.read_bytes().hex() for path in paths]
    if notebook.uses("recorded_beside"):
        rows = recorded.recorded_figures(notebook.chapter).drop(columns="tolerance")
        beside = rows.query("dataset != 'simulated' and profile == 'standard'").to_csv(index=False)
    return digest(always), digest(always, beside)


def library_files(folder: Path) -> list[Path]:
    """The files of ``bplib`` in a folder, without the book that a wheel carries."""
    return [path for path in files_under(folder) if recorded._PACKAGED_BOOK not in path.parents]


def used_modules(syntax: Iterable[ast.AST], package: Path) -> set[Path]:
    """The files of ``package`` that code imports, at any remove and at any depth of nesting.

    A name taken from an ``__init__.py`` that only gathers names leads to the module that defines
    it, and not to its neighbours. Where imports cannot be read off, everything in reach counts.
    """
    used: set[Path] = set()
    done = set()
    waiting = list(_imports(syntax, ""))
    while waiting:
        module, name, _ = wanted = waiting.pop()
        if wanted in done:
            continue
        done.add(wanted)
        if module == "importlib" and name in ("*", "import_module"):
            return set(library_files(package))
        if module.partition(".")[0] != package.name:
            continue
        place = package.parent.joinpath(*module.split("."))
        file = place / "__init__.py" if place.is_dir() else place.with_suffix(".py")
        if not file.is_file():
            continue
        used |= {file, *(path for path in library_files(file.parent) if path.suffix != ".py")}
        parent = module.rpartition(".")[0]
        waiting.append((parent, "", ""))  # run on the way, with no name taken from it
        imports, only_gathers = _scan(file.read_bytes(), module if place.is_dir() else parent)
        if not place.is_dir():
            waiting += imports
        elif name == "*" or not only_gathers:
            inside = [path.stem for path in place.iterdir() if path.stem.isidentifier()]
            waiting += [*imports, *((f"{module}.{stem}", "*", "") for stem in inside)]
        elif name:
            waiting += [found for found in imports if found[2] in (name, "*")]
            waiting.append((f"{module}.{name}", "*", ""))
    return used


def _imports(syntax: Iterable[ast.AST], package: str) -> Iterator[tuple[str, str, str]]:
    """Each import as its module, the name taken from it, and the name given to that."""
    for node in syntax:
        if isinstance(node, ast.Import):
            for alias in node.names:  # `import a.b` puts all of `a` in reach
                module = alias.name if alias.asname else alias.name.partition(".")[0]
                if not alias.name.startswith("importlib."):
                    yield module, "*", alias.asname or module
        elif isinstance(node, ast.ImportFrom):
            above = [package.rsplit(".", node.level - 1)[0]] if node.level else []
            module = ".".join(filter(None, [*above, node.module]))
            yield from ((module, alias.name, alias.asname or alias.name) for alias in node.names)


@functools.cache
def _scan(source: bytes, package: str) -> tuple[list[tuple[str, str, str]], bool]:
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return [], False  # the notebook will fail on it, and say so
    only_gathers = all(
        isinstance(statement, ast.ImportFrom | ast.Import)
        or (isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant))
        or ast.unparse(statement).startswith("__all__ =")
        for statement in tree.body
    )
    return list(_imports(ast.walk(tree), package)), only_gathers
