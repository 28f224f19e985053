"""Whole builds of a tiny book, in real kernels."""

import json
import os
import signal
import subprocess
import sys
import time
from types import SimpleNamespace

import psutil
import pytest

from bplib.cli import main
from bplib.errors import BuildError, InputError
from bplib.publishing import build
from bplib.publishing.machinery import execute, openmp
from bplib.publishing.recorded import recorded_figures

# A job in the background inherits a SIGINT that is ignored.
INTERRUPTIBLE = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
pytestmark = pytest.mark.usefixtures("renders")
ACCOUNT = """Results that moved: 1 in a. The largest:
- a: simulated data; Paper's split; m; SBP; MAE: from 5 to 5.5 (+10.0%)
"""


def test_a_moved_figure_fails_and_the_last_good_build_stays(book, capsys, renders):
    book.notebook("a/one", "give(mae=5.0, count=40)")
    assert book.build(record=True) == ["a"]  # once, since it does not use the seed
    good = book.snapshot(book.out / "html")
    assert book.build() == []
    assert len(renders) == 1

    book.edit("notebooks/a/one.py", "The a chapter", "New prose")
    assert book.build() == []
    assert len(renders) == 2

    good = book.snapshot(book.out / "html")
    book.edit("notebooks/a/one.py", "mae=5.0, count=40", "mae=5.5, rmse=7")
    sources = book.snapshot(book.root)
    for _ in ("executed", "from the cache"):
        assert main(["build", "--simulated", "--out", str(book.out)]) == 1
        message = capsys.readouterr().err
        key = "a/simulated/standard/paper/main/m/sbp"
        assert f"bplib: the check failed. {ACCOUNT}" in message
        assert f"moved: {key}/mae: expected 5 +/- 0.05, actual 5.5" in message
        assert f"missing: {key}/count: expected 40 +/- 0.4, actual nothing" in message
        assert f"not recorded: {key}/rmse: expected nothing, actual 7" in message
        assert f"read this run's book: {book.out / 'rejected-html' / 'index.html'}" in message
    assert len(renders) == 3
    assert f"| moved | `{key}/mae` | expected 5 +/- 0.05, actual 5.5 |" in renders[-1]
    assert (book.out / "rejected.md").read_text("utf-8").startswith(ACCOUNT)
    assert (book.out / "rejected-html" / "index.html").is_file()
    assert book.results() == {"mae": 5, "count": 40}
    assert book.results("rejected.csv") == {"mae": 5.5, "rmse": 7}
    assert book.snapshot(book.out / "html") == good
    assert book.snapshot(book.root) == sources

    book.edit("notebooks/a/one.py", "mae=5.5, rmse=7", "mae=5.0, count=40")
    assert book.build() == []
    assert not list(book.out.glob("rejected*"))

    book.edit("book/recorded/a.csv", "mae,5,", "mae,6,")
    with pytest.raises(BuildError, match=r"expected 6 .* actual 5"):
        book.build()


def test_a_finding_that_is_untrue_of_the_data_it_was_written_for_fails_the_build(book, renders):
    code = """
        from bplib.publishing import findings
        for data, profile in [("simulated", "standard"), ("uci", "full"), ("uci", "standard")]:
            findings.dataset_note(data, written_for=["uci"], profile=profile)
            findings.found(f"On {data},\\n{profile}: all six got worse.", 5 == 6)
            findings.found("That one holds.", True)
            findings.confirm({"the tree wins": False, "so does this": True})
    """
    book.notebook("a/one", code)
    for _ in ("executed", "from the cache"):
        with pytest.raises(BuildError) as caught:
            book.build(record=True)
        assert str(caught.value).splitlines()[2:-2] == [
            "  untrue: notebooks/a/one.py: On uci, standard: all six got worse.",
            "  untrue: notebooks/a/one.py: the tree wins",
        ]
    assert "| untrue | `notebooks/a/one.py` | the tree wins |" in renders[-1]
    shown = (book.out / "rejected-html/index.html").read_text("utf-8")
    assert shown.count("does not bear out that the tree wins") == 3
    assert not (book.out / "html").exists()


def test_moved_figures_are_named_even_if_the_book_does_not_render(book, monkeypatch):
    def render(*_):
        raise BuildError("the book did not render")

    monkeypatch.setattr(build, "render", render)
    book.notebook("a/one", "give(mae=5.0)")
    with pytest.raises(BuildError, match=r"(?s)not recorded: .*Besides, the book did not render"):
        book.build()


