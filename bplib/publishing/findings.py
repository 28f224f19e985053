"""What a page says was found, and whether the run bears it out.

The text is written for the real recordings. Where it ran on just those, a finding that is untrue
fails the build. Any other run only says so.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from IPython.display import display

from bplib.data.cohorts.registry import COHORTS
from bplib.labels import label

_UNTRUE = "untrue"  # the key of an output's metadata, by which the build knows
_page = {"is_as_written": False}  # a kernel holds one notebook


def dataset_note(
    *datasets: str, written_for: Sequence[str] = (), profile: str = "standard"
) -> None:
    """Say which data the page runs on. Call it at the top.

    ``written_for`` names the cohorts that the text describes. Its findings are enforced when they
    are the ``datasets``, and the ``profile`` is the published one.
    """
    _page["is_as_written"] = set(datasets) == set(written_for) and profile == "standard"
    if set(datasets) == {"simulated"} != set(written_for):
        note = (
            "**This page runs on simulated people,** and so reproduces nothing. Its text describes "
            "what real recordings showed, and the results here will differ. `make read` gives the "
            "real pages, and needs no download."
        )
    else:
        about = {name: f", {cohort.about}" for name, cohort in COHORTS.items()}
        about["simulated"] = ", which reproduces nothing"
        named = "; and on ".join(f"**{label(name)}**{about.get(name, '')}" for name in datasets)
        note = f"**Data.** This page runs on {named}."
        if written_for and not _page["is_as_written"]:
            cohorts = " and ".join(map(label, written_for))
            note += f" Its text describes the standard run on {cohorts}, so results may differ."
    display({"text/markdown": f"> {note}"}, raw=True)


def found(markdown: str, holds: Any) -> None:
    """State a computed finding in ``markdown``. ``holds`` tests all that its words claim.

    For a finding of several parts, ``holds`` is a mapping as for :func:`confirm`. A run can then
    say which part it does not bear out.
    """
    display({"text/markdown": markdown}, raw=True)
    if isinstance(holds, Mapping):
        confirm(holds)
    elif not holds:
        _deny(markdown, "*This run does not bear that out.*")


def confirm(findings: Mapping[str, Any]) -> None:
    """Test ``findings`` that the prose states: each in a few words, with whether it holds."""
    for words, holds in findings.items():
        if not holds:
            _deny(words, f"*This run does not bear out that {words}.*")


def _deny(finding: str, note: str) -> None:
    metadata = {_UNTRUE: " ".join(finding.split())} if _page["is_as_written"] else {}
    display({"text/markdown": note}, metadata=metadata, raw=True)


def untrue_findings(outputs: Iterable[Iterable[Any]]) -> list[str]:
    """Those among the outputs of a notebook's cells."""
    notes = (output.get("metadata", {}) for cell in outputs for output in cell)
    return [note[_UNTRUE] for note in notes if _UNTRUE in note]
