"""A model file of version 1 opens whole and gives the same estimates in every later release.

Commit 13a0ce3 wrote all of ``tracker-1/``, which is never made again. ``changes.csv`` holds its
rows for the simulated person below, ``estimates.csv`` what the model made of those rows, and
``predicted.csv`` the table of ``bplib predict`` for that person. Its intervals took the calibration
to be exact.
"""

import json
from dataclasses import asdict
from pathlib import Path

import pandas as pd
from bplib.models.predict import CuffReading, predict_pressures

from bplib.data import simulate
from bplib.models.tracker_file import load_tracker

KEPT = Path(__file__).with_name("tracker-1")
MODEL = KEPT / "model.json"


def test_it_opens_whole():
    stored, model = json.loads(MODEL.read_text()), asdict(load_tracker(MODEL))
    assert (stored.pop("format"), stored.pop("version")) == ("bplib tracker", 1)
    assert {name: model[name] for name in stored} == stored


def test_its_numbers_mean_what_they_did():
    found = load_tracker(MODEL).estimate(pd.read_csv(KEPT / "changes.csv"))
    then = pd.read_csv(KEPT / "estimates.csv")
    pd.testing.assert_frame_equal(found[then.columns], then, rtol=0, atol=1e-6)


def test_it_gives_the_same_estimates_from_a_recording():
    recording = simulate(3, 300, exercise=True).recording
    given = recording, [CuffReading(120, 80)], load_tracker(MODEL)
    found = predict_pressures(*given, exact=True).table
    assert found[["sbp", "dbp"]].equals(predict_pressures(*given).table[["sbp", "dbp"]])
    then = pd.read_csv(KEPT / "predicted.csv").drop(columns="note")
    # The table is rounded to 0.1 mmHg, and another machine may round the other way.
    pd.testing.assert_frame_equal(found[then.columns], then, rtol=0, atol=0.11)
