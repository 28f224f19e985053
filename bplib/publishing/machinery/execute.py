"""Running one notebook with papermill, in a kernel of the running interpreter."""

import os
import re
import shutil
import sys
from pathlib import Path
from typing import IO, Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import CellTimeoutError
from sphinx.util.console import strip_colors

from bplib import cache
from bplib.errors import BuildError
from bplib.publishing.machinery.sources import PARAMETERS, Notebook, tags
from bplib.publishing.recorded import book_root

# Ten times the slowest cell of each profile on a busy machine, so that only a hang meets it.
CELL_LIMIT_S = {"standard": 30 * 60, "full": 6 * 3600}
_THREADED = ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM", "NUMBA_NUM")
_NOT_INHERITED = ("BPLIB_DATA", "MPLBACKEND", "PYTHONWARNINGS", "PYTHONSTARTUP")
# Messages that come once on a new or busy machine, and say nothing about the notebook.
_HARMLESS = re.compile(
    r"Matplotlib is building the font cache.*|Fontconfig (warning|error).*"
    r"|(Matplotlib created a temporary cache|mkdir -p failed for path).*"
    r"|.*UserWarning: A worker stopped while some jobs were given.*\n.*"
    # A chapter written before the ladder had ``baselines=`` still builds.
    r"|.*UserWarning: the model '[-\w]+' counts as a baseline.*\n.*"
)


def execute(
    notebook: Notebook, settings: dict[str, Any], scratch: Path, steps: Path, cores: int
) -> tuple[list[Any], str]:
    """The outputs of each code cell, and the results table as CSV text."""
    folder, results = scratch / "chapter", scratch / "results.csv"
    folder.mkdir(parents=True)  # what a notebook writes beside itself stays out of the sources
    (scratch / "matplotlibrc").touch()  # in place of the user's own settings
    for path in notebook.companions():
        copied = folder / path.relative_to(notebook.path.parent)
        copied.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, copied)
    parameters = {**settings, "results_path": str(results)}
    for setting, default in notebook.defaults.items():
        if setting not in PARAMETERS and (named := notebook.named_path(default)):
            parameters[setting] = str(named)

    node = nbformat.v4.new_notebook()
    for cell in notebook.code_cells:  # other tags could skip a cell or excuse its error
        kept = [tag for tag in tags(cell) if tag == "parameters"]
        node.cells.append(nbformat.v4.new_code_cell(cell.source, metadata={"tags": kept}))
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
                execution_timeout=CELL_LIMIT_S[settings["profile"]],
                kernel_manager_class=_manager(scratch, _environment(scratch, steps, cores), log),
            )
        except papermill.PapermillExecutionError as error:
            trace = strip_colors("\n".join(error.traceback))
            if error.ename == "ModuleNotFoundError":
                trace += "\n`make read` installs only some libraries. `make book` adds the rest."
            raise BuildError(f"{name} failed: {error.ename}: {error.evalue}\n{trace}") from None
        except CellTimeoutError as error:
            raise BuildError(f"{name} failed: {error}".strip()) from None
        except RuntimeError as error:
            log.seek(0)
            raise BuildError(f"{name} failed: {error}\n{log.read()[-2000:]}".strip()) from None

    places = {os.path.expanduser("~"): "~", sys.prefix: "ENV", settings["data_dir"] or "": "DATA"}
    places |= dict.fromkeys(map(str, [book_root(), scratch, folder]), ".")
    cells = [cell for cell in node.cells if "injected-parameters" not in tags(cell)]
    outputs = [_presentable(cell, name, places) for cell in cells]
    return outputs, results.read_text(encoding="utf-8") if results.exists() else ""


def _environment(scratch: Path, steps: Path, cores: int) -> dict[str, str]:
    return {
        **{name: value for name, value in os.environ.items() if name not in _NOT_INHERITED},
        # A notebook's share of the cores goes to joblib's workers, each with one thread.
        **{f"{library}_THREADS": "1" for library in _THREADED},
        "LOKY_MAX_CPU_COUNT": str(cores),
        "BPLIB_BUILDING": "1",
        "BPLIB_BOOK": str(book_root()),
        cache.FOLDER_VARIABLE: str(steps),
        "IPYTHONDIR": str(scratch / "ipython"),
        "MATPLOTLIBRC": str(scratch / "matplotlibrc"),
        "PYTHONHASHSEED": "0",
        # The kernel starts in another folder, and must find the bplib that is running.
        "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
    }


def _manager(scratch: Path, environment: dict[str, str], log: IO[str]) -> type:
    """Pays no heed to the kernels that the user has installed."""
    command = [sys.executable, "-P", str(Path(__file__).with_name("kernel.py"))]
    command += ["--HistoryManager.enabled=False", "-f", "{connection_file}"]

    class Manager(AsyncKernelManager):
        kernel_spec = KernelSpec(argv=command, language="python")

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            self.connection_file = str(scratch / "kernel.json")
            options.update(env=environment, cwd=scratch / "chapter", stdout=log, stderr=log)
            await super().start_kernel(**options)

    return Manager


def _presentable(cell: Any, name: str, places: dict[str, str]) -> list[Any]:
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
        for path in sorted(places, key=len, reverse=True):
            if Path(path).name:
                text = re.sub(rf"(?<![\w<./]){re.escape(path)}(?![\w-])", places[path], text)
        return text

    outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
    for output in outputs:
        if "text" in output:
            output.text = hide(output.text)
        for kind, content in output.get("data", {}).items():
            if kind.startswith("text/"):
                output.data[kind] = hide(content)
    return outputs