@pytest.mark.parametrize(
    ("platform", "advice"), [("darwin", "brew install libomp"), ("linux", "libgomp1")]
)
def test_a_lack_of_openmp_is_one_line_before_any_notebook_runs(
    book, monkeypatch, capsys, platform, advice
):
    def load(name):
        raise OSError(
            f"dlopen(lib_{name}.dylib): Library not loaded: @rpath/libomp.dylib\nTried..."
        )

    monkeypatch.setattr(openmp, "importlib", SimpleNamespace(import_module=load))
    monkeypatch.setattr(openmp, "sys", SimpleNamespace(platform=platform))
    book.notebook("a/plain", "")
    book.notebook("b/boosted", "from xgboost import XGBRegressor")
    assert main(["build", "--simulated", "--out", str(book.out)]) == 2
    *before, message = capsys.readouterr().err.splitlines()
    assert advice in message
    assert len(before) == 2  # which data, and where the real pages are
    assert book.build("a") == ["a"]


def test_every_failing_notebook_is_named_and_nothing_is_recorded(book):
    book.notebook("a/raises", "give(mae=1)\nimport not_installed")
    book.notebook("a/warns", "import warnings\nwarnings.warn('did not converge')")
    book.notebook("a/exits", "raise SystemExit(0)")
    book.notebook("a/dies", "import os\nos._exit(3)")
    with pytest.raises(BuildError) as caught:
        book.build(record=True, jobs=2)
    assert caught.match(r"(?s)a/raises.py failed: ModuleNotFoundError.*`make book` adds the rest")
    assert caught.match(r"notebooks/a/warns.py warned.*\n.*did not converge")
    assert caught.match("notebooks/a/exits.py failed: SystemExit")
    assert caught.match("notebooks/a/dies.py failed: Kernel died")
    assert not (book.root / "book" / "recorded").exists()
    assert not (book.out / "html").exists()


def test_a_cell_that_never_ends_is_stopped_and_named(book, monkeypatch):
    monkeypatch.setitem(execute.CELL_LIMIT_S, "standard", 3)
    book.notebook("a/hangs", "import threading\nthreading.Event().wait()")
    with pytest.raises(BuildError, match=r"(?s)a/hangs.py failed: .*timed out.*Event\(\).wait"):
        book.build()


def test_recording_measures_the_spread_and_two_notebooks_may_not_share_a_figure(book):
    book.notebook("a/one", "give(mae=[5.0, 5.3][seed])")
    assert book.build(record=True, seeds=2) == ["a", "a"]
    assert recorded_figures("a")[["value", "tolerance"]].to_numpy().tolist() == [[5.0, 0.6]]
    assert book.results() == {"mae": 5}

    book.notebook("a/two", "give(mae=5.0)")
    with pytest.raises(BuildError, match=r"a/one.py and notebooks/a/two.py both give .*/mae"):
        book.build()

    book.notebook("b/empty", "")
    for path in book.root.glob("notebooks/a/*"):
        path.unlink()
    with pytest.raises(BuildError, match="missing: a/simulated"):
        book.build()


def test_the_kernel_is_this_interpreter_and_leaves_no_trace(book, tmp_path, monkeypatch):
    decoy = tmp_path / "jupyter" / "kernels" / "python3"
    decoy.mkdir(parents=True)
    (decoy / "kernel.json").write_text(json.dumps({"argv": ["false"], "language": "python"}))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "jupyter"))
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    monkeypatch.setenv("OMP_NUM_THREADS", "8")
    (tmp_path / "matplotlibrc").write_text("text.latex.unicode: True\nlines.linewidth: 9")
    monkeypatch.setenv("MATPLOTLIBRC", str(tmp_path))
    code = f"""
        import os, sys, matplotlib
        assert matplotlib.rcParams["lines.linewidth"] == 1.5
        assert sys.executable == {sys.executable!r}
        names = "BPLIB_BUILDING", "OMP_NUM_THREADS", "LOKY_MAX_CPU_COUNT"
        assert [os.environ[name] for name in names] == ["1"] * 3
        open("litter.txt", "w").close()
        print("Matplotlib is building the font cache; this may take a moment.", file=sys.stderr)
        print("Saved to", results_path)
    """
    book.notebook("a/one", code)
    sources = book.snapshot(book.root)
    book.build(jobs=None)
    page = (book.out / "html" / "index.html").read_text()
    assert "Saved to ./results.csv" in page
    assert "font cache" not in page
    assert book.snapshot(book.root) == sources


