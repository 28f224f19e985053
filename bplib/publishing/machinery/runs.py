"""Running the notebooks side by side, and reusing the runs that nothing has touched."""

import ast
import contextlib
import io
import json
import shutil
import sys
import time
from dataclasses import asdict, dataclass
from multiprocessing.pool import ThreadPool
from pathlib import Path
from typing import Any

import joblib
import pandas as pd

import bplib
from bplib.atomic import write_whole
from bplib.data.cohorts.registry import COHORTS
from bplib.errors import BuildError
from bplib.evaluation.results import COLUMNS, KEY
from bplib.publishing.machinery.execute import execute
from bplib.publishing.machinery.openmp import OPENMP_MODELS, require_openmp
from bplib.publishing.machinery.output import Output, say
from bplib.publishing.machinery.sources import Notebook, files_under, meaning, stamps, tags
from bplib.publishing.recorded import PACKAGED_BOOK, book_root, recorded_figures

Task = tuple[Notebook, int]  # a notebook and its seed
_PACKAGE = Path(bplib.__file__).parent


@dataclass
class Run:
    """What a notebook gave."""

    outputs: list[Any]
    results_csv: str
    seconds: float
    is_outdated: bool = False  # a stored run, of a notebook whose code has changed since

    @property
    def results(self) -> pd.DataFrame:
        text = io.StringIO(self.results_csv or ",".join(COLUMNS))
        table = pd.read_csv(text, dtype=str, keep_default_na=False)[COLUMNS]
        for number in COLUMNS[len(KEY) :]:
            table[number] = table[number].replace("", "nan").astype(float)
        return table


def software() -> list[str]:
    """A line for Python, for everything installed, and for the state of bplib's own files."""
    installed = {path.stem for entry in sys.path if entry for path in Path(entry).glob("*.*-info")}
    own = stamps(path for path in files_under(_PACKAGE) if PACKAGED_BOOK not in path.parents)
    return [f"Python {sys.hexversion}", f"bplib {joblib.hash(own)}", *sorted(installed)]


def run_all(
    tasks: list[Task],
    settings: dict[str, Any],
    present: list[str],
    output: Output,
    jobs: int | None,
) -> dict[Task, Run]:
    """Every task's run. A failure lets the other notebooks finish, and is then raised."""
    _refresh(output.cache)
    entries = {task: output.cache / _key(task, settings, present) for task in tasks}
    runs = {}
    for task, entry in entries.items():
        with contextlib.suppress(OSError, ValueError, TypeError):  # absent or damaged
            runs[task] = Run(**json.loads(entry.read_bytes()))
            say(f"{_label(task)}: unchanged")
    waiting = [task for task in tasks if task not in runs]
    if any(notebook.uses(name) for notebook, _ in waiting for name in OPENMP_MODELS):
        require_openmp()
    cores = joblib.cpu_count()  # which honours LOKY_MAX_CPU_COUNT
    workers = min(jobs or cores, len(waiting)) or 1
    failures: dict[Notebook, str] = {}

    def work(task: Task) -> None:
        notebook, seed = task
        if notebook in failures:
            return
        say(f"{_label(task)}: running")
        started = time.monotonic()
        scratch, share = output.scratch / entries[task].name[:12], max(cores // workers, 1)
        try:
            given = execute(notebook, {**settings, "seed": seed}, scratch, output.cache, share)
        except BuildError as error:
            failures[notebook] = f"with seed {seed}, {error}" if seed else str(error)
            say(f"{_label(task)}: FAILED")
            return
        run = runs[task] = Run(*given, seconds=time.monotonic() - started)
        write_whole(entries[task], json.dumps(asdict(run)).encode())
        say(f"{_label(task)}: done in {run.seconds:.0f} s ({len(runs)} of {len(tasks)})")

    # The longest should start first, and the amount of code is a fair guess at that.
    waiting.sort(key=lambda task: -sum(len(cell.source) for cell in task[0].code_cells))
    with ThreadPool(workers) as pool:
        pool.map(work, waiting, chunksize=1)
    if failures:
        raise BuildError("\n\n".join(failures.values()))
    return runs


def _refresh(cache: Path) -> None:
    """Empty the cache if other software filled it. What was only added since had no part in it."""
    noted, now = cache / "software.txt", software()
    if not (noted.exists() and set(noted.read_text(errors="replace").split("\n")) <= set(now)):
        shutil.rmtree(cache, ignore_errors=True)
    cache.mkdir(parents=True, exist_ok=True)
    write_whole(noted, "\n".join(now).encode())


def _key(task: Task, settings: dict[str, Any], present: list[str]) -> str:
    """A digest of all that a run depends on, apart from the software."""
    notebook, seed = task
    read = [Path(settings["data_dir"], COHORTS[name].folder) for name in present]
    for default in notebook.defaults.values():
        for path in filter(None, map(notebook.named_path, ast.walk(default))):
            is_wfdb = path.suffix == ".hea" or not path.exists()  # its samples lie beside it
            read.append(path.parent if is_wfdb else path)
    if notebook.uses("recorded_figures"):
        read.append(book_root() / "book" / "recorded")
    # A simulated page shows what was recorded on the real data that it lacks.
    recorded = recorded_figures(notebook.chapter)
    shown = recorded[~recorded["dataset"].isin(["simulated", *present])].to_csv(index=False)
    code = [(meaning(cell.source), "parameters" in tags(cell)) for cell in notebook.code_cells]
    files = stamps([*read, *notebook.companions()])
    return joblib.hash(json.dumps([notebook.name, code, settings, seed, files, shown]))


def _label(task: Task) -> str:
    return f"{task[0].name}, seed {task[1]}" if task[1] else task[0].name
