"""A student's notebook, made from a chapter's source.

It has no markup that only Sphinx reads, and no cell that gives an answer away. The same notebook
serves ``make lab``, the download button, Binder and Colab.
"""

import itertools
import re
from pathlib import Path
from typing import Any
from unicodedata import normalize
from urllib.parse import unquote, urljoin

from nbformat.v4 import new_code_cell, new_markdown_cell
from pybtex.database import parse_file
from pybtex.richtext import Text

from bplib.publishing.machinery.layout import as_text
from bplib.publishing.machinery.live import folded
from bplib.publishing.machinery.sources import Notebook, tags

STUDENT_FOLDER = "book/student"
_CITATION = re.compile(r"\{cite(:\w+)?\}`([^`]+)`")
# A link to another page of the book, or to a heading of this one.
_LINK = re.compile(r"\[([^\[\]]+)\]\((?:([\w./-]+)\.(?:md|ipynb)|(?=#))(#[^)\s]*|)\)")


def student_name(name: str) -> str:
    """``cart/2_ladder`` gives ``cart-2_ladder.ipynb``, and ``deep/deep`` gives ``deep.ipynb``."""
    chapter, stem = name.split("/")
    return f"{stem}.ipynb" if stem == chapter else f"{chapter}-{stem}.ipynb"


def published_site(config: dict[str, Any]) -> str:
    """The address of the published book, or nothing if it has none."""
    pages = re.sub(r"github\.com/([^/]+)", r"\1.github.io", config["repository"]["url"])
    return config.get("html", {}).get("baseurl") or pages


def cited_works(root: Path) -> dict[str, tuple[str, str]]:
    """The authors and the year of each work in the bibliography."""
    works = {}
    for path in root.glob("book/*.bib"):
        for key, entry in parse_file(str(path), encoding="utf-8").entries.items():
            names = [" ".join(one.last_names) for one in entry.persons.get("author", [])]
            authors = f"{names[0]} et al." if len(names) > 2 else " and ".join(names)
            plain = Text.from_latex(authors or entry.fields.get("title", key)).render_as("text")
            works[key] = plain, entry.fields.get("year", "n.d.")
    return works


def student_notebook(notebook: Notebook, works: dict[str, tuple[str, str]], site: str) -> str:
    """The text of its file. Links lead to the rendered book at ``site``, or become plain words."""

    def citation(found: re.Match[str]) -> str:
        cited = [works.get(key.strip(), (key, "n.d.")) for key in found[2].split(",")]
        if found[1] == ":t":
            return ", ".join(f"{authors} ({year})" for authors, year in cited)
        return "(" + "; ".join(f"{authors}, {year}" for authors, year in cited) + ")"

    def link(found: re.Match[str]) -> str:
        words, page, anchor = found.groups()
        if not site:
            return words
        # As Sphinx spells a term of the glossary: "#term-R²" becomes "#term-R2".
        anchor = re.sub(r"[^#A-Za-z0-9]+", "-", normalize("NFKD", unquote(anchor))).rstrip("-")
        folder = f"{site.rstrip('/')}/notebooks/{notebook.chapter}/"
        return f"[{words}]({urljoin(folder, page or notebook.path.stem)}.html{anchor})"

    cells = _with_exercises(folded(notebook.cells))
    for cell in cells:  # code too, since it computes sentences
        cell.source = _LINK.sub(link, _CITATION.sub(citation, cell.source))
    return as_text(cells) + "\n"


def _with_exercises(cells: list[Any]) -> list[Any]:
    """Each exercise gets its number and an empty cell. Its solution becomes folded text."""
    shown, numbers = [], itertools.count(1)
    for is_solution, group in itertools.groupby(cells, lambda cell: "solution" in tags(cell)):
        if is_solution:
            shown.append(_solution(list(group)))
            continue
        for cell in group:
            shown.append(cell)
            if "exercise" in tags(cell):
                cell.source = f"**Exercise {next(numbers)}.** {cell.source}"
                shown.append(new_code_cell())
    return shown


def _solution(cells: list[Any]) -> Any:
    parts = []
    for is_code, group in itertools.groupby(cells, lambda cell: cell.cell_type == "code"):
        text = "\n\n".join(cell.source for cell in group)
        if is_code:
            text = f"Copy this into a cell, and run it.\n\n```python\n{text}\n```"
        parts.append(text)
    fold = ["<details><summary>Show the solution</summary>", *parts, "</details>"]
    return new_markdown_cell("\n\n".join(fold))
