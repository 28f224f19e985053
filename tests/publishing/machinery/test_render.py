import re
import weakref

import nbformat
import pytest
import yaml
from bs4 import BeautifulSoup

from bplib.errors import BuildError
from bplib.publishing.machinery.contents import fitted_toc, without_links
from bplib.publishing.machinery.extension import _point_buttons
from bplib.publishing.machinery.layout import page_cells
from bplib.publishing.machinery.render import _config
from bplib.publishing.machinery.sources import read_notebooks

CHAPTER = r"""
import base64
from IPython.display import Image, Markdown, display
dot = "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAAAAAA6fptVAAAACklEQVR4nGNgAAAAAgABSK+kcQAAAABJRU5ErkJggg=="
display(Image(base64.b64decode(dot), alt='Figure 1: a "dot", #1 – µ'))
display(Markdown("| left |\n|---|\n| $x^2$ |"))
display(Markdown("```{note}\nSee [the other](../b/two.ipynb).\n```"))
give(mae=5)

# %% tags=["summary"]
display(Markdown(f"We found {6 * 7}."))

# %% [markdown] tags=["exercise"]
# Add them up.

# %% [markdown] tags=["solution"]
# Like this.

# %% tags=["solution"]
print(1200 + 34)

# %% [markdown]
# Afterwards.
"""
INDEX = """# Tiny

[First](../notebooks/a/one.ipynb), [second](../notebooks/b/two.ipynb#part), {cite}`x`.

```{include} _generated/scoreboard.md
```

```{bibliography}
```
"""
TOC = """
format: jb-book
root: book/index
parts:
  - caption: One
    chapters:
      - glob: notebooks/a/*
  - caption: Two
    chapters:
      - file: notebooks/b/two.ipynb
        title: Second
        sections:
          - file: notebooks/b/three
"""


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_a_partial_build_renders_its_page_and_a_warning_fails_it(book, tmp_path, monkeypatch):
    def scoreboard(results, folder):
        (folder / "scoreboard.md").write_text(f"The error is {results['value'].item()}.")

    monkeypatch.setattr("bplib.publishing.scoreboard.write_scoreboard", scoreboard)
    book.notebook("a/one", CHAPTER)
    book.notebook("b/two", "1 / 0")
    book.write("_toc.yml", TOC)
    book.write("book/index.md", INDEX)
    book.write("book/a.bib", "@misc{x, title={A cited title}, author={Author, A}, year={2000}}")
    dead = weakref.proxy(set())  # as any library in the process may hold one
    book.build("a", record=True)
    del dead
    html = book.out / "html"

    assert "url=book/index.html" in (html / "index.html").read_text("utf-8")
    front = (html / "book/index.html").read_text("utf-8")
    assert "The error is 5.0." in front
    assert "A cited title" in front
    assert "two" not in re.findall(r"\w+", front)
    assert "1 results agree" in (html / "book/status.html").read_text("utf-8")

    source = (html / "notebooks/a/one.html").read_text("utf-8")
    page = BeautifulSoup(source, "html.parser")
    article = page.article
    assert re.match(r"\s*The a chapter#\s*We found 42\.\s*Show the code", article.text)
    assert "seed = 0" in article.details.text
    assert article.img["alt"] == 'Figure 1: a "dot", #1 – µ'
    assert (html / "notebooks/a" / article.img["src"]).is_file()
    assert article.select_one("table .math").text == r"\(x^2\)"
    assert "See the other." in article.select_one(".note").text
    assert "Add them up." in article.select_one(".exercise").text
    solution = article.select_one(".solution.dropdown").text
    assert re.search(r"Like this.*1234", solution, re.DOTALL)
    assert "Afterwards" not in solution
    assert not [path for path, text in book.snapshot(html).items() if bytes(book.out) in text]
    loaded = [tag.get("src") or tag["href"] for tag in page.select("script[src], link[href]")]
    assert any("mathjax" in address for address in loaded)
    for address in loaded:
        assert (html / "notebooks/a" / address.partition("?")[0]).is_file()
    assert "mybinder" not in source
    assert "github.com/executablebooks" not in source

    link = page.select_one("a.btn-download-source-button")["href"]
    assert link.endswith("/a-one.ipynb")
    download = nbformat.read(html / "notebooks/a" / link, 4)
    assert download.cells[-4].source == "**Exercise 1.** Add them up."
    assert article.select_one(".exercise .admonition-title").text.strip() == "Exercise 1"
    assert not page.select(".bd-header-announcement")

    before = book.snapshot(html)
    book.edit("book/recorded/a.csv", "mae,5,", "mae,6,")
    with pytest.raises(BuildError, match="rejected-html"):
        book.build("a")
    for name in ("book/index", "notebooks/a/one", "book/status"):
        page = BeautifulSoup(
            (book.out / f"rejected-html/{name}.html").read_text("utf-8"), "html.parser"
        )
        assert "differ from the recorded" in page.select_one(".bd-header-announcement").text
    assert re.search(r"moved\s+a/simulated/\S+/mae\s+expected 6 .* actual 5", page.table.text)

    book.edit("book/recorded/a.csv", "mae,6,", "mae,5,")
    book.edit("book/index.md", "a/one.ipynb", "a/slip.ipynb")
    with pytest.raises(BuildError, match=r"book/index.md:3: WARNING.*slip"):
        book.build("a")
    assert book.snapshot(html) == before


