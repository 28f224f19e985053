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
_BURST_S = 0.17  # a wide complex makes one burst, not two
_REFRACTORY_S = 0.2  # a heart cannot beat again sooner
_P_WAVE_S, _T_WAVE_S = 0.3, 0.38  # how far from its complex each can lie, at 70 beats a minute
_T_WAVE_STRETCH = (0.9, 1.35)  # the most that the heart rate can shorten or lengthen that
_HARD_BY_S = 0.27  # what lies this near a beat, as a pacemaker's spike does, was not another
_HOLDS_A_BEAT_S = 2.2  # a span that does so at any rate above 27 a minute
# The reach on either side of a burst, and the samples taken: of the whole complex, and of the
# beats around it. A quarter to a third of the latter are quiet even at a fast rate.
_SHAPE, _SURROUNDINGS, _QUIET_RANK = (0.12, 31), (1.0, 41), 12

# How many neighbours say what is usual: few follow a quick change, and many outvote an artefact.
_FEW, _NEIGHBOURS, _MANY = 9, 17, 41
# Which quantile of theirs is usual. Of sizes, a low one is a normal beat among large ectopic ones,
# and a high one is a real beat among noise.
_SMALL, _SMALLISH, _MIDDLE, _LARGISH, _LARGE = 0.25, 0.3, 0.5, 0.7, 0.75
# Of intervals, missed beats call for a low one, and false beats for a high one.
_DESPITE_MISSED, _DESPITE_WAVES, _DESPITE_INTRUDERS = 0.4, 0.6, 0.65

# Prominence is strength over the background. Noise has bursts too, and reaches about 2.7. Real
# complexes tower over what lies between them, or stand out a little and repeat one shape.
_MIN_PROMINENCE, _FAIR_PROMINENCE, _CLEAR_PROMINENCE, _TOWERING = 1.4, 2.0, 3.0, 4.0
# Correlations of shape. The less else speaks for a burst, the more alike it must be.
_ALIKE, _RECURRING, _SAME_SHAPE = 0.8, 0.85, 0.9

# The first guess, as a share of the tallest burst nearby. Most T waves are lower.
_FIRST_GUESS = 0.45

# P and T waves, as shares of the complex beside them.
_WAVE_STRENGTH = 0.65  # a wave is weaker than this
_ECTOPIC_SWING = 0.75  # late in the T wave's span, a swing this large is a wide ectopic beat
_PEAKED_STRENGTH, _PEAKED_STEEPNESS = 1.5, 0.6  # a peaked T wave can be strong, but not steep
_PEAKED_T_WAVE_S = 0.85 * _T_WAVE_S  # and it comes early
_BEAT_STEEPNESS = 0.7  # of the usual beat's: steeper than a wave

# The least size of a beat, as a share of the usual strength. A wide complex, which is known by its
# swing, has little strength in the band, and so needs less. A gap in the rhythm lowers each limit.
_SURE_SIZE = 0.5  # needs no other sign
_SMALL_SIZE, _SMALL_WIDE_SIZE, _WIDE_SWING = 0.25, 0.15, 0.8
_GAP_SIZE, _GAP_WIDE_SIZE, _GAP_WIDE_SWING = 0.24, 0.12, 0.6
_FAINT_SIZE = 0.03  # in a gap, if it is also clear and has the same shape
_NOISE_SIZE = 0.3  # an odd burst below this is the noise of a pause
_ECTOPIC_SIZE = 0.6  # an extra burst above this, if it recurs, is an ectopic beat
_GIANT_SIZE, _ODD_GIANT_SIZE = 3.5, 1.6  # above these it is an artefact, unless it recurs

# Spans of time, in usual intervals between beats.
_ONE_INTERVAL, _GAP = 1.25, 1.4  # two beats need none between them, or may have lost one
_TOO_CLOSE, _TOO_CLOSE_S = 0.45, 0.3  # nearer than both, one of two bursts is false
_FAST_WAVE = 0.6  # at a fast rate, the P and T waves lie no further than this from their beat

