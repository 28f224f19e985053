"""A notebook for those who run it: a note on what it needs, and folded code."""

import copy
import re
from typing import Any

from bplib.publishing.machinery.sources import Notebook, tags

_FOLDED = {"hide-input", "remove-input", "remove-cell", "summary", "solution"}
_NOTE = """# %% [markdown] tags=["remove-cell"]
# This notebook needs [this book's own `bplib`](../../book/manual/teaching.md#without-a-checkout),
# and not the PyPI package of that name. `make lab`, in the book's repository, installs it.
"""
_INSTALL = """# So does Binder. Anywhere else, as on Colab, first run this in a new cell:
#
#     %pip install "git+{url}@{branch}"
"""
_FETCH = """#
# Without its recordings it runs on **simulated people**. To fetch any that you lack, run this in a
# new cell. It can be [a large download](../../book/manual/fetching.md).
#
#     !bplib fetch {}
"""
_OLD_NOTE = re.compile(r'# %% .*"remove-cell".*\n# This notebook .*\n(?:#(?! %%).*\n)*\n*')
_PARAMETERS = re.compile(r'(?m)^(?=# %% .*"parameters")')


def with_note(notebook: Notebook, config: dict[str, Any]) -> str:
    """The text of its ``.py``, with a fresh note in front of the parameters."""
    note = _NOTE
    if config["repository"]["url"]:
        note += _INSTALL.format_map(config["repository"])
    if notebook.cohorts:
        note += _FETCH.format(" ".join(notebook.cohorts))
    top, rest = _PARAMETERS.split(notebook.path.read_text("utf-8-sig"), maxsplit=1)
    return f"{_OLD_NOTE.sub('', top)}{note}\n{rest}"


def folded(cells: list[Any]) -> list[Any]:
    """A copy of the cells, in which solutions and the code that a page hides open folded."""
    cells = copy.deepcopy(cells)
    for cell in cells:
        if cell.cell_type == "code" and _FOLDED.intersection(tags(cell)):
            # JupyterLab reads the first, and Colab the second.
            cell.metadata.update(jupyter={"source_hidden": True}, cellView="form")
        elif "solution" in tags(cell):
            cell.metadata.update(jupyter={"source_hidden": True})
    return cells
