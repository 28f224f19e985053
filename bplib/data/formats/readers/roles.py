"""Which channel serves as the ECG, the PPG and the ABP: by its name, and by what it holds."""

import re
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from bplib.data.formats.common.names import look_up, plain, split_unit
from bplib.data.recording import Floats

_LEADS = ["iii", "i", "avf", "mcl1", "mcl", "v", "v5", "v1", "v2", "v3", "v4", "v6", "avl", "avr"]

# Each list is in order of preference, and is compared with the result of `plain`.
_ALIASES = {
    "ecg": [
        *(prefix + "ii" for prefix in ("", "ecg", "ekg", "lead", "ecglead", "ml")),
        *("ecg", "ekg", "electrocardiogram", "ecg2", "ecg1", "lead2"),
        *(prefix + lead for lead in _LEADS for prefix in ("", "ecg", "ekg", "lead", "ecglead")),
    ],
    "ppg": ["pleth", "ppg", "plethysmogram", "photoplethysmogram", "bvp", "ppg1", "pleth1"],
    "abp": [
        *("abp", "art", "ibp", "arterialbloodpressure", "arterialpressure", "arterial"),
        *("abp1", "art1", "ibp1", "bp", "bloodpressure"),
    ],
}
_BLOCK_SAMPLES = 2048
_GOOD_ENOUGH = 0.75  # of what the best channel holds


def choose_roles(
    names: Iterable[str],
    asked: Mapping[str, str | None],
    source: object,
    samples: Callable[[str], Floats],
) -> tuple[dict[str, str], list[str]]:
    """The channel for each role, and a note for each that is not the first by name.

    It is the one asked for. Otherwise it is the first by name, unless another holds far more.
    """
    names, notes = list(names), []
    roles = {
        role: look_up(names, name, source, "channel")
        for role, name in asked.items()
        if name and name.lower() != "none"
    }
    for role in _ALIASES:
        named = _candidates(role, [name for name in names if name not in roles.values()])
        if asked.get(role) or not named:
            continue
        roles[role] = first = named[0]
        if len(named) > 1 and _holds(role, samples(first)) < _GOOD_ENOUGH:
            held = {name: _holds(role, samples(name)) for name in named}
            enough = _GOOD_ENOUGH * max(held.values())
            roles[role] = next(name for name in named if held[name] >= enough)
        if roles[role] != first:
            notes.append(
                f"the {role.upper()} is taken from {roles[role]}, which holds more of it than "
                f"{first}; --{role} overrules that"
            )
    return roles, notes


def _candidates(role: str, names: list[str]) -> list[str]:
    """A name may come with a unit, a number, or a device: ``SNUADC/ART``, ``ECG - ECG100C``."""
    aliases = _ALIASES[role]
    ranks: dict[str, tuple[bool, int]] = {}
    for name in names:
        bare = re.sub(r"(?i) (#|ch\w* ?)\d+$", "", name)
        part = re.split(r" - |, ", bare.rpartition("/")[2])[0]
        for is_part, label in [(False, name), (False, bare), (True, part)]:
            for form in (plain(label), plain(split_unit(label)[0])):
                if form in aliases:
                    ranks.setdefault(name, (is_part, aliases.index(form)))
    return sorted(ranks, key=lambda name: ranks[name])


def _holds(role: str, values: Floats) -> float:
    """From 0 to 1: half for a signal that is there and moves, and half for one of its kind."""
    blocks = np.array_split(values, max(len(values) // _BLOCK_SAMPLES, 1))
    scores = []
    for block in blocks[:: max(len(blocks) // 200, 1)]:
        known = block[np.isfinite(block)]
        steps = np.diff(known)
        if len(known) < 0.1 * len(block) or not steps.any():
            scores.append(0.0)
        elif role == "abp":
            scores.append(1.0 if 20 < np.median(known) < 250 and np.ptp(known) > 8 else 0.5)
        elif role == "ecg":  # QRS complexes make the steps spiky; noise has a kurtosis of 3
            steps = steps / np.abs(steps).max()
            scores.append(1.0 if np.mean(steps**4) > 4 * np.mean(steps**2) ** 2 else 0.5)
        else:
            scores.append(1.0)
    return float(np.mean(scores))
