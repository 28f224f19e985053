"""The picture of ``bplib beats --plot``: the signals, the beats found, and what was rejected."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bplib import plots
from bplib.data import Channel
from bplib.data.formats.common.writing import write_file
from bplib.preprocessing import Findings
from bplib.preprocessing.filters import true_runs
from bplib.publishing.page import as_png
from bplib.tools.common.account import STEP_S, rejections

_CLOSE_UP_S = 8.0
_COLUMNS = 2000  # of the overview, whatever the recording's length
_SERIES = {"hr_bpm": ("Heart rate (bpm)", "ecg"), "pat_s": ("Arrival time (s)", "ppg")}
_SHADES = ["#E69F00", "#CC79A7", "#56B4E9", "#332288", "#999933", "#882255", "#777777"]


def write_beats_figure(found: Findings, path: Path) -> None:
    """A row a channel: all of it, and beside that a close-up of where trouble begins."""
    recording, causes = found.recording, rejections(found)
    series = [name for name in _SERIES if found.beats[name].notna().any()]
    rows = causes.shape[1] + len(series)
    fig, axes = plots.figure(rows, 2, sharex="col", squeeze=False, width_ratios=[2, 1])
    fig.set_size_inches(12, 1.2 + 1.5 * rows)
    start_s = _close_up_start_s(causes)

    for (whole, near), role in zip(axes, causes, strict=False):
        channel, ink = getattr(recording, role), plots.colour(role)
        _overview(whole, channel, ink)
        whole.set_ylabel(f"{role.upper()} ({recording.roles[role]})", parse_math=False)
        plots.trace(near, channel, start_s, start_s + _CLOSE_UP_S, color=ink)
        if role == "ecg":
            plots.mark(near, channel, found.beats["time_s"], markersize=3)
        else:
            plots.mark(
                near, channel, found.pulses[role].query("trusted")["upstroke_s"], markersize=3
            )
        for shade, cause in zip(_SHADES, sorted(set(causes[role]) - {""}), strict=False):
            spans_s = STEP_S * true_runs((causes[role] == cause).to_numpy())
            bars = [(first_s, last_s - first_s) for first_s, last_s in spans_s]
            for ax in (whole, near):
                look = {"color": shade, "alpha": 0.35, "linewidth": 0, "label": cause}
                ax.broken_barh(bars, (0, 1), transform=ax.get_xaxis_transform(), **look)
        if (causes[role] != "").any():
            whole.legend(loc="lower left", bbox_to_anchor=(0, 0.97), ncols=4, fontsize="small")
    for pair, name in zip(axes[causes.shape[1] :], series, strict=True):
        label, role = _SERIES[name]
        for ax in pair:
            ax.plot(found.beats["time_s"], found.beats[name], ".", ms=3, color=plots.colour(role))
        pair[0].set_ylabel(label)
    axes[-1, 0].set(xlabel="Time (s)", xlim=(0, recording.duration_s))
    axes[-1, 1].set(xlabel="Time (s)", xlim=(start_s, start_s + _CLOSE_UP_S))
    if recording.start_s:
        for ax in axes[-1]:
            ax.set_xlabel(f"Time after {recording.start_s:.10g} s (s)")
    title = f"{recording.name}: {len(found.beats):,} beats. Shaded spans gave no value."
    fig.suptitle(title, parse_math=False)
    write_file(path, as_png(fig))


def _close_up_start_s(causes: pd.DataFrame) -> float:
    """Around the start of the longest span that gave no value, if there is one."""
    lost_s = STEP_S * true_runs((causes != "").any(axis=1).to_numpy())
    middle_s = lost_s[np.diff(lost_s).argmax(), 0] if len(lost_s) else 0
    return max(min(middle_s - _CLOSE_UP_S / 2, STEP_S * len(causes) - _CLOSE_UP_S), 0)


def _overview(ax: Axes, channel: Channel, ink: str) -> None:
    """The lowest and the highest sample in each sliver of time."""
    firsts = np.unique(np.linspace(0, len(channel.values) - 1, _COLUMNS).astype(int))
    low, high = (edge.reduceat(channel.values, firsts) for edge in (np.fmin, np.fmax))
    ax.plot(np.repeat(firsts / channel.fs, 2), np.ravel([low, high], "F"), color=ink, linewidth=0.5)
