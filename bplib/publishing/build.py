"""``bplib build`` executes, checks and renders the book. ``bplib read`` renders a stored run."""

import json
import time
from collections.abc import Callable, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

import joblib
import pandas as pd

import bplib
from bplib.columns import as_list
from bplib.data import available_datasets, resolve_data_dir
from bplib.data.cohorts.registry import COHORTS
from bplib.errors import BuildError, InputError
from bplib.evaluation.results import KEY
from bplib.publishing.findings import untrue_findings
from bplib.publishing.front import untrue_sentences
from bplib.publishing.machinery import check, edition
from bplib.publishing.machinery.account import account
from bplib.publishing.machinery.conditions import (
    conditions,
    record_conditions,
    which_check,
    why_wide,
)
from bplib.publishing.machinery.output import Output, Site, say
from bplib.publishing.machinery.render import read_yaml, render
from bplib.publishing.machinery.runs import Run, run_all, software
from bplib.publishing.machinery.sources import (
    Notebook,
    all_chapters,
    notebook_paths,
    read_notebook,
    read_notebooks,
    stamps,
)
from bplib.publishing.machinery.status import status_page, versions
from bplib.publishing.recorded import PACKAGED_BOOK, book_root

__all__ = ["build", "read"]

_SETTINGS = ("_config.yml", "_toc.yml")
_REJECTED = (
    "Some results in this build differ from the recorded ones. "
    "The page “Status of this build” lists them."
)
_FAILED = "FAILED the check"
_STORED = "These pages are stored from a checked run on real recordings."
_SIMULATED = "Simulated people reproduce nothing. For the real book, with no download: `make read`"


def build(
    chapters: str | Sequence[str] = (),
    *,
    data_dir: str | Path | None = None,
    simulated: bool = False,
    profile: str = "standard",
    out: str | Path = "_build",
    record: bool = False,
    seeds: int = 3,
    jobs: int | None = None,
    store: bool = False,
) -> None:
    """Build these chapters, or all, into ``out/html`` and ``out/results.csv``.

    ``chapters`` are names of folders in ``notebooks/``. ``data_dir`` is the data folder, and
    ``simulated`` builds without it. ``profile`` is ``"standard"``, or ``"full"`` for the slower
    settings.

    The check is strict when the samples, the libraries and the system are the recorded ones: a
    result may then move by about 1%. Otherwise it may move by its recorded tolerance.

    With ``record``, first rewrite their recorded results, with tolerances measured over ``seeds``
    seeds. ``jobs`` notebooks run at once: by default, one for each core. With ``store``, the
    chapters go into the stored edition once they have passed the check, which needs the real
    cohorts that their text describes. Without it, a real build names the stored pages that differ
    from its own.

    Raises ``BuildError`` when a notebook fails, a result differs from the record or the book does
    not render, and ``InputError`` on bad input. The last good book then stays as it was. A book
    whose only fault is its results is rendered all the same, into ``out/rejected-html``.
    """
    started, chapters = time.monotonic(), as_list(chapters)
    root, output = book_root(), Output(Path(out).expanduser().resolve())
    _require_sound(root, output.folder)
    _require_options(root, profile, record or store, seeds, jobs)
    notebooks = read_notebooks(root, chapters)
    names = sorted(set(chapters)) or _every_chapter(root)
    present, settings = [], {"data_dir": None, "simulated": simulated, "profile": profile}
    if not simulated and (folder := resolve_data_dir(data_dir)).is_dir():
        present, settings["data_dir"] = available_datasets(folder), str(folder)
    if store:
        _require_as_written(notebooks, profile, present)
    say(f"Data: {', '.join(present) or 'simulated'}. Profile: {profile}.")
    if not present:
        say(_SIMULATED)

    seed_range = range(seeds if record else 1)
    tasks = [
        (one, seed) for one in notebooks for seed in seed_range if not seed or one.uses("seed")
    ]
    with output.claimed("results.csv", "rejected.csv", "rejected.md"):
        done = run_all(tasks, settings, present, output, jobs)
        runs = {one: done[one, 0] for one in notebooks}
        by_seed = [
            _gather({one: done.get((one, seed), runs[one]) for one in notebooks}, profile)
            for seed in seed_range
        ]
        if record:
            moved = account(_moves(names, by_seed[0], strict=names))
            for name in names:
                check.record(name, [_of(name, table) for table in by_seed], present, profile)
            say(moved)
        reasons = _why_wide(by_seed[0], present, settings, record)
        strict = [name for name, reason in reasons.items() if not reason]
        say(which_check(reasons))
        faults, verdicts = _checked(names, by_seed[0], present, profile, strict)
        for (notebook, seed), run in done.items():
            for finding in untrue_findings(run.outputs):
                where = f"notebooks/{notebook.name}.py" + f" with seed {seed}" * bool(seed)
                faults.append(f"untrue: {where}: {finding}")
                verdicts[notebook.chapter] = _FAILED
        faults += untrue_sentences(by_seed[0])
        for name, verdict in verdicts.items():
            say(f"{name}: {verdict}")
        status = status_page(runs, profile, verdicts, faults, which_check=which_check(reasons))
        render_into = partial(_render, root, runs, by_seed[0], status, output)
        table = by_seed[0].to_csv(index=False)
        if faults:
            output.write_table("rejected.csv", table)
            moved = account(_moves(names, by_seed[0], strict))
            output.write_table("rejected.md", f"{moved}\n\n{which_check(reasons)}\n")
            raise _rejection(moved, faults, output, render_into)
        render_into(output.good, "")
        output.write_table("results.csv", table)
        output.write_table("rejected.csv", None)
        output.write_table("rejected.md", None)
        output.rejected.withdraw()
        if store:
            edition.store(root, runs, versions())
            say(f"Stored {', '.join(names)} in {root / edition.EDITION}")
        elif present and profile == "standard":
            _name_stale(root, runs, present)
    say(f"Built {output.good.folder / 'index.html'} in {time.monotonic() - started:.0f} s")


