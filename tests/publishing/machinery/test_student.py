"""The notebook that a student gets."""

import re
from pathlib import Path

import nbformat
import pytest

from bplib.publishing import lab
from bplib.publishing.machinery.render import read_config
from bplib.publishing.machinery.sources import read_notebooks
from bplib.publishing.machinery.student import cited_works, published_site, student_notebook

EXERCISES = """
# %% [markdown] tags=["exercise"]
# Add them up.

# %% [markdown] tags=["solution"]
# Like this.

# %% tags=["solution"]
total = 1200 + 34

# %% tags=["solution", "hide-input"]
print(total)

# %% [markdown] tags=["exercise"]
# Think about it.
"""
LINKS = """say("See [the rest](../../book/verdicts.md).", table["a"](1))

# %% [markdown]
# [a](../../book/glossary.md#term-Pearson%27s%20r), [b](../b/two.ipynb#part), [c](2_next.ipynb),
# [d](https://example.org/x.md), [e
# e](#here), [f](../../book/glossary.md#term-R%C2%B2)
"""
BIBLIOGRAPHY = r"""
@misc{many, author={Poli{\'n}ski, A and Two, B and Three, C}, year={2014}}
@misc{two, author={One, A and Two, B}, year={2000}}
@misc{body, author={{A Standards Body}}}
"""


def cells_of(book, code):
    book.notebook("a/one", code)
    (notebook,) = read_notebooks(book.root, [])
    site = published_site(read_config(book.root))
    return nbformat.reads(student_notebook(notebook, cited_works(book.root), site), 4).cells


def test_an_exercise_has_a_number_and_an_empty_cell_and_its_solution_does_not_run(book):
    first, work, solution, second, more_work = cells_of(book, EXERCISES)[-5:]
    assert first.source == "**Exercise 1.** Add them up."
    assert second.source == "**Exercise 2.** Think about it."
    assert [(cell.cell_type, cell.source) for cell in (work, more_work)] == [("code", "")] * 2
    assert solution.cell_type == "markdown"
    code = r"```python\ntotal = 1200 \+ 34\n\nprint\(total\)\n```"
    assert re.fullmatch(rf"(?s)<details>.*Like this.*{code}\s+</details>", solution.source)


def test_citations_become_authors_and_years(book):
    book.write("book/a.bib", BIBLIOGRAPHY)
    cells = cells_of(book, "# %% [markdown]\n# {cite:t}`many` say so {cite:p}`two, body`.")
    assert cells[-1].source == (
        "Poliński et al. (2014) say so (One and Two, 2000; A Standards Body, n.d.)."
    )


def test_with_no_site_a_link_is_plain_words(book):
    code, prose = cells_of(book, LINKS)[-2:]
    assert code.source == 'say("See the rest.", table["a"](1))'
    assert prose.source == "a, b, c,\n[d](https://example.org/x.md), e\ne, f"


@pytest.mark.parametrize(
    ("url", "baseurl", "site"),
    [
        ("https://github.com/owner/book/", "", "https://owner.github.io/book"),
        ("https://github.com/owner/book", "https://example.org/bp/", "https://example.org/bp"),
    ],
)
def test_links_lead_to_the_site_once_there_is_one(book, url, baseurl, site):
    book.publish_at(url, baseurl)
    code, prose = cells_of(book, LINKS)[-2:]
    assert f"[the rest]({site}/book/verdicts.html)" in code.source
    assert re.findall(r"\((.*?)\)", prose.source) == [
        f"{site}/book/glossary.html#term-Pearson-s-r",
        f"{site}/notebooks/b/two.html#part",
        f"{site}/notebooks/a/2_next.html",
        "https://example.org/x.md",
        f"{site}/notebooks/a/one.html#here",
        f"{site}/book/glossary.html#term-R2",
    ]


def test_the_books_own_notebooks_have_no_markup_that_needs_sphinx():
    paths = list(Path(__file__).parents[3].glob("book/student/*.ipynb"))
    assert paths
    for path in paths:
        cells = nbformat.read(path, 4).cells
        prose = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
        assert not re.findall(r"\{[\w:-]+\}`\w|(?:```|:::)\{|\]\((?!https?:)[\w./#-]+\)", prose), (
            path
        )


def test_make_lab_overwrites_nothing_and_says_how_to_get_real_people(book, monkeypatch, capsys):
    for name in ("a/one", "a/two"):
        book.notebook(name, LINKS)
        book.write(f"book/edition/{name}.json", "")
    book.write("notebooks/a/Untitled.py", "1 + 1")
    book.write("my-notebooks/a-one.ipynb", "my work")
    monkeypatch.setattr(lab, "available_datasets", list)
    lab._main()
    given = {path.name: text for path, text in book.snapshot(book.root / "my-notebooks").items()}
    assert given.keys() == {"a-one.ipynb", "a-two.ipynb"}
    assert given["a-one.ipynb"] == b"my work"
    assert b"[b](/static/notebooks/b/two.html#part)" in given["a-two.ipynb"]
    assert "run `make data`" in capsys.readouterr().out

    monkeypatch.setattr(lab, "available_datasets", lambda: ["mimic1"])
    lab._main()
    assert "make data" not in capsys.readouterr().out
