"""The simulator's people and their heartbeats: the truth that the waveforms are drawn from.

The numbers are textbook orders of magnitude. None is fitted to a paper or to a recording.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from bplib.data.recording import Floats

# Hughes's law: the arterial wall's elastic modulus grows as exp(0.017 * pressure in mmHg), and by
# Moens and Korteweg the pulse travels as its square root.
_HUGHES_PER_MMHG = 0.017


@dataclass(frozen=True)
class Person:
    hr_bpm: float
    sbp: float
    dbp: float
    stiffness: float  # 1 is typical; a stiffer artery carries the pulse faster
    pre_ejection_s: float
    breath_hz: float
    heart_axis_rad: float
    rise_s: float  # of the finger pulse, foot to peak
    reflection: float  # height of the dicrotic wave, as a share of the pulse
    spo2: float


def draw_person(rng: np.random.Generator) -> Person:
    stiffness = float(np.exp(rng.normal(0, 0.18)))
    dbp = float(np.clip(rng.normal(70, 10), 45, 100))
    return Person(
        hr_bpm=float(np.clip(rng.normal(76, 12), 50, 110)),
        sbp=dbp + float(np.clip(rng.normal(52, 11) * stiffness, 25, 95)),
        dbp=dbp,
        stiffness=stiffness,
        pre_ejection_s=rng.uniform(0.06, 0.12),
        breath_hz=rng.uniform(0.2, 0.32),
        heart_axis_rad=np.radians(rng.uniform(25, 80)),
        rise_s=rng.uniform(0.13, 0.19),
        reflection=rng.uniform(0.04, 0.2) / stiffness,
        spo2=rng.uniform(95, 99),
    )


def aged(person: Person, age: float) -> Person:
    """The same person at another age than 50: arteries stiffen, and systolic pressure climbs."""
    stiffening = float(np.exp(0.012 * (age - 50)))
    return replace(
        person,
        sbp=max(person.sbp + 0.5 * (age - 50), person.dbp + 20),
        stiffness=person.stiffness * stiffening,
        reflection=person.reflection / stiffening,
        rise_s=person.rise_s + 0.0005 * (age - 50),
    )


def drift(rng: np.random.Generator, n: int, memory: float) -> Floats:
    """Gaussian noise of unit variance that forgets its past over ``memory`` samples."""
    keep = np.exp(-1 / memory)
    shocks = rng.normal(size=n) * np.sqrt(1 - keep**2)
    return lfilter([1], [1, -keep], shocks, zi=[keep * rng.normal()])[0]


def slow_state(
    person: Person, rng: np.random.Generator, duration_s: float, exercise: bool
) -> pd.DataFrame:
    """Heart rate, pressures, pre-ejection period and oxygen saturation, once a second."""
    time_s = np.arange(np.ceil(duration_s) + 5)
    n = len(time_s)
    pedalling = exercise * (np.abs(time_s / duration_s - 0.55) < 0.2) * rng.uniform(0.7, 1.2)
    effort = lfilter([1 / 45], [1, -44 / 45], pedalling)  # the body follows within a minute
    tone = 6 * drift(rng, n, 900) + 2 * drift(rng, n, 40)
    arousal = drift(rng, n, 300)
    return pd.DataFrame(
        {
            "time_s": time_s,
            "sbp": person.sbp + 1.2 * tone + 2 * arousal + 35 * effort,
            "dbp": person.dbp + 0.7 * tone + 1.5 * drift(rng, n, 300) + 6 * effort,
            "hr_bpm": person.hr_bpm + 3 * arousal + 40 * effort,
            "pre_ejection_s": person.pre_ejection_s * (1 - 0.3 * effort)
            + 0.003 * drift(rng, n, 600),
            "spo2": np.minimum(person.spo2 + 0.5 * drift(rng, n, 120) - effort, 100),
        }
    )


def heartbeats(person: Person, state: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """A row a beat, from before the start until after the end, so that no edge is blank."""
    clock = np.arange(-5, state["time_s"].iloc[-1], 0.1)

    def slow(column: str, at: Floats) -> Floats:
        return np.interp(at, state["time_s"], state[column])

    def breath(at: Floats) -> Floats:
        return np.sin(2 * np.pi * person.breath_hz * at)

    # The sinus node integrates its rate and fires at each whole cycle.
    cycles = np.cumsum(slow("hr_bpm", clock) * (1 + 0.03 * breath(clock))) * 0.1 / 60
    time_s = np.interp(np.arange(1, cycles[-1]), cycles, clock)
    time_s += rng.normal(0, 0.008, len(time_s))
    swing = 2 * breath(time_s) + rng.normal(0, 0.8, len(time_s))
    dbp = slow("dbp", time_s) + 0.5 * swing
    sbp = np.maximum(slow("sbp", time_s) + swing, dbp + 15)
    distending = (sbp + 2 * dbp) / 3
    transit_s = 0.15 / person.stiffness * np.exp(-_HUGHES_PER_MMHG / 2 * (distending - 90))
    ejection_s = time_s + slow("pre_ejection_s", time_s)
    return pd.DataFrame(
        {
            "time_s": time_s,
            "sbp": sbp,
            "dbp": dbp,
            "abp_foot_s": ejection_s + 0.7 * transit_s,
            "ppg_foot_s": ejection_s + transit_s + rng.normal(0, 0.001, len(time_s)),
            "ppg_height": (sbp - dbp) / (50 * person.stiffness),
            "breath": breath(time_s),
        }
    )
