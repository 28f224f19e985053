"""Run the cells that a lesson shows, and no others but its settings and imports.

python tests/notebooks/visible_cells.py boosting/boosting                # on the best data at hand
python tests/notebooks/visible_cells.py boosting/boosting --simulated

The imports are the code cell that follows the settings.
"""

import sys
from pathlib import Path

from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output

from bplib.publishing.machinery.sources import read_notebook, tags

OUT_OF_VIEW = {"hide-input", "remove-input", "remove-cell", "summary", "solution"}


def lesson_code(notebook):
    """The sources of the settings, of the imports and of each visible cell of the lesson."""
    cells = []
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cells.append(cell)
        elif "## For the referee" in cell.source:
            break
    settings, imports, *others = cells
    visible = [cell.source for cell in others if not OUT_OF_VIEW & set(tags(cell))]
    return settings.source, imports.source, visible


def main(name, option=""):
    notebook = read_notebook(Path(__file__).parents[2] / "notebooks" / f"{name}.py")
    settings, imports, visible = lesson_code(notebook)
    shell = InteractiveShell.instance()
    with capture_output():
        shell.run_cell(f"{settings}\nsimulated = {option == '--simulated'}").raise_error()
        shell.run_cell(imports).raise_error()
    for source in visible:
        shell.run_cell(source, store_history=False).raise_error()


if __name__ == "__main__":
    main(*sys.argv[1:])
