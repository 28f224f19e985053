"""From rows with times to evenly sampled signals."""

import math
from contextlib import nullcontext, suppress
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bplib.data.formats.common.clock import table_times, time_column
from bplib.data.formats.common.files import check_samples
from bplib.data.formats.common.table import Table
from bplib.data.recording import Channel, Floats
from bplib.errors import InputError

_WAVEFORM_HZ = (20, 5000)
_LONGEST_STEP = 5.0  # of uneven times, in usual steps; a longer one is a gap


def check_rate(path: Path, fs: float | None, stated: list[float]) -> None:
    if fs and not any(math.isclose(fs, rate, rel_tol=0.01) for rate in stated):
        raise InputError(f"{path}: the file's sampling rate is {stated[0]:g} Hz, not {fs:g} Hz")


def on_one_clock(
    path: Path, table: Table, signals: dict[str, Floats], needed: list[str], fs: float | None
) -> dict[str, tuple[Floats, float]]:
    """Each signal evenly sampled from the first row on, with NaN in its gaps, and its rate.

    The table is told where its axis and its clock start, and gets any note.
    """
    clock = time_column(table)
    rows = len(table.columns[clock or needed[0]])
    if any(len(signals[name]) != rows for name in needed):
        raise InputError(f"{path}: its vectors differ in length; state the rate of each signal")
    signals = {name: values for name, values in signals.items() if len(values) == rows}
    filled = np.any([~np.isnan(values) for values in signals.values()], axis=0)
    if not filled.any():
        raise InputError(f"{path}: holds no samples")
    if not clock:
        if not fs:
            raise InputError(f"{path}: has no time column or sampling rate; give it with --fs")
        end = np.flatnonzero(filled)[-1] + 1
        return {name: (values[:end], float(fs)) for name, values in signals.items()}
    if not table.columns.get(f"{clock} #2", table.columns[clock]).equals(table.columns[clock]):
        raise InputError(f"{path}: two columns of {clock} differ; join the signals on one")
    what, unclear = f"{path}: {clock}", list[str]()
    times = table_times(table, clock, path).in_zone(table.zone, unclear)
    if unclear:
        raise InputError(f"{path}: {unclear[0]}")
    timed = ~np.isnan(times.seconds)
    if (lost := filled & ~timed).any():
        raise InputError(f"{path}: data row {np.argmax(lost) + 1} has no {clock}")
    signals = {name: values[timed] for name, values in signals.items()}
    first, time_s = times.seconds[timed][0], times.seconds[timed] - times.seconds[timed][0]
    time_s = time_s if times.kind == "elapsed" else time_s.round(6)
    if (backwards := np.diff(time_s) < 0).any():
        raise InputError(f"{what} goes backwards after data row {np.argmax(backwards) + 1}")

    fullest = max((np.flatnonzero(~np.isnan(signals[name])) for name in needed), key=len)
    are_joined = _are_joined(time_s, fullest)
    at, rate = _sample_numbers(time_s[fullest] if are_joined else time_s, what)
    per_second = 1 if times.is_stated else _per_second(what, rate, fs)
    rate = rate if per_second == 1 else float(f"{rate * per_second:.6g}")
    check_rate(path, fs, [rate])
    check_samples(path, (time_s[-1] / per_second * rate + 1) * len(signals))
    if times.kind != "elapsed" and per_second == 1:
        table.started = times.by_the_clock(first)
        table.notes += filter(None, [times.doubt])
    elif times.kind == "elapsed" and per_second != fs:  # a count of rows is no axis
        table.start_s = float(first / per_second)
    if at is None:
        table.notes.append(f"{clock} is uneven, so the signals are resampled at {rate:g} Hz")
    if at is None or are_joined:
        # A signal with no samples stays, as one long gap.
        empty = np.full(round(time_s[-1] / per_second * rate) + 1, np.nan), rate
        resampled = {name: empty for name in needed if np.isnan(signals[name]).all()}
        for name in [name for name in signals if name not in resampled]:
            with nullcontext() if name in needed else suppress(InputError):
                resampled[name] = _resampled(time_s / per_second, signals[name], what)
        return resampled
    spread = {name: np.full(at[-1] + 1, np.nan) for name in signals}
    for name, values in signals.items():
        spread[name][at] = values
    return {name: (values, float(fs or rate)) for name, values in spread.items()}


def _are_joined(time_s: Floats, own: NDArray[np.intp]) -> bool:
    """Whether a signal's empty rows are another device's, since no time passes for them."""
    steps, skips = np.diff(time_s[own]), np.diff(own) > 1
    return bool(skips.sum() >= 10 and np.median(steps[skips]) < 1.5 * np.median(steps))


