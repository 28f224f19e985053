"""The stored edition: what each notebook put on its page in a checked build on all real cohorts.

``book/edition/CHAPTER/NAME.json`` holds a notebook's outputs and figures, and a digest of the code
that gave them. Its pictures lie in ``pictures/``, each under a digest of its content.
"""

import base64
import contextlib
import hashlib
import json
import re
from pathlib import Path
from typing import Any

from bplib.atomic import write_whole
from bplib.errors import BuildError
from bplib.publishing.machinery.runs import Run
from bplib.publishing.machinery.sources import Notebook, tags

EDITION = "book/edition"
ADVICE = "`make edition` refreshes the stored edition: see book/manual/building.md"
_VERSION = 1
_PNG = re.compile(r"iVBORw0KGgo[A-Za-z0-9+/]+=*")  # in base 64, wherever in an output it stands
_PICTURE = re.compile(r"pictures/[0-9a-f]{16}\.png")


def store(root: Path, runs: dict[Notebook, Run], versions: dict[str, str]) -> None:
    """Make these runs the edition. A kill leaves each page whole, as the old or the new."""
    folder, kept = root / EDITION, set()

    def write(name: str, content: bytes) -> str:
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if not path.exists() or path.read_bytes() != content:
            write_whole(path, content)
        kept.add(path)
        return name

    def picture(found: re.Match[str]) -> str:
        png = base64.b64decode(found[0])
        return write(f"pictures/{_digest(png)}.png", png)

    for notebook, run in runs.items():
        write(
            f"{notebook.name}.json",
            _PNG.sub(picture, _as_json(_page(root, notebook, run))).encode(),
        )
    write("versions.json", _as_json(versions).encode())
    for path in {*folder.glob("*/*.json"), *folder.glob("pictures/*.png")} - kept:
        path.unlink()


def _page(root: Path, notebook: Notebook, run: Run) -> dict[str, Any]:
    figures = run.results.to_csv(index=False, float_format="%.6g").splitlines()
    outputs = list(run.outputs)
    # A stopwatch never reads the same twice, so its cells stay until the page really changes.
    with contextlib.suppress(BuildError):
        before = _run(root, notebook)
        for place, cell in enumerate(notebook.code_cells):
            if "timed" in tags(cell) and before.results_csv.splitlines() == figures:
                outputs[place] = before.outputs[place]
    return {"version": _VERSION, "code": _code(notebook), "outputs": outputs, "figures": figures}


def load(root: Path, notebooks: list[Notebook]) -> tuple[dict[Notebook, Run], dict[str, str]]:
    """Each notebook's stored run, and the versions of the software that made them.

    Raises ``BuildError``, naming each page that is absent, damaged or from other code.
    """
    runs, faults = {}, []
    for notebook in notebooks:
        try:
            runs[notebook] = _run(root, notebook)
        except BuildError as error:
            faults.append(str(error))
    if faults:
        raise BuildError("\n".join([*faults, ADVICE]))
    try:
        return runs, dict(json.loads((root / EDITION / "versions.json").read_bytes()))
    except (OSError, ValueError, TypeError) as error:
        raise BuildError(f"{EDITION}/versions.json cannot be read: {error}\n{ADVICE}") from None


def _run(root: Path, notebook: Notebook) -> Run:
    folder, source = root / EDITION, f"notebooks/{notebook.name}.py"

    def picture(found: re.Match[str]) -> str:
        png = (folder / found[0]).read_bytes()
        if _digest(png) not in found[0]:
            raise ValueError(f"{found[0]} is damaged")
        return base64.b64encode(png).decode()

    try:
        text = (folder / f"{notebook.name}.json").read_text("utf-8")
        page = json.loads(_PICTURE.sub(picture, text))
        if page["version"] != _VERSION:
            raise ValueError(f"it is of version {page['version']}, which needs a newer bplib")
        if page["code"] != _code(notebook):
            raise BuildError(f"{source}: its code has changed since its page was stored")
        return Run(page["outputs"], "\n".join(page["figures"]), seconds=0)
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise BuildError(f"{source}: its stored page cannot be read: {error}") from None


def _code(notebook: Notebook) -> str:
    return _digest(json.dumps([cell.source for cell in notebook.code_cells]).encode())


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _as_json(content: Any) -> str:
    return json.dumps(content, indent=1, ensure_ascii=False, sort_keys=True) + "\n"
