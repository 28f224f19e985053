"""Signals in memory: each at its own rate, with NaN where nothing was recorded."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from bplib.errors import InputError

Floats = NDArray[np.float64]


def sample_spans(duration_s: float) -> list[tuple[float, float]]:
    """Spans that stand for a recording: all of a short one, or twenty minutes spread over it."""
    count = min(max(math.ceil(duration_s / 100), 1), 12)
    starts_s = [duration_s * number / count for number in range(count)]
    return [(start_s, start_s + min(duration_s / count, 100)) for start_s in starts_s]


def later(started: datetime | None, by_s: float) -> datetime | None:
    """The clock's time ``by_s`` later, if there is a clock."""
    return started + timedelta(seconds=by_s) if started else None


@dataclass(frozen=True, eq=False)
class Channel:
    """One evenly sampled signal. A gap is a run of NaN, so sample ``i`` is always at ``i / fs``."""

    values: Floats
    fs: float
    unit: str = ""

    def __post_init__(self) -> None:
        values = np.asarray(self.values, dtype=float)
        if values.ndim != 1:
            raise InputError(f"a channel is one row of samples, not an array of {values.shape}")
        if not (math.isfinite(self.fs) and self.fs > 0):
            raise InputError(f"the sampling rate must be a positive number, not {self.fs}")
        if np.isinf(values).any():
            values = np.where(np.isinf(values), np.nan, values)
        object.__setattr__(self, "values", values)

    @property
    def duration_s(self) -> float:
        """Length in seconds, gaps included."""
        return len(self.values) / self.fs

    @property
    def time_s(self) -> Floats:
        """The time of each sample."""
        return np.arange(len(self.values)) / self.fs

    def between(self, start_s: float, stop_s: float) -> Channel:
        """The samples from ``start_s`` up to ``stop_s``, with time counted from ``start_s``."""
        start, stop = (round(min(max(t, 0), self.duration_s) * self.fs) for t in (start_s, stop_s))
        return replace(self, values=self.values[start:stop])


@dataclass(frozen=True, eq=False)
class Recording:
    """One person's channels, all starting at the same moment.

    ``channels`` holds every signal under its own name. ``roles`` says which of them serves as
    ``"ecg"``, ``"ppg"`` and ``"abp"``; a role that no channel fills is left out. ABP is in mmHg.
    ``notes`` are what a user should know about how the file was read.

    The methods count time from the first sample. On the file's own axis that sample is at
    ``start_s``, and by the clock at ``started``, if the file has a clock. One with no date is set
    on 1 January 1970. Of any ``RecordingSource``, ``between(0, 0)`` has both.
    """

    name: str
    channels: Mapping[str, Channel]
    roles: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    start_s: float = 0.0
    started: datetime | None = None

    def __post_init__(self) -> None:
        for role, name in self.roles.items():
            if name not in self.channels:
                raise InputError(self._lacks(f"channel {name!r} to use as {role.upper()}"))

    @property
    def ecg(self) -> Channel:
        """The electrocardiogram lead that beats are found in."""
        return self._role("ecg")

    @property
    def ppg(self) -> Channel:
        """The photoplethysmogram."""
        return self._role("ppg")

    @property
    def abp(self) -> Channel:
        """The arterial blood pressure, in mmHg."""
        return self._role("abp")

    @property
    def duration_s(self) -> float:
        """Length of the longest channel in seconds, gaps included."""
        return max((channel.duration_s for channel in self.channels.values()), default=0.0)

    def between(self, start_s: float, stop_s: float) -> Recording:
        """The span from ``start_s`` up to ``stop_s``, with time counted from ``start_s``.

        Both count from the first sample. Only a span that begins there keeps the file's own axis.
        """
        cut = {name: channel.between(start_s, stop_s) for name, channel in self.channels.items()}
        if start_s <= 0:
            return replace(self, channels=cut)
        started = later(self.started, min(start_s, self.duration_s))
        return replace(self, channels=cut, start_s=0.0, started=started)

    def with_signals(self, **signals: Floats) -> Recording:
        """A copy with new samples for the given roles, as in ``with_signals(ecg=filtered)``."""
        channels = dict(self.channels)
        for role, values in signals.items():
            channel = replace(self._role(role), values=values)
            channels[self.roles[role]] = channel
        return replace(self, channels=channels)

    def _role(self, role: str) -> Channel:
        if role not in self.roles:
            raise InputError(self._lacks(f"{role.upper()} channel"))
        return self.channels[self.roles[role]]

    def _lacks(self, what: str) -> str:
        return f"{self.name}: no {what} (it has {', '.join(self.channels) or 'none'})"


class RecordingSource(Protocol):
    """A recording that can be taken a span at a time. A ``Recording`` is one."""

    @property
    def name(self) -> str:
        """The record's name."""

    @property
    def duration_s(self) -> float:
        """Length in seconds, gaps included."""

    def between(self, start_s: float, stop_s: float) -> Recording:
        """The span from ``start_s`` up to ``stop_s``, with time counted from ``start_s``."""
