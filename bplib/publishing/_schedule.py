"""Running the notebooks side by side, and reusing the runs that nothing has touched."""

import contextlib
import io
import json
import os
import shutil
import sys
import time
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import joblib
import pandas as pd

from bplib.cache import _libraries, _replace, _trim
from bplib.errors import BuildError
from bplib.publishing._fingerprint import DATASET_FOLDERS, FileDigests, notebook_key, recorded_shown
from bplib.publishing._openmp import OPENMP_MODELS, require_openmp
from bplib.publishing._sources import Notebook
from bplib.publishing.recorded import _KEY, _NUMBERS

_CACHE_BYTES = 300 * 2**20
_REPORT_EVERY_S = 30
Task = tuple[Notebook, int]  # a notebook and its seed


def say(message: str) -> None:
    sys.stderr.write(f"{message}\n")
    sys.stderr.flush()


@dataclass
class Run:
    """What a notebook gave."""

    outputs: list[Any]
    results_csv: str
    seconds: float
    recorded_shown: str = ""

    @property
    def results(self) -> pd.DataFrame:
        numbers = _NUMBERS[:-1]
        table = pd.read_csv(
            io.StringIO(self.results_csv or ",".join([*_KEY, *numbers])),
            dtype={**dict.fromkeys(_KEY, str), **dict.fromkeys(numbers, float)},
            keep_default_na=False,
            na_values={name: [""] for name in numbers},
            float_precision="round_trip",
        )
        return table[[*_KEY, *numbers]]

    @property
    def datasets(self) -> list[str]:
        return sorted(set(self.results["dataset"]))


class Scheduler:
    """Gives each task's run, from the cache or from a kernel."""

    def __init__(
        self, cache: Path, scratch: Path, data_dir: Path | None, present: list[str], profile: str
    ) -> None:
        self._cache, self._scratch = cache, scratch
        self._folders = [data_dir / DATASET_FOLDERS[name] for name in present if data_dir]
        self._settings = {"simulated": data_dir is None, "profile": profile}
        # The default data folder need not exist, but one that is named must.
        self._data_dir = str(data_dir) if data_dir and data_dir.is_dir() else None
        _empty_if_libraries_changed(cache)
        self.files = FileDigests(cache / "files.json")
        (cache / "notebooks").mkdir(parents=True, exist_ok=True)

    def run(self, tasks: list[Task], jobs: int | None) -> dict[Task, Run]:
        """Every task's run. A failure lets the other notebooks finish, and is then raised."""
        keys = {task: self._key(task) for task in tasks}
        if self.files.seen:
            _replace(self._cache / "files.json", json.dumps(self.files.seen).encode())
        runs = {task: run for task in tasks if (run := self._reuse(task, keys[task]))}
        for task in runs:
            say(f"{_label(task)}: unchanged")
        if waiting := {task: key for task, key in keys.items() if task not in runs}:
            runs |= self._execute(waiting, jobs)
        return runs

    def _key(self, task: Task) -> str:
        return notebook_key(task[0], [self._settings, task[1]], self._folders, self.files)

    def _reuse(self, task: Task, key: str) -> Run | None:
        path = self._cache / "notebooks" / key
        shown = recorded_shown(task[0])
        try:
            run = Run(**json.loads(path.read_bytes()))
            os.utime(path)
        except (OSError, ValueError, TypeError):
            return None
        # Only the first seed's page is seen.
        return run if task[1] or run.recorded_shown == _which(shown, run) else None

    def _execute(self, keys: dict[Task, str], jobs: int | None) -> dict[Task, Run]:
        from bplib.publishing._execute import Execution  # papermill is slow to import

        if any(notebook.uses(name) for notebook, _ in keys for name in OPENMP_MODELS):
            require_openmp()
        times: dict[str, float] = {}
        with contextlib.suppress(OSError, ValueError, TypeError):
            times = dict(json.loads((self._cache / "times.json").read_bytes()))

        def expected(
            task: Task,
        ) -> tuple[float, int]:  # with no time to go by, the size of the code
            return times.get(task[0].name, float("inf")), len(task[0].syntax)

        cores = joblib.cpu_count()  # which honours LOKY_MAX_CPU_COUNT
        workers = min(jobs or cores, len(keys))
        common = {**self._settings, "data_dir": self._data_dir}
        executions = {task: Execution(task[0], {**common, "seed": task[1]}) for task in keys}
        runs: dict[Task, Run] = {}
        failures: dict[Notebook, str] = {}

        def work(task: Task) -> None:
            notebook, key = task[0], keys[task]
            if notebook in failures:
                return
            say(f"{_label(task)}: running")
            shown, started = recorded_shown(notebook), time.monotonic()
            try:
                given = executions[task].run(
                    self._scratch / key[:12], self._cache / "steps", max(1, cores // workers)
                )
            except BuildError as error:
                failures[notebook] = f"with seed {task[1]}, {error}" if task[1] else str(error)
                say(f"{_label(task)}: FAILED")
                return
            run = runs[task] = Run(*given, seconds=time.monotonic() - started)
            run.recorded_shown = _which(shown, run)
            times[notebook.name] = run.seconds
            # If a file changed during the run, there is no telling which version it saw.
            if (self._key(task), recorded_shown(notebook)) == (key, shown):
                kept = {**asdict(run), "outputs": []} if task[1] else asdict(run)
                _replace(self._cache / "notebooks" / key, json.dumps(kept).encode())
            say(f"{_label(task)}: done in {run.seconds:.0f} s ({len(runs)} of {len(keys)})")

        pool = ThreadPoolExecutor(workers)
        try:
            order = sorted(keys, key=expected, reverse=True)
            futures = {pool.submit(work, task): task for task in order}
            while futures:
                done, _ = wait(futures, _REPORT_EVERY_S, FIRST_COMPLETED)
                for future, task in list(futures.items()):
                    if future in done:
                        del futures[future]
                        future.result()
                    elif not done and future.running():
                        cells = len(task[0].code_cells)
                        say(f"{_label(task)}: at code cell {executions[task].cell} of {cells}")
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            for execution in executions.values():
                execution.stop()
            pool.shutdown()
        _replace(self._cache / "times.json", json.dumps(times).encode())
        _trim(self._cache / "notebooks", _CACHE_BYTES)
        if failures:
            raise BuildError("\n\n".join(failures.values()))
        return runs


def _empty_if_libraries_changed(cache: Path) -> None:
    """A library that was added, as pytest is by ``make test``, cannot have had a part in a run."""
    noted, installed = cache / "libraries.txt", _libraries()
    if not (noted.exists() and set(noted.read_text().splitlines()) <= set(installed)):
        shutil.rmtree(cache, ignore_errors=True)
    cache.mkdir(parents=True, exist_ok=True)
    _replace(noted, "\n".join(installed).encode())


def _which(shown: tuple[str, str], run: Run) -> str:
    return shown[run.datasets == ["simulated"]]


def _label(task: Task) -> str:
    return f"{task[0].name}, seed {task[1]}" if task[1] else task[0].name
