"""How much of a study or of a recording was used, and what became of the rest."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from bplib.data.recording import Floats
from bplib.preprocessing.beats import Findings
from bplib.preprocessing.pressure import CLIPPED, DAMPED, DBP_MMHG, SBP_MMHG
from bplib.preprocessing.quality import blank_flat

STEP_S = 0.25
_LONGEST_BEAT_S = 2.4


@dataclass
class Account:
    """The people, records and readings that a run ``found``, and why it ``left_out`` readings."""

    found: dict[str, int]
    source: str = "the files' names"  # of the people
    left_out: Counter[str] = field(default_factory=Counter)
    failures: list[str] = field(default_factory=list)  # a line for each record that is left out

    def line(self, rest: str = "", **used: int) -> str:
        """What was ``used`` of each kind. Any other reading was left out for the cause ``rest``."""
        counts = ", ".join(f"{used[kind]:,} of {n:,} {kind}" for kind, n in self.found.items())
        others = self.found.get("readings", 0) - used.get("readings", 0) - self.left_out.total()
        causes = self.left_out + Counter({rest: others} if rest else {})
        left_out = "; ".join(f"{count:,} with {cause}" for cause, count in causes.items())
        line = f"Used {counts}. The people are from {self.source}."
        return line + f" Readings left out: {left_out}." * bool(causes)


def table_account(found: pd.DataFrame, used: pd.DataFrame, column: str) -> str:
    """The same for the rows of an audit or a grade, whose notes give the causes."""
    kinds = {"subject": "people", "record": "records"}
    before, after = (one[list(kinds)].nunique().rename(kinds).to_dict() for one in (found, used))
    account = Account(before | {"readings": len(found)}, f"column {column!r}")
    return account.line(readings=len(used), **after)


def rejections(found: Findings) -> pd.DataFrame:
    """A row every ``STEP_S`` and a column a channel: why it gave no value then, or ``""``."""
    recording, beats = found.recording, found.beats
    time_s = np.arange(STEP_S / 2, recording.duration_s, STEP_S)
    beats_s = beats["time_s"].to_numpy()
    causes = pd.DataFrame(index=pd.Index(time_s, name="time_s"))
    for role in (one for one in ("ecg", "ppg", "abp") if one in recording.roles):
        channel, name = getattr(recording, role), role.upper()

        def now(values: Floats, fs: float = channel.fs) -> Floats:
            return np.append(values, np.nan).take((time_s * fs).astype(int), mode="clip")

        if role == "ecg":
            gives = _during(time_s, beats_s, np.ones(len(beats_s), dtype=bool))
            others = {"ECG without clear R peaks": ~gives}
        else:
            pulses = found.pulses[role]
            upstrokes_s = pulses["upstroke_s"].to_numpy()
            is_sound = pulses["trusted"] if role == "ppg" else pulses["fault"] == ""
            is_used = is_sound & ((pulses["beat"] >= 0) | ("ecg" not in recording.roles))
            gives, others = _during(time_s, upstrokes_s, is_used), {}
            if role == "abp":
                level = now(channel.values)
                others["ABP out of range"] = (level < DBP_MMHG[0]) | (level > SBP_MMHG[1])
                for fault in (CLIPPED, DAMPED):
                    others[f"ABP {fault}"] = _during(time_s, upstrokes_s, pulses["fault"] == fault)
            others[f"{name} pulses with no R peak"] = _during(time_s, upstrokes_s, is_sound)
            others[f"{name} pulses odd or absent"] = ~gives
        first_that_holds = {
            f"{name} refused": np.full(len(time_s), role in found.refused),
            "": gives & np.isfinite(now(channel.values)),
            f"{name} missing": np.isnan(now(channel.values)),
            f"{name} flat": np.isnan(now(blank_flat(channel.values, channel.fs))),
            **others,
        }
        causes[role] = np.select(list(first_that_holds.values()), list(first_that_holds), "")
    return causes


def _during(time_s: Floats, events_s: Floats, chosen: ArrayLike) -> NDArray[np.bool_]:
    """Whether the event nearest to each moment is a chosen one, and near enough to be its beat."""
    if not len(events_s):
        return np.zeros(len(time_s), dtype=bool)
    nearest = np.searchsorted((events_s[:-1] + events_s[1:]) / 2, time_s)
    reach_s = min(np.median(np.diff(events_s, append=np.inf)), _LONGEST_BEAT_S / 2)
    return np.asarray(chosen)[nearest] & (np.abs(events_s[nearest] - time_s) <= reach_s)


def beats_account(found: Findings) -> str:
    """The line that ends ``bplib beats``."""
    causes = rejections(found)
    first = pd.Series(np.select(list((causes != "").T.to_numpy()), list(causes.T.to_numpy()), ""))
    each = ", ".join(f"{role.upper()} {_per_cent((causes[role] == '').mean())}" for role in causes)
    recording = found.recording
    line = f"{recording.name}: {len(found.beats):,} beats in {recording.duration_s:,.0f} s; "
    line += share_and_causes(first)
    return f"{line}; by channel, {each}" if causes.shape[1] > 1 and first.any() else line


def share_and_causes(causes: pd.Series) -> str:
    """In words, the share of equal spans that have no cause against them, and the main causes."""
    shares = causes.value_counts(normalize=True)
    kept, lost = shares.get("", 0), shares.drop("", errors="ignore")
    main = ", ".join(f"{cause} {_per_cent(share)}" for cause, share in lost.head(3).items())
    return f"{_per_cent(kept)} gave values" + f" (the rest: {main})" * bool(main)


def _per_cent(share: float) -> str:
    """Never 0 or 100 unless it is."""
    if 0 < share < 0.005:
        return "under 1%"
    return "over 99%" if 0.995 <= share < 1 else f"{share:.0%}"
