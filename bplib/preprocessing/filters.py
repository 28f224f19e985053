"""Zero-phase filters that keep gaps as gaps: each unbroken stretch is filtered on its own."""

from collections.abc import Callable, Collection
from functools import lru_cache
from typing import Literal

import numpy as np
import pywt
from numpy.typing import ArrayLike, NDArray
from scipy import signal

from bplib.compiling import compiled
from bplib.data.recording import Floats
from bplib.errors import InputError

_SETTLING_PERIODS = 3  # of its lowest edge: the padding in which a filter forgets how it began
_MAINS_HZ = (50, 60)
_QRS_TOP_HZ = 30  # a notch below this would cut into the QRS complex
_NOTCH_QUALITY = 10  # a tenth of its frequency wide, since the mains and the clock both drift

# Once glibc has freed a block this large, it reuses the memory of smaller ones (see mallopt(3)).
# Until then each copy of an hour's signal is mapped afresh, which can take a third of the time.
np.empty(4_000_000)


def true_runs(mask: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Start and stop of each run of True, a row a run."""
    closed = np.concatenate(([False], mask, [False]))
    return np.flatnonzero(closed[1:] != closed[:-1]).reshape(-1, 2)


def stretches(values: ArrayLike, min_samples: float = 1) -> list[slice]:
    """The unbroken stretches of ``values`` between gaps, if at least ``min_samples`` long."""
    runs = true_runs(np.isfinite(values)).tolist()
    return [slice(start, stop) for start, stop in runs if stop - start >= min_samples]


def by_stretch(
    transform: Callable[[Floats], Floats], values: ArrayLike, min_samples: float = 1
) -> Floats:
    """Apply ``transform`` to each unbroken stretch of ``values``.

    A stretch shorter than ``min_samples`` becomes a gap.
    """
    values = np.asarray(values, dtype=float)
    result = np.full(len(values), np.nan)
    for stretch in stretches(values, min_samples):
        result[stretch] = transform(values[stretch])
    return result


def bridge_gaps(values: ArrayLike, max_samples: float) -> Floats:
    """Draw a line across each gap in ``values`` of at most ``max_samples`` that has two ends."""
    values = np.array(values, dtype=float)
    for start, stop in true_runs(~np.isfinite(values)):
        if stop - start <= max_samples and start > 0 and stop < len(values):
            line = np.linspace(values[start - 1], values[stop], stop - start + 2)
            values[start:stop] = line[1:-1]
    return values


@lru_cache
def _sections(order: int, low_hz: float | None, high_hz: float | None, fs: float) -> Floats:
    edges = [edge for edge in (low_hz, high_hz) if edge is not None]
    if not edges or not (np.diff([0, *edges, fs / 2]) > 0).all():
        raise InputError(
            f"filter edges {low_hz} and {high_hz} Hz must rise from above 0 to below half the "
            f"sampling rate, {fs / 2:g} Hz"
        )
    if len(edges) == 2:
        return signal.butter(order, edges, "bandpass", fs=fs, output="sos")
    kind = "lowpass" if low_hz is None else "highpass"
    return signal.butter(order, edges[0], kind, fs=fs, output="sos")


@lru_cache
def _steady_state(coefficients: tuple[float, ...]) -> Floats:
    return signal.sosfilt_zi(np.reshape(coefficients, (-1, 6)))


@compiled()
def _filter_in_place(sections: Floats, steady: Floats, values: Floats) -> None:
    """The sums of SciPy's ``sosfilt``, forwards and then backwards, for an even number of sections.

    Each sum waits for the one before. So two sections take no longer than one, if they run together
    and keep their states, ``u`` and ``v``, out of an array.
    """
    for direction in (1, -1):
        x = values[::direction]
        states = steady * x[0]
        for at in range(0, len(sections), 2):
            (b0, b1, b2, _, a1, a2), (u1, u2) = sections[at], states[at]
            (d0, d1, d2, _, c1, c2), (v1, v2) = sections[at + 1], states[at + 1]
            for i in range(len(x)):
                y = b0 * x[i] + u1
                u1, u2 = b1 * x[i] - a1 * y + u2, b2 * x[i] - a2 * y
                x[i] = d0 * y + v1
                v1, v2 = d1 * y - c1 * x[i] + v2, d2 * y - c2 * x[i]


def both_ways(
    sections: Floats, values: ArrayLike, padding: int, mirror: Literal["even", "odd"] = "even"
) -> Floats:
    """SciPy's ``sosfiltfilt`` on each stretch, in under half of its time."""
    if len(sections) % 2:
        sections = np.vstack([sections, [1, 0, 0, 1, 0, 0]])  # one that changes nothing
    steady = _steady_state(tuple(sections.flat))

    def filtered(x: Floats) -> Floats:
        edge = min(padding, len(x) - 1)
        x = np.pad(x, edge, "reflect", reflect_type=mirror)
        _filter_in_place(sections, steady, x)
        return x[edge : len(x) - edge]

    values = np.asarray(values, dtype=float)
    is_unbroken = len(values) >= 2 and np.isfinite(values).all()  # and then needs no copying
    return filtered(values) if is_unbroken else by_stretch(filtered, values, min_samples=2)


def butterworth(
    values: ArrayLike, fs: float, low_hz: float | None, high_hz: float | None, order: int = 3
) -> Floats:
    """Keep a band of frequencies, with a Butterworth filter.

    The filter runs forwards and then backwards, so no landmark is delayed.

    Parameters
    ----------
    values : array_like
        The samples, in any unit, with NaN in the gaps.
    fs : float
        The sampling rate in Hz.
    low_hz, high_hz : float or None
        The edges of the band in Hz. ``None`` leaves that side open.
    order : int
        The filter's order, for one pass. A higher order gives a sharper edge.

    Returns
    -------
    numpy.ndarray
        As many samples, in the same unit. A gap stays a gap.

    Examples
    --------
    Take a constant level of 5 away from a wave of 2 Hz:

    >>> import numpy as np
    >>> from bplib.preprocessing import butterworth
    >>> wave = np.sin(2 * np.pi * 2 * np.arange(2000) / 100)
    >>> filtered = butterworth(5 + wave, fs=100, low_hz=0.5, high_hz=None)
    >>> np.allclose(filtered[500:1500], wave[500:1500], atol=0.01)
    True
    """
    sections = _sections(order, low_hz, high_hz, fs)
    lowest_hz = low_hz or high_hz or fs
    return both_ways(sections, values, padding=round(_SETTLING_PERIODS * fs / lowest_hz))


def without_hum(values: ArrayLike, fs: float) -> Floats:
    """Notch out 50 and 60 Hz mains, or what sampling folds them to if that is above 30 Hz."""
    folded_hz = [abs(hz - fs * round(hz / fs)) for hz in _MAINS_HZ]
    hums_hz = [min(hz, 0.499 * fs) for hz in folded_hz if hz > _QRS_TOP_HZ]  # under half the rate
    notches = [signal.iirnotch(hz, _NOTCH_QUALITY, fs) for hz in hums_hz]
    if not notches:
        return np.asarray(values, dtype=float)
    return both_ways(np.array([np.concatenate(notch) for notch in notches]), values, padding=0)


def savitzky_golay(values: ArrayLike, frame: int, order: int) -> Floats:
    """Smooth ``values`` with a polynomial of this ``order``, fitted over ``frame`` samples.

    It flattens peaks very little.
    """
    return by_stretch(lambda x: signal.savgol_filter(x, frame, order), values, frame)


def wavelet_denoise(
    values: ArrayLike,
    wavelet: str,
    levels: int,
    *,
    drop_details: Collection[int] = (),
    drop_approximation: bool = False,
) -> Floats:
    """Zero whole bands of an undecimated wavelet transform, and put the rest together again.

    ``values`` are split into ``levels`` details and an approximation, by the ``wavelet`` of this
    name in PyWavelets. ``drop_details`` lists the details to zero, and ``drop_approximation``
    zeroes the approximation.

    Detail ``k`` spans about ``fs / 2**(k + 1)`` to ``fs / 2**k``, and the approximation
    everything below the last detail.
    """
    if not set(drop_details) <= set(range(1, levels + 1)):
        raise InputError(f"details are numbered 1 to {levels}, not {sorted(drop_details)}")
    # The transform is circular and needs a multiple of 2**levels samples.
    margin = pywt.Wavelet(wavelet).dec_len * 2**levels

    def denoise(x: Floats) -> Floats:
        to_multiple = -len(x) % 2**levels
        padded = np.pad(x, (margin, margin + to_multiple), mode="symmetric")
        # The approximation comes first, and then the details from the last to the first.
        bands = pywt.swt(padded, wavelet, levels, trim_approx=True)
        if drop_approximation:
            bands[0][:] = 0
        for detail in drop_details:
            bands[-detail][:] = 0
        return pywt.iswt(bands, wavelet)[margin : margin + len(x)]

    return by_stretch(denoise, values)


def normalise(values: ArrayLike) -> Floats:
    """Scale ``values`` to the range 0 to 1. A constant becomes zero."""
    values = np.asarray(values, dtype=float)
    if not np.isfinite(values).any():
        return values.copy()
    low, high = np.nanmin(values), np.nanmax(values)
    return (values - low) / ((high - low) or 1)
