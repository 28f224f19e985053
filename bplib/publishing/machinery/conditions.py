"""The conditions of a run: its system, its libraries and its samples.

``book/recorded/CHAPTER.json`` keeps those under which the chapter was recorded, for each profile
and dataset. A run under the same conditions gets the strict check, and any other the wide one.
"""

import hashlib
import json
import platform
from typing import Any

import numpy as np

from bplib import data
from bplib.atomic import write_whole
from bplib.errors import InputError
from bplib.publishing.machinery.status import versions
from bplib.publishing.recorded import recorded_path

Conditions = dict[str, str]
# The others draw, render or run notebooks. A new version of ours must not turn the check off.
_MOVE_NO_RESULT = {
    "Python",
    "bplib",
    "matplotlib",
    "seaborn",
    "jupyter-book",
    "jupytext",
    "papermill",
}


def conditions(dataset: str, data_dir: str | None) -> Conditions:
    """Those of a run on this dataset, here and now."""
    libraries = {name: one for name, one in versions().items() if name not in _MOVE_NO_RESULT}
    system = f"{platform.system()} {platform.machine()}"
    return {"system": system, **libraries, "samples": samples_digest(dataset, data_dir)}


def samples_digest(dataset: str, data_dir: str | None) -> str:
    """A digest of the numbers that the loaders give, whatever form their files have."""
    arrays: list[Any] = []
    if dataset == "simulated":
        recordings = [data.simulate(duration_s=60).recording]
        arrays.append(data.simulate_numerics(duration_s=600))
    else:
        recordings = data.load_dataset(dataset, data_dir)
    if dataset == "mimic1":
        arrays += [data.load_numerics(data_dir, name) for name in data.MIMIC1_NUMERICS]
    if dataset == "ppg-bp":
        arrays.append(data.load_ppg_bp_people(data_dir).select_dtypes("number"))
    arrays += [channel.values for one in recordings for channel in one.channels.values()]
    digest = hashlib.sha256()
    for array in arrays:
        # Rounded, since processors differ in the last bits of a simulated sample.
        rounded = np.round(np.nan_to_num(np.asarray(array, dtype=float), nan=-1e9) * 1e4)
        digest.update(rounded.astype("<i8").tobytes())
    return digest.hexdigest()[:16]


def why_wide(chapter: str, profile: str, now: dict[str, Conditions]) -> str:
    """The first way in which each dataset's conditions are not the recorded ones; else nothing."""
    for dataset, ours in now.items():
        recorded = _read(chapter).get(f"{profile} {dataset}")
        if not isinstance(recorded, dict):
            return "the record does not say what it was made with"
        for name, value in ours.items():
            if value == recorded.get(name):
                continue
            if name == "samples":
                return f"the {dataset} samples are not the recorded ones"
            return f"{name} is {value}, where the record has {recorded.get(name, 'none')}"
    return ""


def which_check(reasons: dict[str, str]) -> str:
    """One line, from what ``why_wide`` said of each chapter."""
    parts = []
    for reason in sorted(set(reasons.values()), reverse=True):
        chapters = [chapter for chapter in reasons if reasons[chapter] == reason]
        named = f" for {', '.join(chapters)}" if len(chapters) < len(reasons) else ""
        because = reason or "the samples, the libraries and the system are the recorded ones"
        parts.append(f"{'wide' if reason else 'strict'}{named}, because {because}")
    return f"Check: {'; '.join(parts) or 'there is no result to compare'}."


def record_conditions(chapter: str, profile: str, now: dict[str, Conditions]) -> None:
    kept = _read(chapter) | {f"{profile} {dataset}": ours for dataset, ours in now.items()}
    text = json.dumps(kept, indent=1, sort_keys=True) + "\n"
    write_whole(recorded_path(chapter).with_suffix(".json"), text.encode())


def _read(chapter: str) -> dict[str, Conditions]:
    path = recorded_path(chapter).with_suffix(".json")
    try:
        return dict(json.loads(path.read_bytes())) if path.exists() else {}
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"{path}: cannot be read as JSON: {error}") from None
