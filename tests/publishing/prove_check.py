"""See that the check of recorded figures lets noise pass and stops bugs. It needs both cohorts.

python tests/publishing/prove_check.py noise [OUT]   # a whole build, which gets the wide check
python tests/publishing/prove_check.py bugs [WORD]   # one notebook for each

Each edit is made in a copy of the sources.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[2]
SPLITS = "evaluation/splits.py"

NOISE = [
    (  # uci to four significant digits
        "data/cohorts/uci.py",
        "ppg, abp, ecg = rows\n",
        'ppg, abp, ecg = (np.array([f"{x:.4g}" for x in row], float) for row in rows)\n',
    ),
    (  # a random last bit in mimic1's ECG
        "data/cohorts/mimic1.py",
        "        values = (values - record.baseline",
        '        if name.startswith(("I", "V", "MCL", "aV")):\n'
        "            bits = np.random.default_rng([segment, index]).integers(2, size=len(values))\n"
        "            values = values - values % 2 + bits\n"
        "        values = (values - record.baseline",
    ),
]

BUGS = {
    "held-out people are trained on": (
        "cart/2_ladder",
        SPLITS,
        "            )\n    return splits",
        "            )\n    return [(np.arange(len(table)), test) for _, test in splits]",
    ),
    "a reading's rows are split": (
        "cart/2_ladder",
        SPLITS,
        "_grouped(_readings(table), folds",
        "_grouped(np.arange(len(table)), folds",
    ),
    "the future predicts the past": (
        "cart/2_ladder",
        SPLITS,
        "_progress(table) > _TIME_TRAIN_SHARE",
        "_progress(table) < 1 - _TIME_TRAIN_SHARE",
    ),
    "the control's labels are not shuffled": (
        "cart/2_ladder",
        SPLITS,
        "np.random.default_rng(seed).permutation(labels)[readings]",
        "labels[readings]",
    ),
    "SBP and DBP are swapped": (
        "cart/2_ladder",
        "studies/cuff_windows.py",
        "= cuff[_PRESSURES].to_numpy",
        "= cuff[_PRESSURES[::-1]].to_numpy",
    ),
    "the pressure's filter edge is 5 Hz": (
        "signals/signals",
        "preprocessing/pressure.py",
        "_SMOOTH_HZ = 28.0",
        "_SMOOTH_HZ = 5.0",
    ),
    "the pulse's filter edge is 3 Hz": (
        "signals/signals",
        "preprocessing/pulses.py",
        "_SMOOTH_HZ = 10.0",
        "_SMOOTH_HZ = 3.0",
    ),
    "arrival is timed at the foot": (
        "signals/signals",
        "preprocessing/beats.py",
        '_of_each_beat(trusted["upstroke_s"], own)',
        '_of_each_beat(trusted["foot_s"], own)',
    ),
    "the blend sees the error it is about to make": (
        "forecast/forecast",
        "models/combination.py",
        ".shift(ahead)",
        ".shift(0)",
    ),
    "the blend trusts the worse forecaster": (
        "forecast/forecast",
        "models/combination.py",
        "(var_two * one + var_one * two)",
        "(var_one * one + var_two * two)",
    ),
}

# Each of these passes the wide check, so only the strict one stops it.
SMALL_CHANGES = {
    "small: the filter is of order 2": (
        "signals/signals",
        "preprocessing/filters.py",
        "order: int = 3",
        "order: int = 2",
    ),
    "small: the pulse's filter edge is 9.5 Hz": (
        "signals/signals",
        "preprocessing/pulses.py",
        "_SMOOTH_HZ = 10.0",
        "_SMOOTH_HZ = 9.5",
    ),
    "small: the pressure's filter edge is 27 Hz": (
        "signals/signals",
        "preprocessing/pressure.py",
        "_SMOOTH_HZ = 28.0",
        "_SMOOTH_HZ = 27.0",
    ),
}


def run_edited(edits, *arguments):
    with tempfile.TemporaryDirectory() as scratch:
        for name in ("bplib", "book", "notebooks"):
            shutil.copytree(ROOT / name, Path(scratch, name))
        for name in ("_config.yml", "_toc.yml"):
            shutil.copy(ROOT / name, scratch)
        for name, old, new in edits:
            path = Path(scratch, "bplib", name)
            source = path.read_text("utf-8")
            assert source.count(old) == 1, f"{name} no longer holds {old!r} once"
            path.write_text(source.replace(old, new), "utf-8")
        environment = os.environ | {"PYTHONPATH": scratch}
        return subprocess.call([sys.executable, *arguments], cwd=scratch, env=environment)


def count_moved(name):
    """Run one notebook of the copy, and exit with 3 if a figure has moved or a check has failed."""
    from bplib.data import available_datasets, resolve_data_dir
    from bplib.errors import BuildError
    from bplib.publishing.machinery.account import account
    from bplib.publishing.machinery.check import datasets_used, moves
    from bplib.publishing.machinery.conditions import conditions, why_wide
    from bplib.publishing.machinery.execute import execute
    from bplib.publishing.machinery.runs import Run
    from bplib.publishing.machinery.sources import read_notebooks

    chapter, here, folder = name.partition("/")[0], Path.cwd(), resolve_data_dir(None)
    notebook = next(one for one in read_notebooks(here, [chapter]) if one.name == name)
    settings = {"data_dir": str(folder), "simulated": False, "profile": "standard", "seed": 0}
    try:
        results = Run(*execute(notebook, settings, here / "run", here / "steps", 1), 0).results
    except BuildError as error:
        if "AssertionError" not in str(error):
            raise
        print("  the page's own check against the library fails", flush=True)
        return 3
    datasets = datasets_used(chapter, available_datasets(folder))
    reason = why_wide(chapter, "standard", {one: conditions(one, folder) for one in datasets})
    moved, beyond = moves(chapter, results, not reason), moves(chapter, results, strict=False)
    print(account(list(moved.values())))
    print(f"{len(beyond)} of {len(results)} results fail the wide check too\n", flush=True)
    return 3 if moved else 0


def main(side, argument=""):
    if side == "notebook":
        return count_moved(argument)
    if side == "noise":
        program = "import sys; from bplib.cli import main; sys.exit(main())"
        return run_edited(
            NOISE, "-c", program, "build", "--out", str(Path(argument or "_build/noise").resolve())
        )
    stopped, bugs = 0, {bug: how for bug, how in (BUGS | SMALL_CHANGES).items() if argument in bug}
    for bug, (notebook, *edit) in bugs.items():
        print(bug, flush=True)
        stopped += run_edited([edit], str(Path(__file__).resolve()), "notebook", notebook) == 3
    print(f"{stopped} of {len(bugs)} bugs were stopped")
    return int(stopped < len(bugs))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