def test_changed_data_cannot_pass_on_a_cached_figure(book, tmp_path, monkeypatch):
    cohort = tmp_path / "data" / "mimicdb" / "041.dat"
    cohort.parent.mkdir(parents=True)
    cohort.write_text("5")
    monkeypatch.setenv("BPLIB_DATA", str(tmp_path / "data"))
    monkeypatch.setattr(build, "available_datasets", lambda _: ["mimic1"])
    book.write("gain.txt", "2")
    code = """
        if simulated:
            give(mae=1)
        else:
            sample = int(open(data_dir + "/mimicdb/041.dat").read())
            give("mimic1", mae=int(open(gain).read()) * sample)
    """
    book.notebook("a/one", code, parameters='gain = "../../gain.txt"')
    book.build(record=True, simulated=False)
    book.build(record=True)
    assert book.build(simulated=False) == book.build() == []  # both are kept

    cohort.write_text("6")
    with pytest.raises(BuildError, match=r"expected 10 .* actual 12"):
        book.build(simulated=False)


def test_a_run_during_which_an_input_changed_is_not_reused(book):
    book.write("notebooks/a/value.txt", "1")
    source = str(book.root / "notebooks/a/value.txt")
    book.notebook("a/one", f"import pathlib\npathlib.Path({source!r}).write_text('2')")
    book.build()
    book.write("notebooks/a/value.txt", "1")
    assert book.build() == ["a"]


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs process groups")
def test_a_killed_build_leaves_the_last_book_and_no_process(book, tmp_path):
    hold, holding = tmp_path / "hold", tmp_path / "holding"
    code = f"""
        import os, subprocess
        if os.path.exists({str(hold)!r}):
            worker = subprocess.Popen(["sleep", "300"])
            open({str(holding)!r}, "w").close()
            worker.wait()
        give(mae=5)
    """
    book.notebook("a/one", code)
    book.build(record=True)
    book.edit("notebooks/a/one.py", "mae=5", "mae=6")
    before = book.snapshot(book.out / "html"), book.snapshot(book.root)

    hold.touch()
    arguments = ["build", "--simulated", "--record", "--out", str(book.out)]
    command = [
        sys.executable,
        "-c",
        f"{INTERRUPTIBLE}; from bplib.cli import main; main({arguments})",
    ]
    for ending in (signal.SIGINT, signal.SIGKILL):
        with subprocess.Popen(command) as killed:
            try:
                wait_until(holding.exists)
                descendants = psutil.Process(killed.pid).children(recursive=True)
            finally:
                killed.send_signal(ending)
        assert len(descendants) >= 3  # the kernel, its watcher and its worker
        wait_until(lambda left=descendants: all(map(gone, left)))
        assert (book.snapshot(book.out / "html"), book.snapshot(book.root)) == before
        assert book.results() == {"mae": 5}
        holding.unlink()

    hold.unlink()
    book.build(record=True)
    assert book.results() == {"mae": 6}
    assert not any((book.out / ".bplib" / "scratch").iterdir())


@pytest.mark.parametrize(
    ("chapters", "options", "message"),
    [
        (["nope"], {}, "no chapter 'nope': there are a"),
        ([], {"seeds": 0}, "--seeds must be at least 1"),
        ([], {"jobs": -1}, "--jobs must be at least 1"),
        ([], {"profile": "quick"}, "no profile 'quick'"),
        ([], {"out": "source/book/out"}, "among the sources"),
        ([], {"out": "source/_toc.yml"}, r"_toc\.yml.*: \w"),  # then the system's own words
        ([], {"simulated": False, "data_dir": "absent"}, "no such data folder"),
    ],
)
def test_bad_options_are_refused(book, tmp_path, monkeypatch, chapters, options, message):
    monkeypatch.chdir(tmp_path)
    book.notebook("a/one", "")
    with pytest.raises(InputError, match=message):
        book.build(*chapters, **options)


def test_an_installed_book_cannot_be_recorded(book, monkeypatch):
    monkeypatch.setattr(build, "PACKAGED_BOOK", book.root)
    with pytest.raises(InputError, match="run it in a checkout"):
        book.build(record=True)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("seed = 0", "", "must set seed"), ("seed = 0", "seed = = 0", "SyntaxError")],
)
def test_a_malformed_notebook_is_named(book, old, new, message):
    book.notebook("a/one", "")
    book.edit("notebooks/a/one.py", old, new)
    with pytest.raises(BuildError, match=f"notebooks/a/one.py.*{message}"):
        book.build()
