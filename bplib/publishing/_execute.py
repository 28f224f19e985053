"""Running one notebook with papermill, in a kernel of the running interpreter."""

import contextlib
import copy
import os
import re
import shutil
import signal
import sys
from pathlib import Path
from typing import Any

import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager

from bplib.cache import _FOLDER_VARIABLE, _PACKAGE
from bplib.errors import BuildError
from bplib.publishing._sources import PARAMETERS, Notebook, tags
from bplib.publishing.recorded import _book_root

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)
# Messages that come once on a new or busy machine, and say nothing about the notebook.
_HARMLESS = re.compile(
    r"Matplotlib is building the font cache.*|Fontconfig (warning|error).*"
    r"|(Matplotlib created a temporary cache|mkdir -p failed for path).*"
    r"|.*UserWarning: A worker stopped while some jobs were given.*\n.*"
)
_COLOURS = re.compile(r"\x1b\[[0-9;]*m")


class Execution:
    """One run of a notebook, which another thread may watch and stop."""

    def __init__(self, notebook: Notebook, parameters: dict[str, Any]) -> None:
        self.notebook = notebook
        self.parameters = parameters
        self.cell = 0
        self._stopped = False
        self._group: int | None = None

    def run(self, scratch: Path, steps: Path, cores: int) -> tuple[list[Any], str]:
        """The outputs of each code cell, and the results table as CSV text."""
        notebook = self.notebook
        folder = (
            scratch / "chapter"
        )  # what a notebook writes beside itself stays out of the sources
        folder.mkdir(parents=True)
        for path in notebook.companions():
            copied = folder / path.relative_to(notebook.path.parent)
            copied.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, copied)
        results = scratch / "results.csv"
        parameters = {**self.parameters, "results_path": str(results)}
        for name, default in notebook.defaults.items():
            if name not in PARAMETERS and (named := notebook.named_path(default)):
                parameters[name] = str(named)

        node = copy.deepcopy(notebook.node)
        node.cells = [cell for cell in node.cells if cell.cell_type == "code"]
        for cell in node.cells:  # other tags could skip a cell or excuse its error
            cell.metadata = {"tags": [tag for tag in tags(cell) if tag == "parameters"]}
        name = f"notebooks/{notebook.name}.py"
        with (scratch / "kernel.log").open("w+", errors="replace") as log:
            try:
                node = papermill.execute_notebook(
                    node,
                    None,
                    parameters,
                    kernel_name="python3",
                    language="python",
                    progress_bar=False,
                    start_timeout=300,
                    kernel_manager_class=self._manager(scratch, steps, cores, log),
                    on_cell_start=self._cell_started,
                )
            except papermill.PapermillExecutionError as error:
                trace = _COLOURS.sub("", "\n".join(error.traceback))
                raise BuildError(f"{name} failed: {error.ename}: {error.evalue}\n{trace}") from None
            except RuntimeError as error:
                log.seek(0)
                raise BuildError(f"{name} failed: {error}\n{log.read()[-2000:]}".strip()) from None
            finally:
                self._group = None

        cells = [cell for cell in node.cells if "injected-parameters" not in tags(cell)]
        places = {folder: ".", scratch: ".", _book_root(): ".", Path(sys.prefix): "ENV"}
        if parameters["data_dir"]:
            places[Path(parameters["data_dir"])] = "DATA"
        places = {Path(os.path.expanduser("~")): "~", **places}
        outputs = [_presentable(cell, name, places) for cell in cells]
        return outputs, results.read_text(encoding="utf-8") if results.exists() else ""

    def stop(self) -> None:
        self._stopped = True
        if self._group:
            with contextlib.suppress(OSError):
                os.killpg(self._group, signal.SIGTERM)

    def _cell_started(self, cell: Any, cell_index: int) -> None:
        if self._stopped:
            raise RuntimeError("stopped")
        self.cell = cell_index

    def _manager(self, scratch: Path, steps: Path, cores: int, log: Any) -> type:
        environment = {
            **{
                name: value
                for name, value in os.environ.items()
                if name not in ("BPLIB_DATA", "MPLBACKEND", "PYTHONWARNINGS", "PYTHONSTARTUP")
            },
            # A notebook's share of the cores goes to joblib's workers, each with one thread.
            **dict.fromkeys(_THREAD_VARIABLES, "1"),
            "LOKY_MAX_CPU_COUNT": str(cores),
            "BPLIB_BUILDING": "1",
            "BPLIB_BOOK": str(_book_root()),
            _FOLDER_VARIABLE: str(steps),
            "IPYTHONDIR": str(scratch / "ipython"),
            "PYTHONHASHSEED": "0",
        }
        if str(_PACKAGE.parent) == sys.path[0] or "PYTHONPATH" in environment:
            # The kernel starts in another folder, and must find the bplib that is running.
            environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
        command = [sys.executable, "-m", "bplib.publishing._kernel", "-f", "{connection_file}"]
        spec = KernelSpec(argv=[*command, "--HistoryManager.enabled=False"], language="python")
        execution = self

        class Manager(AsyncKernelManager):
            @property
            def kernel_spec(self) -> KernelSpec:
                return spec

            async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
                self.connection_file = str(scratch / "kernel.json")
                options.update(env=environment, cwd=scratch / "chapter", stdout=log, stderr=log)
                await super().start_kernel(**options)
                execution._group = getattr(self.provisioner, "pgid", None)

        return Manager


def _presentable(cell: Any, name: str, places: dict[Path, str]) -> list[Any]:
    """A cell's outputs without this machine's paths. Anything on standard error is a failure."""
    for output in cell.outputs:
        if output.output_type == "error":  # papermill lets `sys.exit()` pass
            raise BuildError(f"{name} failed: {output.ename}: {output.evalue}")
    noise = "".join(output.text for output in cell.outputs if output.get("name") == "stderr")
    if noise := _HARMLESS.sub("", noise).strip():
        first_line = cell.source.strip().partition("\n")[0]
        raise BuildError(
            f"{name} warned or wrote to standard error, in the cell that begins `{first_line}`:\n"
            + noise[:2000]
        )

    def hide(text: str) -> str:
        for path in sorted(places, key=lambda path: -len(str(path))):
            if path.name:
                text = re.sub(rf"(?<![\w<./]){re.escape(str(path))}(?![\w-])", places[path], text)
        return text

    outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
    for output in outputs:
        if "text" in output:
            output.text = hide(output.text)
        for kind, content in output.get("data", {}).items():
            if kind.startswith("text/"):
                output.data[kind] = hide(content)
    return outputs
