"""Turning a notebook and its outputs into a page: the cell tags, and the figures' alt text."""

import base64
import copy
import hashlib
import itertools
import json
import re
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import nbformat
from nbformat.v4 import new_markdown_cell

from bplib.errors import BuildError
from bplib.publishing.machinery.sources import Notebook, tags

# As ipykernel names itself, or JupyterLab would rewrite each notebook that it saves.
KERNEL = {"display_name": "Python 3 (ipykernel)", "language": "python", "name": "python3"}
_METADATA = {
    "kernelspec": KERNEL,
    "language_info": {"name": "python", "pygments_lexer": "ipython3", "file_extension": ".py"},
}
_GLOSSARY_LINK = re.compile(r"\[([^\[\]]+)\]\(\.\./\.\./book/glossary\.md#term-([^()\s]+)\)")
_FENCE = "`" * 8  # longer than any fence inside an exercise
_OUTDATED = """```{warning}
The code of this page has changed since its results were stored. The results below come from the
earlier code, and a cell that is new or has changed shows none.
```"""


def as_text(cells: list[Any], metadata: dict[str, Any] = _METADATA) -> str:
    """A notebook file of these cells, the same each time."""
    for number, cell in enumerate(cells):
        cell.id = f"cell-{number}"
    return nbformat.writes(nbformat.v4.new_notebook(cells=cells, metadata=metadata))


def page_cells(
    notebook: Notebook, outputs: list[Any], folder: Path, is_outdated: bool = False
) -> list[Any]:
    """The cells as the page shows them. Figures are written into ``folder``."""
    cells = copy.deepcopy(notebook.cells)
    code = [cell for cell in cells if cell.cell_type == "code"]
    for cell, given in zip(code, nbformat.from_dict(outputs), strict=True):
        cell.outputs = [_with_alt_text(output, folder) for output in given]
        if "parameters" in tags(cell):  # a reader who copies the other cells needs these names
            cell.metadata.tags = ["hide-input"]
        if "summary" in tags(cell):
            cell.metadata.tags.append("remove-input")
        if "timed" in tags(cell):  # which concerns only the stored edition
            cell.metadata.tags.remove("timed")
    for cell in cells:
        if cell.cell_type == "markdown":
            cell.source = _GLOSSARY_LINK.sub(_as_term, cell.source)
    marks = [new_markdown_cell(_OUTDATED)] if is_outdated else []
    summaries = [cell for cell in cells if "summary" in tags(cell)]
    title, *others = [cell for cell in cells if "summary" not in tags(cell)]
    return [title, *marks, *summaries, *_with_exercises(_joined_folds(others), notebook.name)]


def _joined_folds(cells: list[Any]) -> list[Any]:
    """Folded code with no output joins the fold that follows it, so the page shows one bar."""
    shown: list[Any] = []
    for cell in cells:
        is_fold = cell.cell_type == "code" and tags(cell) == ["hide-input"]
        if is_fold and shown and tags(shown[-1]) == tags(cell) and shown[-1].get("outputs") == []:
            cell.source = f"{shown.pop().source}\n\n{cell.source}"
        shown.append(cell)
    return shown


def _as_term(link: re.Match[str]) -> str:
    """A plain link works in JupyterLab too, but only a role is checked against the glossary."""
    return f"{{term}}`{' '.join(link[1].split())} <{unquote(link[2])}>`"


def _with_alt_text(output: Any, folder: Path) -> Any:
    """MyST-NB ignores an output's alt text, so such a figure becomes an image directive."""
    alt = output.get("metadata", {}).get("image/png", {}).get("alt")
    if not alt:
        return output
    png = base64.b64decode(output.data["image/png"])
    name = f"{hashlib.sha256(png).hexdigest()[:16]}.png"
    (folder / name).write_bytes(png)
    directive = f"```{{image}} {name}\n:alt: {json.dumps(alt, ensure_ascii=False)}\n```"
    return nbformat.v4.new_output("display_data", {"text/markdown": directive})


def _with_exercises(cells: list[Any], name: str) -> list[Any]:
    shown, label, numbers = [], "", itertools.count(1)
    for is_solution, group in itertools.groupby(cells, lambda cell: "solution" in tags(cell)):
        if is_solution:
            if not label:
                raise BuildError(f"notebooks/{name}.py: a solution has no exercise before it")
            start = new_markdown_cell(f"```{{solution-start}} {label}\n:class: dropdown\n```")
            shown += [start, *group, new_markdown_cell("```{solution-end}\n```")]
            continue
        for cell in group:
            if "exercise" in tags(cell):
                label = re.sub(r"[\W_]+", "-", f"exercise-{name}-{next(numbers)}".lower())
                cell.source = f"{_FENCE}{{exercise}}\n:label: {label}\n\n{cell.source}\n{_FENCE}"
            shown.append(cell)
    return shown
