"""Staging a copy of the book with its executed notebooks, and rendering it with Jupyter Book."""

import contextlib
import gc
import io
import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib.style
import pandas as pd
import yaml
from sphinx.util.console import strip_colors

from bplib.errors import BuildError, InputError
from bplib.publishing.machinery.contents import fitted_toc, without_links
from bplib.publishing.machinery.edition import EDITION
from bplib.publishing.machinery.layout import as_text, page_cells
from bplib.publishing.machinery.runs import Run
from bplib.publishing.machinery.sources import Notebook, all_chapters, files_under
from bplib.publishing.machinery.student import (
    STUDENT_FOLDER,
    cited_works,
    published_site,
    student_name,
    student_notebook,
)
from bplib.publishing.recorded import recorded_figures


def read_yaml(path: Path) -> dict[str, Any]:
    try:
        content = yaml.safe_load(path.read_bytes())
    except (OSError, yaml.YAMLError) as error:
        raise InputError(f"{path}: cannot be read: {' '.join(str(error).split())}") from None
    if not isinstance(content, dict):
        raise InputError(f"{path}: holds no settings")
    return content


def render(
    root: Path,
    runs: dict[Notebook, Run],
    results: pd.DataFrame,
    status: str,
    scratch: Path,
    banner: str,
) -> Path:
    """Render the book inside ``scratch``, and return the folder of its HTML."""
    from bplib.publishing.generated import write_generated
    from bplib.publishing.profiles import side_by_side

    stage, html = scratch / "stage", scratch / "html"
    built = {notebook.chapter for notebook in runs}
    partial = built != set(all_chapters(root))
    prose = [path for path in files_under(root / "book") if path.parent != root / STUDENT_FOLDER]
    # Of the edition, only what lies at its top: the notice.
    prose = [path for path in prose if root / EDITION not in path.parents[1:]]
    for path in [*prose, *(file for one in runs for file in one.companions())]:
        copied = stage / path.relative_to(root)
        copied.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, copied)
    (stage / "book" / "_generated").mkdir(parents=True, exist_ok=True)
    (stage / "book" / "status.md").write_text(status, encoding="utf-8")
    with matplotlib.style.context("default"):  # whatever the user's own settings are
        write_generated(results, stage / "book")
    recorded = pd.concat(recorded_figures(chapter) for chapter in all_chapters(root))
    (stage / "book" / "_generated" / "profiles.md").write_text(side_by_side(recorded), "utf-8")
    for path in stage.glob("book/**/*.md") if partial else []:
        text = without_links(path.read_text("utf-8", "replace"), built, in_notebook=False)
        path.write_text(text, encoding="utf-8")

    for notebook, run in runs.items():
        path = stage / "notebooks" / f"{notebook.name}.ipynb"
        path.parent.mkdir(parents=True, exist_ok=True)
        cells = page_cells(notebook, run.outputs, path.parent, run.is_outdated)
        if partial:
            _unlink(cells, built)
        path.write_text(as_text(cells), encoding="utf-8")

    toc = fitted_toc(read_yaml(root / "_toc.yml"), [f"notebooks/{one.name}" for one in runs])
    (stage / "_toc.yml").write_text(yaml.safe_dump(toc), encoding="utf-8")
    config = _config(root, stage)
    if banner:
        config["html"] = {**config.get("html", {}), "announcement": banner}
    (stage / "_config.yml").write_text(yaml.safe_dump(config), encoding="utf-8")
    _run_sphinx(stage, html, partial)

    works, downloads = cited_works(root), html / "_sources"
    (downloads / STUDENT_FOLDER).mkdir(parents=True)
    for notebook in runs:
        text = student_notebook(notebook, works, published_site(config))
        (downloads / STUDENT_FOLDER / student_name(notebook.name)).write_text(text, "utf-8")
        # Here Sphinx put the page's own source, which has cells moved and so cannot run.
        (downloads / "notebooks" / f"{notebook.name}.ipynb").write_text(text, "utf-8")
    (html / ".nojekyll").touch()  # or GitHub Pages would hide _static
    return html


def _unlink(cells: list[Any], built: set[str]) -> None:
    for cell in cells:
        texts = [(output.get("data", {}), "text/markdown") for output in cell.get("outputs", [])]
        for holder, name in [(cell, "source")] if cell.cell_type == "markdown" else texts:
            if name in holder:
                holder[name] = without_links(holder[name], built, in_notebook=True)


def read_config(root: Path) -> dict[str, Any]:
    """``_config.yml``, with a ``repository`` that has a branch, and a plain address or none."""
    config = read_yaml(root / "_config.yml")
    repository = config.get("repository") or {}
    url = (repository.get("url") or "").rstrip("/").removesuffix(".git")
    # Left out, the address would be that of Jupyter Book's own repository.
    return config | {"repository": {"branch": "main", **repository, "url": url}}


def _config(root: Path, stage: Path) -> dict[str, Any]:
    config = read_config(root)
    config["execute"] = {"execute_notebooks": "off"}
    config["sphinx"]["config"]["extensions"].append("bplib.publishing.machinery.extension")
    included = ["book/_generated/*.md", "book/findings.md"]  # which are parts of other pages
    config["exclude_patterns"] = [*config.get("exclude_patterns", []), *included]
    if bibliographies := sorted(f"book/{path.name}" for path in stage.glob("book/*.bib")):
        config["bibtex_bibfiles"] = bibliographies
    if config["repository"]["url"]:
        config["html"] = {"use_repository_button": True, **config.get("html", {})}
    else:
        config.pop("launch_buttons", None)
    return config


@contextlib.contextmanager
def _older_objects_hidden() -> Iterator[None]:
    """sphinx-external-toc looks at every object in the process, and fails on a dead weak proxy."""
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()


def _run_sphinx(stage: Path, html: Path, partial: bool) -> None:
    from jupyter_book.sphinx import build_sphinx

    log = io.StringIO()
    with _older_objects_hidden(), contextlib.redirect_stderr(log), contextlib.redirect_stdout(log):
        outcome = build_sphinx(
            stage,
            html,
            noconfig=True,
            path_config=str(stage / "_config.yml"),
            confoverrides={"external_toc_path": "_toc.yml", "latex_individualpages": False},
            quiet=True,
        )
    lines = strip_colors(log.getvalue()).replace(f"{stage}/", "").splitlines()
    # A chapter being written may bring pages that the contents do not list yet.
    lines = [line for line in lines if not (partial and "isn't included in any toctree" in line)]
    # A student's half-written code is no fault of the book.
    lines = [line for line in lines if not re.match(r"notebooks/.*Lexing literal_block", line)]
    if outcome != 0 or any(
        re.search(r"\b(WARNING|ERROR|CRITICAL|SEVERE):", line) for line in lines
    ):
        raise BuildError("\n".join(["the book did not render:", *filter(None, lines)]))
