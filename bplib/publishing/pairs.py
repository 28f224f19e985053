"""``python -m bplib.publishing.pairs``: each ``.ipynb`` matches its ``.py`` and has no outputs.

With ``--edition`` it asks the same of each stored page: that it matches its notebook's code, and
the recorded figures.
"""

import sys
from pathlib import Path
from typing import Any

import jupytext

from bplib.errors import BuildError, InputError
from bplib.publishing.build import stored_edition
from bplib.publishing.machinery.sources import notebook_paths, tags
from bplib.publishing.recorded import book_root


def _content(node: Any) -> list[tuple[str, str, list[str]]]:
    return [(cell.cell_type, cell.source.strip(), tags(cell)) for cell in node.cells]


def _fault(script: Path) -> str | None:
    paired = script.with_suffix(".ipynb")
    if not script.exists():
        return "has no .py source"
    if not paired.exists():
        return "is missing"
    try:
        source, node = jupytext.read(script, fmt="py:percent"), jupytext.read(paired)
    except Exception as error:  # jupytext passes on whatever its parsers raise
        return f"or its .py cannot be read: {error}"
    if any(cell.get("outputs") or cell.get("execution_count") for cell in node.cells):
        return "holds outputs"
    return "differs from its .py" if _content(source) != _content(node) else None


def _main() -> int:
    root = book_root()
    paired = {path.with_suffix(".py") for path in root.glob("notebooks/[!.]*/[!.]*.ipynb")}
    faults = [
        f"{script.with_suffix('.ipynb').relative_to(root)} {fault}"
        for script in sorted(paired.union(notebook_paths(root)))
        if (fault := _fault(script))
    ]
    if faults:
        advice = "To make NAME.ipynb afresh from its source: jupytext --to ipynb NAME.py"
        print(*faults, advice, sep="\n", file=sys.stderr)
    return 1 if faults else 0


def _edition() -> str | None:
    try:
        stored_edition(book_root())
    except (BuildError, InputError) as error:
        return str(error)
    return None


if __name__ == "__main__":
    sys.exit(_edition() if "--edition" in sys.argv else _main())
