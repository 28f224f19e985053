"""Run the cells that a lesson shows, and no others but its settings and imports.

python tests/notebooks/visible_cells.py boosting/boosting    # on the best data at hand
python tests/notebooks/visible_cells.py --simulated          # every paper's lessons

The imports are the code cell that follows the settings.
"""

import argparse
import re
from pathlib import Path

from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output

from bplib.publishing.headlines import PAPERS
from bplib.publishing.machinery.sources import read_notebook, read_notebooks, tags

ROOT = Path(__file__).parents[2]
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


def run_alone(notebook, simulated):
    settings, imports, visible = lesson_code(notebook)
    shell = InteractiveShell.instance()
    shell.reset()  # so that no name is left from another lesson
    with capture_output():
        shell.run_cell(f"{settings}\nsimulated = {simulated}").raise_error()
        shell.run_cell(imports).raise_error()
    printed = ""
    for source in visible:
        with capture_output(display=False) as captured:
            result = shell.run_cell(source)
        print(captured.stdout, end="", flush=True)
        result.raise_error()
        printed += captured.stdout
    assert re.search(r"\d", printed), f"{notebook.name} prints no result"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", help="by default, every notebook of a paper")
    parser.add_argument("--simulated", action="store_true")
    args = parser.parse_args()
    chapters = sorted({paper.chapter for paper in PAPERS})
    for name in args.names or [one.name for one in read_notebooks(ROOT, chapters)]:
        print(f"\n== {name}", flush=True)
        run_alone(read_notebook(ROOT / "notebooks" / f"{name}.py"), args.simulated)


if __name__ == "__main__":
    main()
