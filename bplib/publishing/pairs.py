"""``python -m bplib.publishing.pairs``: each ``.ipynb`` matches its ``.py`` and has no outputs.

Each ``.py`` has two: the author's beside it, and the student's in ``book/student``.

``--write`` first renews the note at the top of each source, and makes both afresh.
``--edition`` checks the stored pages instead, against the notebooks' code and the record.
"""

import sys
from pathlib import Path
from typing import Any

import jupytext
import nbformat

from bplib.atomic import write_whole
from bplib.errors import BuildError, InputError
from bplib.publishing.build import stored_edition
from bplib.publishing.machinery.layout import KERNEL, as_text
from bplib.publishing.machinery.live import folded, with_note
from bplib.publishing.machinery.render import read_config
from bplib.publishing.machinery.sources import notebook_paths, read_notebook, read_notebooks, tags
from bplib.publishing.machinery.student import (
    STUDENT_FOLDER,
    cited_works,
    published_site,
    student_name,
    student_notebook,
)
from bplib.publishing.recorded import book_root


def _content(cells: list[Any]) -> list[tuple[Any, ...]]:
    return [
        (cell.cell_type, cell.source.strip(), tags(cell), cell.metadata.get("jupyter"))
        for cell in cells
    ]


def _fault(script: Path, write: bool) -> str | None:
    paired = script.with_suffix(".ipynb")
    if not script.exists():
        return "has no .py source"
    try:
        config = read_config(book_root())
        noted = with_note(read_notebook(script), config)
        source = jupytext.reads(noted, fmt="py:percent")
        cells = folded(source.cells)
        if write:
            source.metadata.get("jupytext", {}).pop("text_representation", None)
            text = as_text(cells, {"kernelspec": KERNEL, **source.metadata})
            paired.write_text(f"{text}\n", encoding="utf-8", newline="\n")
            # Last, as Jupytext will not open a notebook that is newer than its source.
            write_whole(script, noted.encode())
        if not paired.exists():
            return "is missing"
        node = nbformat.read(paired, 4)
    except Exception as error:  # jupytext passes on whatever its parsers raise
        return f"or its .py cannot be read: {error}"
    if any(cell.get("outputs") or cell.get("execution_count") for cell in node.cells):
        return "holds outputs"
    return "differs from its .py" if _content(cells) != _content(node.cells) else None


def _student_faults(root: Path, write: bool) -> list[str]:
    """These are kept in the repository, since Binder and Colab open them from there."""
    folder = root / STUDENT_FOLDER
    works, site = cited_works(root), published_site(read_config(root))
    due = {
        folder / student_name(notebook.name): student_notebook(notebook, works, site)
        for notebook in read_notebooks(root, ())
    }
    if write:
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in due.items():
            write_whole(path, text.encode())
    faults = []
    for path in sorted({*due, *folder.glob("*.ipynb")}):
        if path not in due:
            faults.append(f"{STUDENT_FOLDER}/{path.name} has no .py source")
        elif not path.exists() or path.read_text("utf-8", "replace") != due[path]:
            faults.append(f"{STUDENT_FOLDER}/{path.name} differs from its .py")
    return faults


def _main(write: bool = False) -> int:
    root = book_root()
    paired = {path.with_suffix(".py") for path in root.glob("notebooks/[!.]*/[!.]*.ipynb")}
    faults = [
        f"{script.with_suffix('.ipynb').relative_to(root).as_posix()} {fault}"
        for script in sorted(paired.union(notebook_paths(root)))
        if (fault := _fault(script, write))
    ]
    faults = faults or _student_faults(root, write)
    if faults:
        print(*faults, "`make pairs` makes each afresh from its .py", sep="\n", file=sys.stderr)
    return 1 if faults else 0


def _edition() -> str | None:
    try:
        stored_edition(book_root())
    except (BuildError, InputError) as error:
        return str(error)
    return None


if __name__ == "__main__":
    sys.exit(_edition() if "--edition" in sys.argv else _main("--write" in sys.argv))
