"""What `make pairs` gives those who run a notebook."""

import re

import nbformat

from bplib.publishing import pairs

FOLDS = """
# %% tags=["summary"]
say()

# %% [markdown] tags=["solution"]
# Like this.

# %% tags=["solution"]
print(1)

# %% tags=["hide-input"]
plot()
"""
NOTED = 'page.dataset_note(dataset, written_for=["uci", "mimic1"])\n'


def test_pairs_must_agree_and_hold_no_outputs(book, capsys):
    for name in ("good", "edited", "executed", "orphan", "single"):
        book.notebook(f"a/{name}", "give(mae=5)")
    assert pairs._main(write=True) == 0
    assert pairs._main() == 0
    book.edit("notebooks/a/edited.py", "mae=5", "mae=6")
    book.edit("notebooks/a/executed.ipynb", '"execution_count": null', '"execution_count": 1')
    (book.root / "notebooks/a/orphan.py").unlink()
    (book.root / "notebooks/a/single.ipynb").unlink()
    assert pairs._main() == 1
    assert capsys.readouterr().err.splitlines()[:-1] == [
        "notebooks/a/edited.ipynb differs from its .py",
        "notebooks/a/executed.ipynb holds outputs",
        "notebooks/a/orphan.ipynb has no .py source",
        "notebooks/a/single.ipynb is missing",
    ]


def test_what_the_page_folds_opens_folded_and_only_the_tag_says_so(book, capsys):
    book.notebook("a/one", FOLDS)
    assert pairs._main(write=True) == 0
    cells = nbformat.read(book.root / "notebooks/a/one.ipynb", 4).cells
    in_lab = [cell for cell in cells if cell.metadata.get("jupyter") == {"source_hidden": True}]
    folded = [cell.metadata.tags[0] for cell in in_lab]
    assert folded == ["remove-cell", "summary", "solution", "solution", "hide-input"]
    in_colab = [cell for cell in cells if cell.metadata.get("cellView") == "form"]
    assert in_colab == [cell for cell in in_lab if cell.cell_type == "code"]
    assert "source_hidden" not in (book.root / "notebooks/a/one.py").read_text("utf-8")

    book.edit("notebooks/a/one.ipynb", '"source_hidden": true', '"source_hidden": false')
    assert pairs._main() == 1
    assert "one.ipynb differs from its .py" in capsys.readouterr().err


def live(book):
    assert pairs._main(write=True) == pairs._main() == 0
    return nbformat.read(book.root / "notebooks/a/one.ipynb", 4).cells


def commands(cell):
    return re.findall(r"(?m)^    ([%!].*)", cell.source)


def test_the_note_follows_the_address_and_the_cohorts_and_nothing_else_changes(book):
    book.notebook("a/one", NOTED)
    source = book.root / "notebooks/a/one.py"
    title, rest = source.read_text("utf-8").split('# %% tags=["parameters"]')
    assert commands(live(book)[1]) == ["!bplib fetch mimic1 uci"]

    book.publish_at("https://github.com/owner/book.git")
    assert pairs._main() == 1
    book.edit("notebooks/a/one.py", '"uci", "mimic1"', '"simulated"')
    cells = live(book)
    assert commands(cells[1]) == ['%pip install "git+https://github.com/owner/book@main"']
    assert cells[1].metadata.tags == ["remove-cell"]
    assert cells[2].metadata.tags == ["parameters"]
    text = source.read_text("utf-8")
    assert text.startswith(title)
    assert text.endswith(rest.replace('"uci", "mimic1"', '"simulated"'))
    assert live(book) == cells


def test_a_students_notebook_must_follow_its_source(book, capsys):
    for name in ("a/a", "a/one", "b/one"):
        book.notebook(name, "give(mae=5)")
    assert pairs._main(write=True) == 0
    folder = book.root / "book/student"
    assert sorted(path.stem for path in folder.iterdir()) == ["a", "a-one", "b-one"]
    book.edit("book/student/a.ipynb", "mae=5", "mae=6")
    (folder / "b-one.ipynb").rename(folder / "b-two.ipynb")
    assert pairs._main() == 1
    assert capsys.readouterr().err.splitlines()[:-1] == [
        "book/student/a.ipynb differs from its .py",
        "book/student/b-one.ipynb differs from its .py",
        "book/student/b-two.ipynb has no .py source",
    ]
