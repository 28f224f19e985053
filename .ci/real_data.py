"""Check the real numbers of each cohort that is at hand in BPLIB_DATA. Run it with .venv's Python.

fetch NAME...         fetch these cohorts side by side; whole records are kept, and no archive
check [CHAPTER...]    build and check the book, and run the tests that need real data
store                 store each chapter whose cohorts are at hand
"""

import argparse
import os
import shutil
import subprocess
import sys
from collections import Counter
from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd

from bplib.data import resolve_data_dir
from bplib.data.cohorts.download import UNFINISHED
from bplib.data.cohorts.registry import COHORTS, cohort_named
from bplib.errors import InputError
from bplib.publishing.machinery.sources import all_chapters, read_notebooks
from bplib.publishing.recorded import book_root, recorded_figures

BPLIB = str(Path(sys.executable).with_name("bplib"))
TESTS = [sys.executable, "-m", "pytest", "-q", "-n", "auto", "--maxprocesses=4", "-m", "real_data"]


def fetch(names: list[str], data: Path, minutes: float) -> int:
    """It succeeds whatever comes, since `check` says what is missing."""

    def fetch_one(name: str) -> None:
        try:
            subprocess.run([BPLIB, "fetch", name, "--data", data], timeout=60 * minutes)
        except subprocess.TimeoutExpired:
            print(f"{name}: stopped after {minutes:g} min")
        # A part of an archive is too large to cache, and its server may be unable to resume it.
        if COHORTS[name].archive:
            shutil.rmtree(data / COHORTS[name].folder / UNFINISHED, ignore_errors=True)

    with ThreadPoolExecutor() as pool:
        list(pool.map(fetch_one, [cohort_named(name).name for name in names]))
    return 0


def not_at_hand(data: Path) -> dict[str, str]:
    """The cohorts that lack a file, and how many. One that is whole but damaged fails the build."""
    reasons = {}
    for name, cohort in COHORTS.items():
        there = [file.is_file() for piece in cohort.pieces(data) for file in piece.files]
        if not all(there):
            reasons[name] = f"{sum(there)} of its {len(there)} files are at hand"
    return reasons


def without(names: dict[str, str], data: Path, out: Path) -> Path:
    """A data folder of links that leaves these cohorts out, as a build refuses a part of one."""
    links, left_out = out / "cohorts-at-hand", {COHORTS[name].folder for name in names}
    shutil.rmtree(links, ignore_errors=True)
    links.mkdir(parents=True)
    for entry in data.iterdir():
        if entry.name not in left_out:
            (links / entry.name).symlink_to(entry)
    return links


def build(arguments: list[str | Path]) -> tuple[bool, list[str]]:
    """Whether it passed, and what it said of its check and of the stored pages."""
    lines = []
    with subprocess.Popen([BPLIB, "build", *arguments], stderr=subprocess.PIPE, text=True) as run:
        for line in run.stderr:
            print(line, end="", flush=True)
            if line.startswith(("Check: ", "stale: ", "Stored pages: ")):
                lines.append(line.strip())
    return run.returncode == 0, lines


