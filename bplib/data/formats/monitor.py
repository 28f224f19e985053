"""The bedside monitor's numerics as MIMIC-I keeps them: text, a block of lines every 1.024 s."""

import math
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from bplib.data.formats.common.files import decode, read_bytes
from bplib.data.recording import Floats
from bplib.errors import InputError

SEGMENT_S = 600
_BLOCK_S = 1.024
_MAX_BYTES = 100_000_000
_COLUMNS = ["sbp", "dbp", "map", "hr_bpm", "spo2"]
_FIELDS = {"ABP": ["map", "sbp", "dbp"], "HR": ["hr_bpm"], "SpO2": ["spo2"]}
_LINE = re.compile(r"\n *((?:ABP|HR|SpO2)[ \t][^\n]*)")
_TITLE = re.compile(r"\s*\[[\d:./ ]{8,30}\]\s+\d{3}(\d{5})\.txt")


def is_monitor_file(path: Path) -> bool:
    """Whether a file opens as a monitor's does."""
    try:
        is_small = path.stat().st_size < _MAX_BYTES and ".txt" in path.name.lower()
        return is_small and bool(_TITLE.match(decode(path, read_bytes(path))))
    except (OSError, InputError):
        return False


def without_dropouts(values: Floats) -> Floats:
    """Monitors write zero, a negative number or a huge one for a value that they do not have."""
    return np.where((values > 0) & (values < 1000), values, np.nan)


def read_monitor(paths: Iterable[Path], *, whole: bool = False) -> pd.DataFrame:
    """One record's numerics, with ``time_s`` counted from the start of its first segment.

    Time comes from the segment's number, which keeps step with the waveforms. The clock time in
    each file's first line drifts from them. With ``whole``, a short file is an error.
    """
    runs: dict[int, list[str]] = {}
    follows = None
    for number, (path, lines) in sorted(_segments(paths).items()):
        # Files are split in the middle of blocks, so neighbours are joined before parsing.
        if number != follows:
            run = runs[number] = []
        run.extend(lines)
        labels = {line[:2] for line in lines[:30]}
        is_full = len(lines) / len(labels) > SEGMENT_S / _BLOCK_S - 3
        if whole and not is_full:
            raise InputError(f"{path}: cut off before its ten minutes end")
        follows = number + 1 if is_full else None
    rows, end = [], 0
    for number, lines in runs.items():
        values = _blocks(lines)
        first = max(math.ceil((number - 1) * SEGMENT_S / _BLOCK_S), end)
        end = first + len(values)
        rows.append(np.column_stack([np.arange(first, end) * _BLOCK_S, values]))
    return pd.DataFrame(np.concatenate(rows), columns=["time_s", *_COLUMNS])


def _segments(paths: Iterable[Path]) -> dict[int, tuple[Path, list[str]]]:
    segments = {}
    for path in paths:
        text = decode(path, read_bytes(path))
        if not (title := _TITLE.match(text)):
            raise InputError(f"{path}: not a monitor's text file: it has no time and name on top")
        if (number := int(title[1])) in segments:
            raise InputError(f"{path}: segment {number} comes twice; give one record at a time")
        # A last line with no ending may have lost digits.
        if not (lines := _LINE.findall(text, 0, text.rfind("\n"))):
            raise InputError(f"{path}: holds no ABP, HR or SpO2 line")
        segments[number] = path, lines
    return segments


def _blocks(found: list[str]) -> Floats:
    # Lines above the first pressure are the end of a block from the file before.
    found = found[next((i for i, line in enumerate(found[:3]) if line.startswith("ABP")), 0) :]
    which, lines = pd.factorize(np.array(found, dtype=object))
    # Nothing marks the end of a block, except that a label comes round again.
    labels = np.array([1 << list(_FIELDS).index(line.split()[0]) for line in lines])[which]
    block, count, seen = [], 0, 0
    for label in labels.tolist():
        if seen & label:
            count, seen = count + 1, 0
        seen |= label
        block.append(count)
    values = np.full((block[-1] + 1, len(_COLUMNS)), np.nan)
    np.fmax.at(values, block, np.array([_row(line) for line in lines])[which])
    return without_dropouts(values)


def _row(line: str) -> list[float]:
    label, *fields = line.split()
    try:
        numbers = dict(zip(_FIELDS[label], map(float, fields), strict=True))
    except ValueError:  # inactive, or a lone mean from a line that shows no pulse
        numbers = {}
    return [numbers.get(column, math.nan) for column in _COLUMNS]
