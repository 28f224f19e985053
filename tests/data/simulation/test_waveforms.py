import numpy as np
import pytest

from bplib.data import simulate, simulate_numerics


def test_a_seed_and_person_fix_the_recording():
    first, again, other = (simulate(person, 20).recording.ppg.values for person in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_the_waveforms_hold_the_truth():
    sim = simulate(3, 30, fs=1000, ecg_fs=1000, artefacts=False)
    for beat, following in zip(sim.beats[1:-2].itertuples(), sim.beats.time_s[2:], strict=False):
        around = sim.recording.between(beat.time_s - 0.1, beat.time_s + 0.1)
        assert around.ecg.values.argmax() == pytest.approx(100, abs=3)
        pulse = sim.recording.between(beat.time_s + 0.1, following + 0.1).abp.values
        assert pulse.max() == pytest.approx(beat.sbp, abs=1)
        assert beat.dbp < beat.map < beat.sbp


def test_exercise_raises_rate_and_pressure_and_hastens_the_pulse():
    sim = simulate(0, 600, exercise=True)
    rest, work = (sim.beats[sim.beats.time_s.between(t, t + 90)].mean() for t in (60, 350))
    assert work.hr_bpm > rest.hr_bpm + 15
    assert work.sbp > rest.sbp + 10
    assert work.pat_s < rest.pat_s - 0.01
    truth = np.interp(sim.cuff.time_s, sim.beats.time_s, sim.beats.sbp)
    assert np.abs(sim.cuff.sbp - truth).max() < 10


def test_numerics_are_whole_numbers_a_second_apart():
    numerics = simulate_numerics(0, 3600).dropna()
    assert numerics.time_s.diff().min() == 1
    assert (numerics == numerics.round()).all(axis=None)
    assert (numerics.sbp > numerics["map"]).all()
