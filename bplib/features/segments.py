"""From a recording to a row a segment: the ELBP paper's 28 features, and the pressures."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd

from bplib.data.formats.recordings import RecordingSource
from bplib.data.recording import Floats
from bplib.features import chunk
from bplib.preprocessing import pair_beats, typical_delay
from bplib.preprocessing.elbp import FS, segment_samples

__all__ = ["FEATURES", "REJECTIONS", "feature_table", "segment_report"]

_UNPAIRED = "pulses do not follow the R peaks"

# fmt: off
FEATURES = (
    "ptt_foot_s", "ptt_upstroke_s", "ptt_peak_s", "period_s", "up_share", "down_share",
    "systole_share", "dicrotic_share", "hr_bpm",
    "height", "foot_ratio", "notch_ratio", "dicrotic_ratio", "ppg_mean", "k_value", "rise_slope",
    "area", "systole_area_share", "dicrotic_area_share", "lcf_crossings", "lcf_time_s", "skewness",
    "ppg_min", "ppg_max",
    "ecg_power_ratio", "ppg_power_ratio",
    "womersley", "stroke_output",
)
"""In the paper's order: 9 of time, 15 of shape, 2 of frequency and 2 mixed."""

REJECTIONS = (
    "ECG missing", "PPG missing", "ABP missing", "ECG constant", "PPG constant", "ABP constant",
    chunk.SKEWED, chunk.NO_BEATS, chunk.NO_PULSES, chunk.NO_PRESSURES, _UNPAIRED,
)
"""Why a segment can be removed, in the order in which the steps are taken."""
# fmt: on

_COLUMNS = ["subject", "time_s", *FEATURES, "sbp", "dbp", "map"]
_CHUNK_S = 7200.0


def no_rows() -> pd.DataFrame:
    return pd.DataFrame(columns=_COLUMNS, dtype=float).astype({"subject": object})


def _arrival_times(beats_s: Floats, pulses: pd.DataFrame, count: int) -> pd.DataFrame:
    upstrokes_s = pulses["ptt_upstroke_s"].to_numpy()
    own = pair_beats(beats_s, upstrokes_s, typical_delay(beats_s, upstrokes_s))
    paired = pulses.iloc[own[own >= 0]]
    delays = paired[chunk.ARRIVALS].sub(beats_s[own >= 0], axis=0)
    return chunk.segment_means(delays, paired["segment"].to_numpy(), count)


def all_segments(
    source: RecordingSource,
    segment_s: float,
    detrend_abp: bool = False,
    progress: Callable[[float], object] | None = None,
) -> pd.DataFrame:
    """Kept and rejected alike. ``progress`` is told the share that each chunk has added."""
    width = segment_samples(segment_s)
    count, step = round(source.duration_s * FS) // width, math.ceil(_CHUNK_S * FS / width)
    if not count:
        chunk.needed_channels(source.between(0, source.duration_s))
        return no_rows().assign(rejected="")
    chunks = []
    for first in range(0, count, step):
        own = range(first, min(first + step, count))
        chunks.append(chunk.measure(source, own, width, detrend_abp))
        if progress:
            progress(len(own) / count)
    segments, beats_s, pulses = zip(*chunks, strict=True)
    arrivals = _arrival_times(np.concatenate(beats_s), pd.concat(pulses), count)
    table = pd.concat(segments).join(arrivals)
    table.loc[(table["rejected"] == "") & table["ptt_foot_s"].isna(), "rejected"] = _UNPAIRED
    table = table.assign(subject=source.name, time_s=table.index * width / FS)[table["recorded"]]
    return table.reindex(columns=[*_COLUMNS, "rejected"]).reset_index(drop=True)


def kept_segments(segments: pd.DataFrame) -> pd.DataFrame:
    return segments.loc[segments["rejected"] == "", _COLUMNS].reset_index(drop=True)


def feature_table(
    recording: RecordingSource, *, segment_s: float = 10.0, detrend_abp: bool = False
) -> pd.DataFrame:
    """A row for each segment that yields features; :func:`segment_report` accounts for the rest.

    The columns are ``subject``, ``time_s`` (the segment's start), the 28 ``FEATURES``, none of
    which is ever NaN, and ``sbp``, ``dbp`` and ``map``. A feature of a beat is the
    ``interquartile_mean`` over the segment's whole, trusted pulses, of which there must be three.

    Without an ABP channel the pressures are NaN. With one, a segment whose ABP is unusable is
    dropped, as in the paper, but no feature's value ever depends on the ABP. ``detrend_abp`` reads
    the pressures after the paper's wavelet step, and changes nothing else.

    ``recording`` may come from ``open_recording``: it is read two hours at a time.

    Departures from the paper, beyond those of each step:

    - Arrival times run from a pulse's own R peak, found from the recording's usual delay, and not
      from the last one before it. They include any delay in the monitor.
    - SBP and DBP are each beat's highest and lowest pressure, filtered and averaged like a feature.
      The paper can also be read as taking the extremes of the whole segment. ``map`` is the
      measured mean over each beat; the paper's MBP is ``(sbp + 2 * dbp) / 3``.
    - The wavelet step is off unless asked for, because it alters the labels.
    - A pulse with more than three interpolated samples is not measured, nor is one that lasts two
      heartbeats and has a second wave, which may be the second beat.
    - Features are not standardised here: that belongs to the training side of a split.
    """
    return kept_segments(all_segments(recording, segment_s, detrend_abp))


def segment_report(recording: RecordingSource, *, segment_s: float = 10.0) -> pd.DataFrame:
    """A row for every segment: ``subject``, ``time_s`` and ``rejected``.

    ``rejected`` is the first of ``REJECTIONS`` that applies, or ``""`` for a row of
    :func:`feature_table`. A span in which no signal has a single sample, such as lies between the
    excerpts of ``mimic1``, was never recorded and is not a segment.
    """
    return all_segments(recording, segment_s)[["subject", "time_s", "rejected"]]