def read(out: str | Path = "_build") -> None:
    """Render the stored edition into ``out/edition``. It needs no data, and runs no notebook.

    A page whose code has changed since it was stored is named, and marked with a warning. A
    notebook with no stored page is named, and left out.

    Raises ``BuildError`` when the edition is damaged, or disagrees with the record.
    """
    root, output = book_root(), Output(Path(out).expanduser().resolve(), "edition")
    _require_sound(root, output.folder)
    notebooks = []
    for path in notebook_paths(root):
        if edition.has_page(root, path):
            notebooks.append(read_notebook(path))
        else:
            say(f"{path.relative_to(root).as_posix()}: left out, since it has no stored page")
    runs, results, status = _stored(root, notebooks, strict=False)
    for notebook, run in runs.items():
        if run.is_outdated:
            say(f"{edition.changed(notebook)}, and the page says so")
    with output.claimed():
        _render(root, runs, results, status, output, output.good, _STORED)
    say(f"Open {output.good.folder / 'index.html'}, or serve it as the README says")


def stored_edition(root: Path) -> tuple[dict[Notebook, Run], pd.DataFrame, str]:
    """Its runs, results and status page, if it agrees with the notebooks and with the record."""
    return _stored(root, read_notebooks(root, ()), strict=True)


def _stored(
    root: Path, notebooks: list[Notebook], strict: bool
) -> tuple[dict[Notebook, Run], pd.DataFrame, str]:
    if not notebooks:
        raise BuildError(f"{root / edition.EDITION}: holds no page")
    runs, stored_with = edition.load(root, notebooks, strict)
    results = _gather(runs, "standard")
    faults, verdicts = _checked(_every_chapter(root), results, list(COHORTS), "standard")
    if faults:
        lines = ["the stored edition disagrees with book/recorded:", *faults]
        failed = [chapter for chapter, verdict in verdicts.items() if verdict == _FAILED]
        raise BuildError("\n".join([*lines, edition.advice(failed)]))
    if untrue := untrue_sentences(results):
        raise BuildError("\n".join(untrue))
    return runs, results, status_page(runs, "standard", verdicts, faults, stored_with)


def _every_chapter(root: Path) -> list[str]:
    """Those with a record too, since the results of a chapter that has gone are missing."""
    recorded = (path.stem for path in root.glob("book/recorded/[!.]*.csv"))
    return sorted({*all_chapters(root), *recorded})


def _require_sound(root: Path, out: Path) -> None:
    for sources in (root / "book", root / "notebooks", Path(bplib.__file__).parent):
        if out.is_relative_to(sources):
            raise InputError(f"{out}: lies among the sources; choose another --out")
    for name in _SETTINGS:
        read_yaml(root / name)


def _require_options(root: Path, profile: str, writes: bool, seeds: int, jobs: int | None) -> None:
    if profile not in ("standard", "full"):
        raise InputError(f"no profile {profile!r}: there are standard and full")
    for name, count in {"--seeds": seeds, "--jobs": jobs}.items():
        if count is not None and count < 1:
            raise InputError(f"{name} must be at least 1, not {count}")
    if writes and root == PACKAGED_BOOK:
        raise InputError("--record or --store rewrites the sources: run it in a checkout")


def _require_as_written(notebooks: list[Notebook], profile: str, present: list[str]) -> None:
    if profile != "standard":
        raise InputError("--store needs the standard profile")
    for notebook in notebooks:
        if absent := [name for name in notebook.cohorts if name not in present]:
            raise InputError(
                f"--store needs the cohorts that notebooks/{notebook.name}.py describes, and lacks "
                f"{', '.join(absent)}: run `bplib fetch {' '.join(absent)}`, or name other chapters"
            )