# A burst's fit is its likeness, less a cost for being larger or smaller than usual.
_SIZE_COST, _POOR_FIT = 0.3, 0.75


class Bursts:
    """The peaks of an unbroken ECG's strength in the band of the QRS complex.

    A burst's strength is the height of that peak. Its swing is the ECG's range around it, and its
    steepness the ECG's largest step there. Each step takes a mask of the bursts that count as
    beats so far, and gives a better one.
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
        self._tallest_near = highest_around(envelope, self._at, round(_HOLDS_A_BEAT_S * fs))
        background = np.sort(around(envelope, *_SURROUNDINGS, "wrap"))[:, _QUIET_RANK]
        self._prominence = self._strength / (background + 1e-12 * self._tallest_near)
        waves = around(ecg, *_SHAPE, "clip")
        self._shapes, self._swing = unit_shapes(waves), np.ptp(waves, axis=1)
        self._steepness = np.abs(np.diff(waves)).max(axis=1)
        self._known: dict[object, Floats] = {}  # most steps leave the beats as they were

    def complexes(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The samples of the bursts that are heartbeats, and of others that might have been."""
        is_beat = self._strength >= _FIRST_GUESS * running_median(self._tallest_near, _MANY)
        is_suspect = np.zeros_like(is_beat)
        steps = [  # each with the most times that it is repeated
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
        beats_s = np.r_[-np.inf, self._time_s[is_beat], np.inf]
        after = np.searchsorted(beats_s, self._time_s)
        apart_s = np.minimum(beats_s[after] - self._time_s, self._time_s - beats_s[after - 1])
        return self._at[is_beat], self._at[is_suspect & (apart_s > _HARD_BY_S)]

    def _without_waves(self, is_beat: _Mask) -> _Mask:
        """A burst close beside a much stronger one is its P or T wave."""
        at = np.flatnonzero(is_beat)
        first, second = at[:-1], at[1:]  # each pair of neighbours
        apart_s = self._time_s[second] - self._time_s[first]
        strength, steepness = self._strength, self._steepness

        is_large = self._swing[second] > _ECTOPIC_SWING * self._swing[first]
        t_wave_s = np.where(is_large, _T_WAVE_S, self._t_wave_s(is_beat)[second])
        is_t_wave = (apart_s < t_wave_s) & (strength[second] < _WAVE_STRENGTH * strength[first])
        is_peaked_t = apart_s < _PEAKED_T_WAVE_S
        is_peaked_t &= steepness[second] < _PEAKED_STEEPNESS * steepness[first]
        is_peaked_t &= strength[second] < _PEAKED_STRENGTH * strength[first]
        is_p_wave = (apart_s < _P_WAVE_S) & (strength[first] < _WAVE_STRENGTH * strength[second])
        is_wave = np.append(False, is_t_wave | is_peaked_t) | np.append(is_p_wave, False)

        # Unless it is a beat like any other, and its neighbour an artefact.
        is_usual = self._relative(steepness, is_beat, _LARGISH) > _BEAT_STEEPNESS
        is_usual &= self._likeness(is_beat) > _SAME_SHAPE
        return _dropping(is_beat, is_wave & ~is_usual[at])

    def _with_small_beats(self, is_beat: _Mask) -> _Mask:
        """A normal beat beside large ectopic ones is weak, and so is a wide one, but clear."""
        size = self._relative(self._strength, is_beat, _SMALL)
        is_wide = self._relative(self._swing, is_beat, _SMALL) > _WIDE_SWING
        is_sizeable = size >= np.where(is_wide, _SMALL_WIDE_SIZE, _SMALL_SIZE)
        return is_beat | (size >= _SURE_SIZE) | (is_sizeable & (self._prominence >= _TOWERING))

    def _without_intruders(self, is_beat: _Mask) -> _Mask:
        """An odd burst between two beats that need none between them is a twitch or a spike."""
        at = np.flatnonzero(is_beat)
        time_s, usual_s = self._time_s[at], self._usual_interval_s(is_beat, _DESPITE_INTRUDERS)[at]
        before_s, after_s = np.diff(time_s, prepend=-np.inf), np.diff(time_s, append=np.inf)
        size = self._relative(self._strength, is_beat, _MIDDLE)[at]
        fit = self._likeness(is_beat)[at] - _SIZE_COST * np.abs(np.log(size))

        is_extra = (before_s + after_s < _ONE_INTERVAL * usual_s) & (fit < _POOR_FIT)
        is_ectopic = is_extra & (size > _ECTOPIC_SIZE)
        is_ectopic[is_ectopic] = self._recurs(at, np.flatnonzero(is_ectopic))
        is_close = np.minimum(before_s, after_s) < np.minimum(_TOO_CLOSE * usual_s, _TOO_CLOSE_S)
        is_suspect = (is_extra & ~is_ectopic) | is_close

        # Of neighbouring suspects only the worst goes, since that may clear the others.
        fit[~is_suspect] = np.inf
        fit_before, fit_after = np.append(np.inf, fit[:-1]), np.append(fit[1:], np.inf)
        return _dropping(is_beat, (fit <= fit_before) & (fit < fit_after))

    def _with_gaps_filled(self, is_beat: _Mask) -> _Mask:
        """In each interval too long for the rhythm, take the strongest burst that can be a beat."""
        beats_s = self._time_s[is_beat]
        gap = np.searchsorted(beats_s, self._time_s).clip(1, len(beats_s) - 1)
        since_s, until_s = self._time_s - beats_s[gap - 1], beats_s[gap] - self._time_s
        usual_s = self._usual_interval_s(is_beat, _DESPITE_MISSED)
        has_room = since_s + until_s > _GAP * usual_s
        has_room &= since_s > np.minimum(self._t_wave_s(is_beat), _FAST_WAVE * usual_s)
        has_room &= until_s > np.minimum(_P_WAVE_S, _FAST_WAVE * usual_s)

        size, likeness = self._relative(self._strength, is_beat, _SMALL), self._likeness(is_beat)
        is_wide = self._relative(self._swing, is_beat, _SMALL) > _GAP_WIDE_SWING
        least_size = np.where(is_wide | (likeness > _ALIKE), _GAP_WIDE_SIZE, _GAP_SIZE)
        is_weak = (self._prominence > _FAIR_PROMINENCE) & (size > least_size)
        is_faint = (self._prominence > _CLEAR_PROMINENCE) & (size > _FAINT_SIZE)
        is_faint &= likeness > _SAME_SHAPE

        possible = np.flatnonzero(has_room & (is_weak | is_faint))
        strongest_first = possible[np.argsort(-self._strength[possible], kind="stable")]
        _, first_of_each_gap = np.unique(gap[strongest_first], return_index=True)
        filled = is_beat.copy()
        filled[strongest_first[first_of_each_gap]] = True
        return filled

    def _without_giants(self, is_beat: _Mask) -> _Mask:
        """A burst far above the beats is an artefact, unless others like it come too."""
        at = np.flatnonzero(is_beat)
        size = self._relative(self._strength, is_beat, _SMALLISH)[at]
        is_giant = size > np.where(self._is_odd(is_beat), _ODD_GIANT_SIZE, _GIANT_SIZE)
        is_giant[is_giant] = ~self._recurs(at, np.flatnonzero(is_giant))
        return _dropping(is_beat, is_giant)

    def _without_noise(self, is_beat: _Mask) -> _Mask:
        """Keep the bursts that lie among heartbeats.

        An odd beat amid normal ones passes, unless it is as small and unclear as a pause's noise.
        """
        prominence = running_median(self._prominence[is_beat], _FEW)
        repeats = running_median(shape_likeness(self._shapes[is_beat]), _FEW) >= _ALIKE
        among_noise = prominence < np.where(repeats, _MIN_PROMINENCE, _CLEAR_PROMINENCE)
        is_small = self._relative(self._strength, is_beat, _LARGE)[is_beat] < _NOISE_SIZE
        return _dropping(is_beat, among_noise | (is_small & self._is_odd(is_beat)))

    def _unusual_leftovers(self, is_beat: _Mask) -> _Mask:
        """Bursts twice as strong as what usually lies between beats, which is their T wave.

        In an irregular rhythm, nothing else shows that an early beat may have been missed.
        """
        interval = np.cumsum(is_beat)
        strongest = np.zeros(interval[-1] + 1)
        np.maximum.at(strongest, interval[~is_beat], self._strength[~is_beat])
        usual = running_median(strongest, _NEIGHBOURS)[interval]
        is_sizeable = self._relative(self._strength, is_beat, _SMALL) > _SMALL_SIZE
        return is_sizeable & (self._strength > 2 * usual)

    def _is_odd(self, is_beat: _Mask) -> _Mask:
        """For each beat, whether it neither has the usual shape nor stands out clearly."""
        is_odd = (self._likeness(is_beat) < _ALIKE) & (self._prominence < _CLEAR_PROMINENCE)
        return is_odd[is_beat]

    def _relative(self, values: Floats, is_beat: _Mask, share: float) -> Floats:
        """Each burst's value, over that quantile of the values of the beats around it."""
        if (key := (values.tobytes(), is_beat.tobytes(), share)) not in self._known:
            usual = running_quantile(values[is_beat], _NEIGHBOURS, share)
            self._known[key] = values / np.interp(self._time_s, self._time_s[is_beat], usual)
        return self._known[key]

    def _usual_interval_s(self, is_beat: _Mask, share: float) -> Floats:
        beats_s = self._time_s[is_beat]
        usual_s = running_quantile(np.diff(beats_s), _NEIGHBOURS, share)
        return np.interp(self._time_s, beats_s[1:], usual_s)

    def _t_wave_s(self, is_beat: _Mask) -> Floats:
        """A slow heart's T wave comes later, by Bazett's square root."""
        slowness = self._usual_interval_s(is_beat, _DESPITE_WAVES) / (60 / 70)
        return _T_WAVE_S * np.sqrt(slowness).clip(*_T_WAVE_STRETCH)

    def _likeness(self, is_beat: _Mask) -> Floats:
        """The correlation of each burst with the mean shape of the beats around it."""
        if (key := is_beat.tobytes()) not in self._known:
            means = ndimage.uniform_filter1d(self._shapes[is_beat], _NEIGHBOURS, axis=0)
            next_beat = np.minimum(np.cumsum(is_beat) - is_beat, len(means) - 1)
            templates = unit_shapes(means)[next_beat]
            self._known[key] = np.einsum("ij,ij->i", self._shapes, templates)
        return self._known[key]

    def _recurs(self, beats: NDArray[np.intp], which: NDArray[np.intp]) -> _Mask:
        """Whether two of the beats around each of these have its shape and half its strength."""
        reach = _MANY // 2
        places = which[:, None] + np.r_[-reach:0, 1 : reach + 1]
        exists = (places >= 0) & (places < len(beats))
        own, others = beats[which], beats.take(places, mode="clip")
        is_alike = np.einsum("ij,ikj->ik", self._shapes[own], self._shapes[others]) > _RECURRING
        is_alike &= self._strength[others] > self._strength[own, None] / 2
        return (is_alike & exists).sum(axis=1) >= 2


def _dropping(is_beat: _Mask, dropped: _Mask) -> _Mask:
    """``dropped`` has an entry for each beat."""
    kept = is_beat.copy()
    kept[is_beat] = ~dropped
    return kept
