"""The status page: what a book was made from, and what the check found."""

import contextlib
import platform
from importlib import metadata

from bplib.publishing.machinery.runs import Run
from bplib.publishing.machinery.sources import Notebook

_LIBRARIES = (
    "bplib numpy scipy pandas scikit-learn lightgbm catboost xgboost xgboost-cpu numba sktime wfdb "
    "jax jaxlib PyWavelets bayesian-optimization matplotlib seaborn jupyter-book jupytext papermill"
)
_REJECTED = """```{warning}
This build failed its check: the results below differ from the recorded ones, or from what a page
says of them. The usual causes are an edit to a method, other data, or library versions
other than those of `requirements.txt`.
```
"""
_STORED = """This is the **stored edition**. No notebook ran to make it. Its numbers, tables and
pictures were kept from builds on the [cohorts of real recordings](data.md), which passed the
check. Those builds ran the code that these pages show, with the software below. To compute
everything yourself, see [Building the book](manual/building.md).
"""


def versions() -> dict[str, str]:
    """Those of Python and of the libraries that can move a result."""
    found = {"Python": f"{platform.python_version()} on {platform.system()}"}
    for library in _LIBRARIES.split():
        with contextlib.suppress(metadata.PackageNotFoundError):
            found[library] = metadata.version(library)
    return found


def status_page(
    runs: dict[Notebook, Run],
    profile: str,
    verdicts: dict[str, str],
    faults: list[str],
    stored_with: dict[str, str] | None = None,
    which_check: str = "",
) -> str:
    """``stored_with`` has the versions behind the stored edition, which keeps no times."""
    lines = ["# Status of this build\n"]
    if faults:
        lines += [_REJECTED, "| Fault | Result | Values |\n|---|---|---|"]
        for fault in faults:
            kind, figure, values = fault.replace("|", r"\|").split(": ", 2)
            lines.append(f"| {kind} | `{figure}` | {values} |")
        lines.append("\n## Notebooks\n")
    if stored_with:
        lines += [_STORED, f"The profile was `{profile}`.\n", "| Notebook | Data |\n|---|---|"]
    else:
        lines += [
            f"The profile is `{profile}`. A time is that of the notebook's last execution, on a "
            "machine that other notebooks may have shared. Times are never checked.\n",
            "| Notebook | Data | Time (s) |\n|---|---|--:|",
        ]
    for notebook, run in runs.items():
        datasets = ", ".join(sorted(set(run.results["dataset"]))) or "–"
        link = f"[{notebook.name}](../notebooks/{notebook.name}.ipynb)"
        lines.append(f"| {link} | {datasets} |" + ("" if stored_with else f" {run.seconds:.0f} |"))
    lines.append(f"\n## Checks\n\n{which_check}\n\n| Chapter | Result |\n|---|---|")
    lines += [f"| {chapter} | {verdict} |" for chapter, verdict in verdicts.items()]
    lines.append("\n## Versions\n\n| Software | Version |\n|---|---|")
    lines += [f"| {name} | {version} |" for name, version in (stored_with or versions()).items()]
    return "\n".join(lines) + "\n"