def _name_stale(root: Path, runs: dict[Notebook, Run], present: list[str]) -> None:
    """Only a warning, since another processor may move a pixel."""
    comparable, stale = [one for one in runs if set(one.cohorts) <= set(present)], []
    for notebook in comparable:
        try:
            edition.require_fresh(root, notebook, runs[notebook])
        except BuildError as error:
            say(f"stale: {error}")
            stale.append(notebook.chapter)
    count = f"Stored pages: {len(comparable)} of {len(runs)} compared, {len(stale)} stale"
    say(f"{count}. {edition.advice(stale)}" if stale else count)


def _of(chapter: str, results: pd.DataFrame) -> pd.DataFrame:
    return results[results["chapter"] == chapter]


def _gather(runs: dict[Notebook, Run], profile: str) -> pd.DataFrame:
    """The notebooks' results as one table, in which each has a name of its own."""
    tables = []
    givers: dict[tuple[str, ...], str] = {}
    for notebook, run in runs.items():
        tables.append(run.results)
        source = f"notebooks/{notebook.name}.py"
        for key in tables[-1][KEY].itertuples(index=False):
            if (key.chapter, key.profile) != (notebook.chapter, profile):
                raise BuildError(
                    f"{source} gives {'/'.join(key)} in a run of chapter {notebook.chapter} "
                    f"with profile {profile}"
                )
            if key in givers:
                raise BuildError(f"{givers[key]} and {source} both give {'/'.join(key)}")
            givers[key] = source
    return pd.concat(tables, ignore_index=True)


def _why_wide(
    results: pd.DataFrame, present: list[str], settings: dict[str, Any], record: bool
) -> dict[str, str]:
    """For each chapter with results, why it gets the wide check. Recording removes any reason."""
    conditions_of = cache(partial(conditions, data_dir=settings["data_dir"]))
    reasons = {}
    for chapter in results["chapter"].unique():
        now = {name: conditions_of(name) for name in check.datasets_used(chapter, present)}
        if record:
            record_conditions(chapter, settings["profile"], now)
        reasons[chapter] = why_wide(chapter, settings["profile"], now)
    return reasons


def _moves(chapters: list[str], results: pd.DataFrame, strict: list[str]) -> list[dict[str, Any]]:
    by_chapter = [check.moves(name, _of(name, results), name in strict) for name in chapters]
    return [move for moves in by_chapter for move in moves.values()]


def _checked(
    chapters: list[str],
    results: pd.DataFrame,
    present: list[str],
    profile: str,
    strict: Sequence[str] = (),
) -> tuple[list[str], dict[str, str]]:
    """A line for each result that is wrong, and what was found in each chapter."""
    faults, verdicts = [], {}
    for chapter in chapters:
        own = _of(chapter, results)
        found, verdict = check.check(chapter, own, present, profile, chapter in strict)
        verdicts[chapter] = _FAILED if found else verdict
        faults += found
    return faults, verdicts


def _rejection(
    moved: str, faults: list[str], output: Output, render_into: Callable[[Site, str], None]
) -> BuildError:
    """Render the book for its reader all the same, and say what is wrong with it."""
    try:
        render_into(output.rejected, _REJECTED)
        book = f"You can still read this run's book: {output.rejected.folder / 'index.html'}"
    except (BuildError, InputError) as error:
        book = f"Besides, {error}"
    lines = [
        f"the check failed. {moved}",
        f"All that differs from book/recorded, or from what a page says: {len(faults)}",
        *(f"  {fault}" for fault in faults),
        f"This run's results are in {output.folder / 'rejected.csv'}. "
        "Once you know the cause, --record accepts them, and an untrue finding must be rewritten.",
        book,
    ]
    return BuildError("\n".join(lines))


def _render(
    root: Path,
    runs: dict[Notebook, Run],
    results: pd.DataFrame,
    status: str,
    output: Output,
    site: Site,
    banner: str,
) -> None:
    cells = [(cell.cell_type, cell.source, cell.metadata) for one in runs for cell in one.cells]
    given = [(run.outputs, run.results_csv, run.is_outdated) for run in runs.values()]
    companions = [path for one in runs for path in one.companions()]
    files = stamps([root / "book", *(root / name for name in _SETTINGS), *companions])
    inputs = joblib.hash(json.dumps([cells, given, files, status, all_chapters(root), software()]))
    if site.has_book(inputs):
        say("The pages are unchanged")
    else:
        say("Rendering")
        site.publish(render(root, runs, results, status, output.scratch, banner), inputs)