def test_launch_buttons_need_a_repository(book):
    assert "launch_buttons" not in _config(book.root, book.root)
    book.publish_at("https://example.org/owner/book")
    assert {"binderhub_url", "colab_url"} <= _config(book.root, book.root)["launch_buttons"].keys()


def test_binder_and_colab_open_the_students_notebook():
    def buttons(page):
        launch = {"buttons": [{"url": f"https://example.org/blob/main/{page}.ipynb"}]}
        _point_buttons(None, page, "", {"header_buttons": [launch, {"type": "javascript"}]}, None)
        return launch["buttons"][0]["url"].removeprefix("https://example.org/blob/main/")

    assert buttons("notebooks/a/one") == "book/student/a-one.ipynb"
    assert buttons("book/index") == "book/index.ipynb"


def test_the_contents_hold_what_was_built():
    def fitted(*pages):
        toc = fitted_toc(yaml.safe_load(TOC), [f"notebooks/{page}" for page in pages])
        return {
            part["caption"]: re.findall(r"file: \w+/(\S+)", yaml.safe_dump(part))
            for part in toc["parts"]
        }

    assert fitted("a/1", "a/2", "c/new") == {"One": ["a/1", "a/2"], "More": ["c/new", "status"]}
    assert fitted("b/three", "b/two") == {"Two": ["b/two", "b/three"], "More": ["status"]}
    assert fitted("b/three") == {"Two": ["b/three"], "More": ["status"]}


@pytest.mark.parametrize(
    ("text", "in_notebook", "expected"),
    [
        ("[x](../../notebooks/b/1.ipynb#top)", False, "x"),
        ("[x](../b/1.ipynb)", True, "x"),
        ("{doc}`x </notebooks/b/1>`", False, "x"),
        ("[x](../a/1.ipynb)", True, None),
        ("[x](../manual/building.md)", False, None),
        ("[x](../../book/data.md)", True, None),
        ("[x](https://example.org/notebooks/b/1.ipynb)", True, None),
    ],
)
def test_only_links_to_chapters_left_out_become_words(text, in_notebook, expected):
    assert without_links(text, {"a"}, in_notebook=in_notebook) == (expected or text)


def test_a_page_whose_code_has_changed_says_so_under_its_title(book, tmp_path):
    book.notebook("a/one", "1")
    (notebook,) = read_notebooks(book.root, [])
    plain, marked = (page_cells(notebook, [[]] * 3, tmp_path, old) for old in (False, True))
    assert "code of this page has changed" in marked.pop(1).source
    assert [cell.source for cell in marked] == [cell.source for cell in plain]


def test_a_solution_needs_an_exercise(book, tmp_path):
    book.notebook("a/one", '1\n\n# %% tags=["solution"]\n2')
    (notebook,) = read_notebooks(book.root, [])
    with pytest.raises(BuildError, match="a solution has no exercise"):
        page_cells(notebook, [[]] * 4, tmp_path)
