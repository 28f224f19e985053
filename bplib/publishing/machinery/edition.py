"""The stored edition: what each notebook put on its page in a checked build on its real cohorts.

``book/edition/CHAPTER/NAME.json`` holds a notebook's outputs and figures, a digest of the code that
gave them and of each of its cells, and the versions of the software. Its pictures lie in
``pictures/``, each under a digest of its content. A page of version 1 has a digest of the code's
very letters, and shares its software with the others in ``versions.json``.
"""

import base64
import contextlib
import hashlib
import json
import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from bplib.atomic import write_whole
from bplib.errors import BuildError
from bplib.publishing.machinery.runs import Run
from bplib.publishing.machinery.sources import Notebook, meaning, tags

EDITION = "book/edition"
_VERSION = 2
_PNG = re.compile(r"iVBORw0KGgo[A-Za-z0-9+/]+=*")  # in base 64, wherever in an output it stands
_PICTURE = re.compile(r"pictures/[0-9a-f]{16}\.png")
Versions = dict[str, str]


def advice(chapters: Iterable[str]) -> str:
    command = f"bplib build {' '.join(sorted(set(chapters)))} --store"
    return f"Run `{command}` to store the pages afresh: see book/manual/building.md"


def changed(notebook: Notebook) -> str:
    return f"notebooks/{notebook.name}.py: its code has changed since its page was stored"


def has_page(root: Path, source: Path) -> bool:
    return (root / EDITION / source.parent.name / f"{source.stem}.json").exists()


def store(root: Path, runs: dict[Notebook, Run], versions: Versions) -> None:
    """Put these runs in the edition. A kill leaves each page whole, as the old or the new."""
    folder = root / EDITION

    def write(name: str, content: bytes) -> str:
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if not path.exists() or path.read_bytes() != content:
            write_whole(path, content)
        return name

    def picture(found: re.Match[str]) -> str:
        png = base64.b64decode(found[0])
        return write(f"pictures/{_digest(png)}.png", png)

    for notebook, run in runs.items():
        figures = run.results.to_csv(index=False, float_format="%.6g").splitlines()
        page = {"version": _VERSION, "code": _code(notebook), "software": versions}
        page |= {"cells": _cells(notebook), "outputs": run.outputs, "figures": figures}
        # A stopwatch never reads the same twice, so its cells stay until the page really changes.
        with contextlib.suppress(BuildError):
            page["outputs"] = require_fresh(root, notebook, run).outputs
        text = json.dumps(page, indent=1, ensure_ascii=False, sort_keys=True) + "\n"
        write(f"{notebook.name}.json", _PNG.sub(picture, text).encode())
    _sweep(root)


def _sweep(root: Path) -> None:
    """Remove each page whose notebook has gone, and then the pictures that no page shows."""
    folder, shown = root / EDITION, set()
    for page in folder.glob("*/*.json"):
        if (root / "notebooks" / page.relative_to(folder)).with_suffix(".py").exists():
            shown |= {folder / name for name in _PICTURE.findall(page.read_text("latin-1"))}
        else:
            page.unlink()
    for picture in set(folder.glob("pictures/*.png")) - shown:
        picture.unlink()


def require_fresh(root: Path, notebook: Notebook, run: Run) -> Run:
    """The stored run, or ``BuildError`` unless it shows what this one does, stopwatches aside."""
    stored, _ = _read(root, notebook)
    if stored.is_outdated:
        raise BuildError(changed(notebook))
    cells = zip(notebook.code_cells, stored.outputs, run.outputs, strict=True)
    shown = [(_shown(old), _shown(new)) for cell, old, new in cells if "timed" not in tags(cell)]
    pictures = sum(_PNG.findall(old) != _PNG.findall(new) for old, new in shown)
    texts = sum(_PNG.sub("", old) != _PNG.sub("", new) for old, new in shown)
    if pictures or texts:
        changes = f"cells with other pictures: {pictures}; with other text: {texts}"
        raise BuildError(f"notebooks/{notebook.name}.py: differs from its stored page ({changes})")
    return stored


def _shown(outputs: list[Any]) -> str:
    """A cell's outputs as one text, since a kernel cuts what is printed into pieces by chance."""
    return "".join(output.get("text") or json.dumps(output, sort_keys=True) for output in outputs)


def load(
    root: Path, notebooks: list[Notebook], strict: bool = True
) -> tuple[dict[Notebook, Run], Versions]:
    """Each notebook's stored run, and the versions of the software that made them.

    Raises ``BuildError``, naming each page that is absent or damaged. If ``strict``, so is a
    page from other code.
    """
    runs, used, faults = {}, {}, {}
    for notebook in notebooks:
        try:
            runs[notebook], used[notebook.name] = _read(root, notebook)
            if strict and runs[notebook].is_outdated:
                raise BuildError(changed(notebook))
        except BuildError as error:
            faults[str(error)] = notebook.chapter
    if faults:
        raise BuildError("\n".join([*faults, advice(faults.values())]))
    by_library = pd.DataFrame(used).iterrows()  # the pages may have been stored at different times
    return runs, {name: ", ".join(versions.dropna().unique()) for name, versions in by_library}


def _read(root: Path, notebook: Notebook) -> tuple[Run, Versions]:
    folder, source = root / EDITION, f"notebooks/{notebook.name}.py"
    path = folder / f"{notebook.name}.json"

    def picture(found: re.Match[str]) -> str:
        png = (folder / found[0]).read_bytes()
        if _digest(png) not in found[0]:
            raise ValueError(f"{found[0]} is damaged")
        return base64.b64encode(png).decode()

    if not path.exists():
        raise BuildError(f"{source}: its page is not stored yet")
    try:
        page = json.loads(_PICTURE.sub(picture, path.read_text("utf-8")))
        if page["version"] not in (1, _VERSION):
            raise ValueError(f"it is of version {page['version']}, which needs a newer bplib")
        is_outdated = page["code"] != _code(notebook, page["version"])
        outputs = _of_unchanged_cells(page, notebook) if is_outdated else page["outputs"]
        if page["version"] == 1:
            page["software"] = json.loads((folder / "versions.json").read_bytes())
        return Run(outputs, "\n".join(page["figures"]), 0, is_outdated), dict(page["software"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise BuildError(f"{source}: its stored page cannot be read: {error}") from None


def _of_unchanged_cells(page: dict[str, Any], notebook: Notebook) -> list[Any]:
    """The outputs of each code cell. One that is new or has changed gets none."""
    stored = defaultdict(list)
    for cell, outputs in zip(page.get("cells", []), page["outputs"], strict=False):
        stored[cell].append(outputs)
    return [stored[cell].pop(0) if stored[cell] else [] for cell in _cells(notebook)]


def _cells(notebook: Notebook) -> list[str]:
    return [_digest(json.dumps(meaning(cell.source)).encode()) for cell in notebook.code_cells]


def _code(notebook: Notebook, version: int = _VERSION) -> str:
    cells = [cell.source if version == 1 else meaning(cell.source) for cell in notebook.code_cells]
    return _digest(json.dumps(cells).encode())


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
