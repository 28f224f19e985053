"""Which bursts of activity in an ECG are QRS complexes.

Every threshold comes from the few dozen bursts on either side, and none is carried forward. So an
artefact costs only the beats that it covers, and a long record can be read in pieces. The limits
were set on seven hard records of the MIT-BIH Arrhythmia Database, in both their leads.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

from bplib.data.recording import Floats
from bplib.preprocessing.filters import butterworth
from bplib.preprocessing.quality import (
    highest_around,
    running_median,
    running_quantile,
    shape_likeness,
    unit_shapes,
)

_Mask = NDArray[np.bool_]

_BAND_HZ = (6.0, 22.0)  # low enough for a wide ectopic beat, and above most of the T wave
_BURST_S = 0.17
_REFRACTORY_S = 0.2
_P_WAVE_S, _T_WAVE_S = 0.3, 0.38  # how far from its complex each can lie, at 70 beats a minute
_NEIGHBOURS = 17
# Noise has bursts too. Real complexes tower over what lies between them, or stand out a little and
# repeat one shape. Noise reaches a prominence of about 2.7.
_CLEAR_PROMINENCE, _MIN_PROMINENCE = 3.0, 1.4
_ALIKE = 0.8


class Bursts:
    """The peaks of an unbroken ECG's strength in the band of the QRS complex.

    Each step takes a mask of the bursts that count as beats so far, and gives a better one.
    """

    def __init__(self, ecg: Floats, fs: float) -> None:
        band = butterworth(ecg, fs, *_BAND_HZ, order=2)
        taper = signal.windows.hann(2 * round(_BURST_S * fs / 2) + 1)
        envelope = np.sqrt(ndimage.convolve1d(band * band, taper))
        self._at = signal.find_peaks(envelope, distance=_REFRACTORY_S * fs)[0]

        def around(values: Floats, reach_s: float, count: int, mode: str) -> Floats:
            offsets = np.round(np.linspace(-reach_s, reach_s, count) * fs).astype(int)
            return values.take(self._at[:, None] + offsets, mode=mode)  # type: ignore[call-overload]

        self._time_s, self._strength = self._at / fs, envelope[self._at]
        self._tallest_near = highest_around(envelope, self._at, round(2.2 * fs))
        background = np.sort(around(envelope, 1.0, 41, "wrap"))[:, 12]
        self._prominence = self._strength / (background + 1e-12 * self._tallest_near)
        waves = around(ecg, 0.12, 31, "clip")
        self._shapes, self._swing = unit_shapes(waves), np.ptp(waves, axis=1)
        self._steepness = np.abs(np.diff(waves)).max(axis=1)
        self._likenesses: dict[bytes, Floats] = {}  # most steps leave the beats as they were

    def complexes(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The samples of the bursts that are heartbeats, and of others that might have been."""
        is_beat = self._strength >= 0.45 * running_median(self._tallest_near, 41)
        is_suspect = np.zeros_like(is_beat)
        steps = [
            (self._without_waves, 1),
            (self._with_small_beats, 1),
            (self._without_waves, 1),
            (self._without_intruders, 3),
            (self._with_gaps_filled, 4),
            (self._without_giants, 1),
            (self._without_noise, 1),
        ]
        for step, most_rounds in steps:
            if step in (self._without_intruders, self._without_giants):
                is_suspect |= is_beat
            for _ in range(most_rounds):
                if is_beat.sum() < 2:
                    return self._at[:0], self._at[:0]
                before, is_beat = is_beat, step(is_beat)
                if np.array_equal(before, is_beat):
                    break
        if is_beat.any():
            is_suspect |= self._unusual_leftovers(is_beat)
        # What lies hard by a beat, as a pacemaker's spike does, cannot have been another.
        beats_s = np.r_[-np.inf, self._time_s[is_beat], np.inf]
        after = np.searchsorted(beats_s, self._time_s)
        apart_s = np.minimum(beats_s[after] - self._time_s, self._time_s - beats_s[after - 1])
        return self._at[is_beat], self._at[is_suspect & (apart_s > 0.27)]

    def _without_waves(self, is_beat: _Mask) -> _Mask:
        """A burst close beside a much stronger one is its P or T wave."""
        at = np.flatnonzero(is_beat)
        apart_s, strength = np.diff(self._time_s[at]), self._strength[at]
        # Late in the T wave's span, a swing as large as the beat's own is a wide ectopic beat.
        is_large = self._swing[at[1:]] > 0.75 * self._swing[at[:-1]]
        t_wave_s = np.where(is_large, _T_WAVE_S, self._t_wave_s(is_beat)[at[1:]])
        is_t_wave = (apart_s < t_wave_s) & (strength[1:] < 0.65 * strength[:-1])
        # A tall, peaked T wave may be as strong as its complex, but is not as steep.
        is_blunter = self._steepness[at[1:]] < 0.6 * self._steepness[at[:-1]]
        is_t_wave |= (
            (apart_s < 0.85 * _T_WAVE_S) & is_blunter & (strength[1:] < 1.5 * strength[:-1])
        )
        is_p_wave = (apart_s < _P_WAVE_S) & (strength[:-1] < 0.65 * strength[1:])
        is_wave = np.append(False, is_t_wave) | np.append(is_p_wave, False)
        # Unless it is a beat like any other, and its neighbour an artefact.
        is_usual = self._relative(self._steepness, is_beat, 0.7)[at] > 0.7
        return _dropping(is_beat, is_wave & ~(is_usual & (self._likeness(is_beat)[at] > 0.9)))

    def _with_small_beats(self, is_beat: _Mask) -> _Mask:
        """A normal beat beside large ectopic ones is weak, and so is a wide one, but clear."""
        size = self._relative(self._strength, is_beat, 0.25)
        least = np.where(self._relative(self._swing, is_beat, 0.25) > 0.8, 0.15, 0.25)
        return is_beat | (size >= 0.5) | ((size >= least) & (self._prominence >= 4))

    def _without_intruders(self, is_beat: _Mask) -> _Mask:
        """An odd burst between two beats that need none between them is a twitch or a spike."""
        at = np.flatnonzero(is_beat)
        time_s, usual_s = self._time_s[at], self._usual_interval_s(is_beat, 0.65)[at]
        before_s, after_s = np.diff(time_s, prepend=-np.inf), np.diff(time_s, append=np.inf)
        size = self._relative(self._strength, is_beat, 0.5)[at]
        fit = self._likeness(is_beat)[at] - 0.3 * np.abs(np.log(size))

        suspect = (before_s + after_s < 1.25 * usual_s) & (fit < 0.75)
        ectopic = suspect & (size > 0.6)
        ectopic[ectopic] = self._recurs(at, np.flatnonzero(ectopic))
        too_close = np.minimum(before_s, after_s) < np.minimum(0.45 * usual_s, 0.3)
        # Of neighbouring suspects only the worst goes, since that may clear the others.
        fit = np.pad(
            np.where(suspect & ~ectopic | too_close, fit, np.inf), 1, constant_values=np.inf
        )
        return _dropping(is_beat, (fit[1:-1] <= fit[:-2]) & (fit[1:-1] < fit[2:]))

    def _with_gaps_filled(self, is_beat: _Mask) -> _Mask:
        """In each interval too long for the rhythm, take the strongest burst that can be a beat."""
        beats_s = self._time_s[is_beat]
        gap = np.searchsorted(beats_s, self._time_s).clip(1, len(beats_s) - 1)
        since_s, until_s = self._time_s - beats_s[gap - 1], beats_s[gap] - self._time_s
        usual_s = self._usual_interval_s(is_beat, 0.4)
        has_room = since_s + until_s > 1.4 * usual_s
        has_room &= since_s > np.minimum(self._t_wave_s(is_beat), 0.6 * usual_s)
        has_room &= until_s > np.minimum(_P_WAVE_S, 0.6 * usual_s)

        size, likeness = self._relative(self._strength, is_beat, 0.25), self._likeness(is_beat)
        is_wide = self._relative(self._swing, is_beat, 0.25) > 0.6
        weak = (self._prominence > 2) & (size > np.where(is_wide | (likeness > _ALIKE), 0.12, 0.24))
        faint = (self._prominence > 3) & (size > 0.03) & (likeness > 0.9)

        possible = np.flatnonzero(has_room & (weak | faint))
        strongest_first = possible[np.argsort(-self._strength[possible], kind="stable")]
        filled = is_beat.copy()
        filled[strongest_first[np.unique(gap[strongest_first], return_index=True)[1]]] = True
        return filled

    def _without_giants(self, is_beat: _Mask) -> _Mask:
        """A burst far above the beats is an artefact, unless others like it come too."""
        at = np.flatnonzero(is_beat)
        size = self._relative(self._strength, is_beat, 0.3)[at]
        is_giant = size > np.where(self._is_odd(is_beat), 1.6, 3.5)
        is_giant[is_giant] = ~self._recurs(at, np.flatnonzero(is_giant))
        return _dropping(is_beat, is_giant)

    def _without_noise(self, is_beat: _Mask) -> _Mask:
        """Keep the bursts that lie among heartbeats.

        An odd beat amid normal ones passes, unless it is as small and unclear as a pause's noise.
        """
        prominence = running_median(self._prominence[is_beat], 9)
        repeats = running_median(shape_likeness(self._shapes[is_beat]), 9) >= _ALIKE
        among_noise = prominence < np.where(repeats, _MIN_PROMINENCE, _CLEAR_PROMINENCE)
        is_small = self._relative(self._strength, is_beat, 0.75)[is_beat] < 0.3
        return _dropping(is_beat, among_noise | (is_small & self._is_odd(is_beat)))

    def _unusual_leftovers(self, is_beat: _Mask) -> _Mask:
        """Bursts twice as strong as what usually lies between beats, which is their T wave.

        In an irregular rhythm, nothing else shows that an early beat may have been missed.
        """
        interval = np.cumsum(is_beat)
        strongest = np.zeros(interval[-1] + 1)
        np.maximum.at(strongest, interval[~is_beat], self._strength[~is_beat])
        usual = running_median(strongest, _NEIGHBOURS)[interval]
        is_sizeable = self._relative(self._strength, is_beat, 0.25) > 0.25
        return is_sizeable & (self._strength > 2 * usual)

    def _is_odd(self, is_beat: _Mask) -> _Mask:
        """For each beat, whether it neither has the usual shape nor stands out clearly."""
        is_odd = (self._likeness(is_beat) < _ALIKE) & (self._prominence < _CLEAR_PROMINENCE)
        return is_odd[is_beat]

    def _relative(self, values: Floats, is_beat: _Mask, share: float) -> Floats:
        """Each burst's value, over that quantile of the values of the beats around it."""
        usual = running_quantile(values[is_beat], _NEIGHBOURS, share)
        return values / np.interp(self._time_s, self._time_s[is_beat], usual)

    def _usual_interval_s(self, is_beat: _Mask, share: float) -> Floats:
        beats_s = self._time_s[is_beat]
        usual_s = running_quantile(np.diff(beats_s), _NEIGHBOURS, share)
        return np.interp(self._time_s, beats_s[1:], usual_s)

    def _t_wave_s(self, is_beat: _Mask) -> Floats:
        """A slow heart's T wave comes later, by Bazett's square root."""
        slowness = self._usual_interval_s(is_beat, 0.6) / (60 / 70)
        return _T_WAVE_S * np.sqrt(slowness).clip(0.9, 1.35)

    def _likeness(self, is_beat: _Mask) -> Floats:
        """The correlation of each burst with the mean shape of the beats around it."""
        if (key := is_beat.tobytes()) not in self._likenesses:
            means = ndimage.uniform_filter1d(self._shapes[is_beat], _NEIGHBOURS, axis=0)
            nearest = np.minimum(np.cumsum(is_beat) - is_beat, len(means) - 1)
            self._likenesses[key] = np.einsum("ij,ij->i", self._shapes, unit_shapes(means)[nearest])
        return self._likenesses[key]

    def _recurs(self, beats: NDArray[np.intp], which: NDArray[np.intp]) -> _Mask:
        """Whether two of the 40 beats around each of these have its shape and about its size."""
        places = which[:, None] + np.r_[-20:0, 1:21]
        own, others = beats[which], beats.take(places, mode="clip")
        alike = np.einsum("ij,ikj->ik", self._shapes[own], self._shapes[others]) > 0.85
        alike &= self._strength[others] > 0.5 * self._strength[own, None]
        return (alike & (places >= 0) & (places < len(beats))).sum(axis=1) >= 2


def _dropping(is_beat: _Mask, dropped: _Mask) -> _Mask:
    """``dropped`` has an entry for each beat."""
    kept = is_beat.copy()
    kept[is_beat] = ~dropped
    return kept
