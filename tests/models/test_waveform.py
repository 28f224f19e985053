import numba
import numpy as np
import pytest
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from bplib.errors import InputError
from bplib.models.waveform import LeaveOneOutRidge, RandomKernels

RNG = np.random.default_rng(0)
HZ = RNG.uniform(1, 2, 80)
WAVES = np.sin(2 * np.pi * HZ[:, None] * np.arange(105) / 50 + RNG.uniform(0, 6, (80, 1)))


def test_it_reads_a_frequency_at_any_phase_and_passes_over_a_missing_take(monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", True)  # compiling sktime takes half a minute
    model = make_pipeline(RandomKernels(2, 168), StandardScaler(), LeaveOneOutRidge())
    model.fit(np.hstack([WAVES, WAVES])[:60], HZ[:60])
    twice, once = (model.predict(np.hstack([WAVES, WAVES * k])[60:]) for k in (1, np.nan))
    assert np.abs(twice - HZ[60:]).mean() < 0.05
    np.testing.assert_allclose(once, twice)
    assert model.predict(np.full((1, 210), np.nan)) == pytest.approx(HZ[:60].mean(), abs=1e-3)
    with pytest.raises(InputError, match="2 equal waves"):
        model.predict(WAVES)
