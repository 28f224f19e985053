"""``python -m bplib.publishing.lab``: give a student their own notebooks, for ``make lab``."""

import sys
from pathlib import Path

from bplib.atomic import write_whole
from bplib.data import available_datasets
from bplib.errors import BuildError, InputError
from bplib.publishing.machinery.edition import has_page
from bplib.publishing.machinery.sources import notebook_paths, read_notebook
from bplib.publishing.machinery.student import cited_works, student_name, student_notebook
from bplib.publishing.recorded import book_root

WORK_FOLDER = "my-notebooks"
_SITE = "/static"  # where `make lab` has JupyterLab serve the rendered book


def give_notebooks(root: Path, folder: Path) -> None:
    """Put each page's notebook in ``folder``, unless a file of its name is there."""
    works = cited_works(root)
    folder.mkdir(exist_ok=True)
    for source in notebook_paths(root):
        path = folder / student_name(f"{source.parent.name}/{source.stem}")
        if has_page(root, source) and not path.exists():
            write_whole(path, student_notebook(read_notebook(source), works, _SITE).encode())


def _main() -> None:
    give_notebooks(book_root(), book_root() / WORK_FOLDER)
    print(f"Your notebooks are in {WORK_FOLDER}. For a fresh copy of one, delete or rename it.")
    if not available_datasets():
        print(
            "You have no recordings, so the notebooks will run on simulated people. "
            "For real people, run `make data`, which downloads about 320 MB."
        )


if __name__ == "__main__":
    try:
        _main()
    except (BuildError, InputError) as error:
        sys.exit(str(error))
