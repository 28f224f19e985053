"""Signals in memory: each at its own rate, with NaN where nothing was recorded."""

from __future__ import annotations

import math
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from bplib.errors import InputError

Floats = NDArray[np.float64]

# Enough of a recording to judge its channels by, and still quick to read from one of days.
_SPAN_S, _MOST_SPANS = 100, 12


def sample_spans(duration_s: float) -> list[tuple[float, float]]:
    """Spans that stand for a recording: all of a short one, or twenty minutes spread over it."""
    count = min(max(math.ceil(duration_s / _SPAN_S), 1), _MOST_SPANS)
    starts_s = [duration_s * number / count for number in range(count)]
    return [(start_s, start_s + min(duration_s / count, _SPAN_S)) for start_s in starts_s]


def later(started: datetime | None, by_s: float) -> datetime | None:
    """The clock's time ``by_s`` later, if there is a clock."""
    if started and started.tzinfo:  # by way of UTC, since the clocks may change meanwhile
        return (started.astimezone(UTC) + timedelta(seconds=by_s)).astimezone(started.tzinfo)
    return started + timedelta(seconds=by_s) if started else None


@dataclass(frozen=True, eq=False)
class Channel:
    """One evenly sampled signal.

    Parameters
    ----------
    values : array_like
        The samples. A gap is a run of NaN, so sample ``i`` is always at ``i / fs`` seconds.
    fs : float
        The sampling rate in Hz.
    unit : str
        The unit of the samples, such as ``"mV"``.

    Examples
    --------
    >>> from bplib.data import Channel
    >>> abp = Channel([80, 120, 100, 90], fs=2, unit="mmHg")
    >>> abp.duration_s, abp.between(0.5, 1.5).values
    (2.0, array([120., 100.]))
    """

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
        inside_s = (min(max(time_s, 0), self.duration_s) for time_s in (start_s, stop_s))
        start, stop = (round(time_s * self.fs) for time_s in inside_s)
        part = copy(self)  # ``replace`` would check every sample again
        object.__setattr__(part, "values", self.values[start:stop])
        return part


@dataclass(frozen=True, eq=False)
class Recording:
    """One person's channels, all starting at the same moment.

    The methods count time in seconds from the first sample.

    Parameters
    ----------
    name : str
        The recording's name. It becomes the ``subject`` of the tables made from it.
    channels : dict of str to Channel
        Every signal, under its own name.
    roles : dict of str to str
        Which channel serves as ``"ecg"``, ``"ppg"`` and ``"abp"``. A role that no channel fills is
        left out. ABP is in mmHg.
    notes : tuple of str
        What a user should know about how the file was read.
    start_s : float
        The time of the first sample on the file's own axis, in seconds.
    started : datetime, optional
        The same by the clock, if the file has one. A clock with no date is set on 1 January 1970.
        Of any ``RecordingSource``, ``between(0, 0)`` has both times.

    Examples
    --------
    >>> import numpy as np
    >>> from bplib.data import Channel, Recording
    >>> finger = Channel(np.sin(np.arange(1250) / 15), fs=125)
    >>> recording = Recording("anna", {"finger": finger}, roles={"ppg": "finger"})
    >>> recording.duration_s, recording.ppg.fs
    (10.0, 125)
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
        """A copy with new ``signals`` for the given roles, as in ``with_signals(ecg=filtered)``."""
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
