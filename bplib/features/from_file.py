"""The segments of one file among many, where a bad file must not stop the rest."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from bplib.data import open_recording
from bplib.errors import InputError
from bplib.features.segments import Segments, all_segments


def file_segments(
    path: Path,
    *,
    segment_s: float,
    progress: Callable[[float], object] | None = None,
    ppg_polarity: str = "auto",
    remove_sawtooth: bool = False,
    **reading: Any,
) -> Segments | str:
    """Every segment, kept or rejected, or else the line that says why there is none to keep."""
    name = ""
    try:
        source = open_recording(path, **reading)
        name = source.name
        found = all_segments(
            source,
            segment_s,
            progress=progress,
            ppg_polarity=ppg_polarity,
            remove_sawtooth=remove_sawtooth,
        )
    except InputError as error:
        # A recording in memory knows its name, but not its file.
        cause = str(error).removeprefix(f"{name}: ")
        return cause if cause.startswith(str(path)) else f"{path}: {cause}"
    except Exception as error:  # whatever befalls one record must not cost the others
        return f"{path}: {type(error).__name__}: {' '.join(str(error).split())}"
    if (found.table["rejected"] == "").any():
        return found
    why = _why_none(found.table, source.duration_s, segment_s)
    return "; ".join([f"{path}: {why}", *found.notes])


def _why_none(segments: pd.DataFrame, duration_s: float, segment_s: float) -> str:
    if duration_s < segment_s:
        return f"is {duration_s:.1f} s long, shorter than one segment of {segment_s:g} s"
    if segments.empty:
        return "holds no samples"
    counts = segments["rejected"].value_counts()
    causes = ", ".join(f"{cause} ({count})" for cause, count in counts.items())
    hint = "; --abp none leaves the pressure out" if "ABP" in causes else ""
    return f"no segment yields features: {causes}{hint}"