def run_tests(data: Path, out: Path) -> tuple[bool, list[str]]:
    """Whether the tests on real data passed, how many ran, and why any were skipped."""
    settings = {"BPLIB_DATA": str(data), "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    results = out / "tests.xml"
    results.unlink(missing_ok=True)
    command = [*TESTS, f"--junit-xml={results}"]
    status = subprocess.call(command, cwd=book_root(), env=os.environ | settings)
    if not results.exists():
        return False, []
    tests = list(ElementTree.parse(results).iter("testcase"))
    reasons = Counter(skip.get("message") for test in tests for skip in test.iter("skipped"))
    lines = [f"Tests: {len(tests) - reasons.total()} ran, and {reasons.total()} did not"]
    lines += [f"Tests SKIPPED: {count}, because {why}" for why, count in reasons.most_common()]
    return status == 0, lines


def check(chapters: list[str], data: Path, out: Path, required: Collection[str] = ()) -> int:
    lacking = not_at_hand(data)
    lines = {name: f"NOT checked: {reason}" for name, reason in lacking.items()}
    at_hand, stored, tested = [name for name in COHORTS if name not in lacking], [], []
    faults = [f"{name} is required, and did not come" for name in required if name in lacking]
    if at_hand:
        links = without(lacking, data, out)
        built, stored = build([*chapters, "--data", links, "--out", out])
        if built:
            lines |= coverage(at_hand, pd.read_csv(out / "results.csv"))
        else:
            lines |= dict.fromkeys(at_hand, "at hand, but the build did not pass")
            faults.append("the build did not pass")
        passed, tested = run_tests(links, out)
        if not passed:
            faults.append("a test on real data did not pass")
    if not faults and not any(line.startswith("checked") for line in lines.values()):
        faults.append("no real number was checked")
    verdict = f"FAILED: {'; '.join(faults)}" if faults else "Passed"
    rejected = out / "rejected.md"  # the account of what moved
    account = rejected.read_text("utf-8") + "\n" if faults and rejected.exists() else ""
    cohorts = [f"{name}: {lines[name]}" for name in COHORTS]
    report(account, [*cohorts, *stored, *tested, verdict], out)
    return 1 if faults else 0


def coverage(at_hand: list[str], results: pd.DataFrame) -> dict[str, str]:
    """How much of each cohort's record a build that passed has compared."""
    recorded = pd.concat(map(recorded_figures, all_chapters(book_root())))
    recorded = recorded[recorded["profile"] == "standard"]
    lines = {}
    for name in at_hand:
        ours, known = (sum(table["dataset"] == name) for table in (results, recorded))
        lines[name] = f"checked: {ours} of its {known} recorded figures"
        if not ours:
            lines[name] = "NOT checked: it is at hand, but its chapters did not run on it"
    return lines


def report(account: str, lines: list[str], out: Path) -> None:
    """To the log and to OUT/summary.md, and on GitHub to the page of the run."""
    summary = f"## Real data\n\n{account}" + "".join(f"- {line}\n" for line in lines)
    print(f"\n{summary}")
    out.mkdir(parents=True, exist_ok=True)
    (out / "summary.md").write_text(summary, "utf-8")
    if page := os.environ.get("GITHUB_STEP_SUMMARY"):
        with open(page, "a", encoding="utf-8") as file:
            file.write(summary)
        for line in lines:
            if "NOT checked" in line or line.startswith(("stale: ", "Check: wide")):
                print(f"::warning::{line}")


def store(data: Path, out: Path) -> int:
    """After `check` with the same OUT, no notebook runs again."""
    lacking, notebooks = not_at_hand(data), read_notebooks(book_root(), ())
    barred = {one.chapter for one in notebooks if lacking.keys() & one.cohorts}
    chapters = sorted({one.chapter for one in notebooks} - barred)
    print(f"Left as they are, for lack of a cohort: {', '.join(sorted(barred)) or 'none'}")
    if not chapters:
        return 0
    stored, _ = build([*chapters, "--store", "--data", without(lacking, data, out), "--out", out])
    return 0 if stored else 1


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("command", choices=["fetch", "check", "store"])
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--minutes", type=float, default=180, help="for a fetch; default: 180")
    parser.add_argument(
        "--require", nargs="*", default=[], choices=COHORTS, help="cohorts that a check must have"
    )
    parser.add_argument(
        "--out", type=Path, default=Path("_build/real"), help="default: _build/real"
    )
    args = parser.parse_args()
    data, out = resolve_data_dir(must_exist=False), args.out.resolve()
    try:
        if args.command == "fetch":
            return fetch(args.names, data, args.minutes)
        if args.command == "check":
            return check(args.names, data, out, args.require)
        return store(data, out)
    except InputError as error:
        parser.error(str(error))


if __name__ == "__main__":
    sys.exit(main())
