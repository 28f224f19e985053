"""The pages that sum up several chapters: their computed numbers, pictures and tested sentences.

``book/findings.py`` holds the numbers and the tests, beside the pages that state them.
"""

import re
import runpy
from typing import Any

import pandas as pd

from bplib.errors import BuildError, InputError
from bplib.evaluation.results import KEY
from bplib.publishing.recorded import book_root, recorded_figures


def real_figures(results: pd.DataFrame | None = None) -> pd.DataFrame:
    """The standard results on real data: from ``results`` where it has them, else as recorded."""
    chapters = sorted(path.stem for path in book_root().glob("book/recorded/[!.]*.csv"))
    tables = [table for table in [*map(recorded_figures, chapters), results] if table is not None]
    rows = pd.concat([table for table in tables if len(table)] or [recorded_figures("")])
    rows = rows[(rows["profile"] == "standard") & (rows["dataset"] != "simulated")]
    return rows.drop_duplicates(KEY, keep="last")


def _ask(question: str, results: pd.DataFrame | None) -> dict[Any, Any]:
    script = book_root() / "book" / "findings.py"
    if not script.exists():
        return {}
    try:
        return runpy.run_path(str(script))[question](real_figures(results))
    except (InputError, KeyError) as error:
        raise BuildError(f"book/findings.py lacks a result that it needs: {error}") from None


def untrue_sentences(results: pd.DataFrame) -> list[str]:
    """A line for each sentence that these ``results`` make untrue, or that has left its page."""
    faults = []
    for (page, words), holds in _ask("sentences", results).items():
        if words not in " ".join((book_root() / page).read_text("utf-8").split()):
            faults.append(f"untested: {page} no longer says what book/findings.py tests: {words}")
        elif not holds:
            faults.append(f"untrue: {page}: {words}")
    return faults


def with_numbers(text: str, numbers: dict[str, str]) -> str:
    """The ``text`` with each ``{{ name }}`` replaced by that one of the ``numbers``."""
    return re.sub(r"\{\{ (\w+) \}\}", lambda found: numbers.get(found[1], found[0]), text)


def page_numbers(results: pd.DataFrame | None = None) -> dict[str, str]:
    """Each number that those pages quote, by its name there, from the ``results`` or the record."""
    return _ask("numbers", results)