def _resampled(time_s: Floats, values: Floats, what: str) -> tuple[Floats, float]:
    """A signal at the rate of the rows that it fills, over the whole of ``time_s``."""
    own_s, values = time_s[~np.isnan(values)], values[~np.isnan(values)]
    at, fs = _sample_numbers(own_s, what)
    check_samples(what, time_s[-1] * fs)
    if at is None:
        places, longest = own_s * fs, _LONGEST_STEP
    else:  # the even grid is truer than times that were rounded
        places, longest = at + np.mean(own_s * fs - at).round(3), 1.5
    return _interpolated(np.arange(int(time_s[-1] * fs + 0.5) + 1), places, values, longest), fs


def own_rate(values: Floats, fs: float, unit: str) -> Channel:
    """A slower signal fills only every so many rows. It is brought to its own rate, from row 0."""
    filled = np.flatnonzero(~np.isnan(values))
    stride = int(np.median(np.diff(filled))) if len(filled) >= 10 else 1
    if stride == 1 or not (filled % stride).any():
        return Channel(values[::stride], fs / stride, unit)
    rows = np.arange(0, len(values), stride)
    return Channel(_interpolated(rows, filled, values[filled], 1.5 * stride), fs / stride, unit)


def _interpolated(wanted: NDArray, places: NDArray, values: Floats, longest: float) -> Floats:
    """Straight lines between samples, with NaN outside them and across more than ``longest``."""
    after = np.searchsorted(places, wanted).clip(1, len(places) - 1)
    is_between = (places[after - 1] <= wanted) & (wanted <= places[after])
    is_between &= (places[after] - places[after - 1] <= longest) | (wanted == places[after])
    return np.where(is_between, np.interp(wanted, places, values), np.nan)


def _per_second(what: str, rows_per_unit: float, fs: float | None) -> float:
    """The units of time are so far apart that at most one gives a waveform's rate."""
    counts_rows = math.isclose(rows_per_unit, 1, rel_tol=1e-6)
    if fs and counts_rows:
        return fs
    low, high = (0.99 * fs, 1.01 * fs) if fs else _WAVEFORM_HZ
    for per_second in (1, 1e3, 1e6, 1e9):
        if low <= round(per_second * rows_per_unit, 4) <= high and not counts_rows:
            return per_second
    raise InputError(
        f"{what} goes up by {1 / rows_per_unit:g} a row and has no unit; "
        f"name it time_s or time_ms, or {'check' if fs else 'give the sampling rate with'} --fs"
    )


def _sample_numbers(time_s: Floats, what: str) -> tuple[NDArray[np.int64] | None, float]:
    """Where each row lies on an even grid, and the grid's rate. A jump in time is a gap.

    Times may be rounded, even so coarsely that neighbours are equal. If they are uneven, as a
    camera's frames are, there is no grid, and the rate is their mean rate.
    """
    steps = np.diff(time_s)
    if not 0 < steps.sum() < 1e15:
        raise InputError(f"{what} does not advance evenly, so it gives no sampling rate")
    time_s = time_s - time_s[0]
    gaps = _gaps(steps)
    stretch = np.concatenate([[0], np.cumsum(gaps)])
    sizes = np.bincount(stretch)
    rows = np.arange(len(time_s))
    mean_row, mean_time = (np.bincount(stretch, values) / sizes for values in (rows, time_s))
    across, along = rows - mean_row[stretch], time_s - mean_time[stretch]
    if not (slope := across @ along) > 1e-12:
        raise InputError(f"{what} does not advance evenly, so it gives no sampling rate")
    fs = float(across @ across / slope)
    error_s = np.abs(along - across / fs).max()
    if error_s > max(1.5 / fs, steps[~gaps].max()):
        usual = steps[steps <= _LONGEST_STEP * np.median(steps)]
        if len(usual) < 0.98 * len(steps) or np.mean(steps <= 0.1 * usual.mean()) > 0.1:
            raise InputError(
                f"{what} is uneven, and its rows come in bursts, so it may not say when they were "
                "sampled; export the times of the device itself"
            )
        return None, float(f"{1 / usual.mean():.4g}")
    # A whole rate is taken where the times cannot tell it from the fitted one.
    if round(fs) and abs(fs / round(fs) - 1) * sizes.max() / fs <= max(error_s, 1e-9):
        fs = float(round(fs))
    offsets = mean_time * fs - mean_row
    skipped = np.maximum.accumulate(np.round(np.minimum(offsets - offsets[0], 1e15)))
    return rows + skipped.astype(np.int64)[stretch], float(f"{fs:.9g}")


def _gaps(steps: Floats) -> NDArray[np.bool_]:
    gaps = steps > 1.5 * np.median(steps)
    if steps.all() and gaps.sum() <= max(1, len(steps) / 20):
        return gaps
    # Rounded times stand still and then jump, so a jump is judged by the rows beside it.
    jumps = np.flatnonzero(steps)
    runs = np.diff([-1, *jumps, len(steps)])
    beside = np.array([max(pair) for pair in pairwise(runs.tolist())])
    per_row = steps[jumps] / beside
    gaps[:] = False
    gaps[jumps] = per_row > 2.5 * np.median(per_row)
    return gaps
