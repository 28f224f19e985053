import numpy as np
import pandas as pd
import pytest

from bplib.cli import main
from bplib.data import simulate
from bplib.errors import InputError
from bplib.features.segments import all_segments, feature_table
from bplib.models.tracker_file import load_tracker
from bplib.tools.predict import CuffReading, predict_pressures
from bplib.tools.predict.calibrating import calibrated_rows

pytestmark = pytest.mark.usefixtures("segments_once")


@pytest.fixture(scope="module")
def recording():
    return simulate(1, 240, exercise=True, artefacts=False, ecg_fs=125).recording


def predicted(recording, *readings):
    return predict_pressures(recording, list(map(CuffReading.parse, readings)))


def as_csv(recording, path, **replaced):
    signals = {"II": recording.ecg, "PLETH": recording.ppg, "ABP": recording.abp}
    table = pd.DataFrame({name: channel.values for name, channel in signals.items()})
    table.assign(time_s=recording.ppg.time_s, **replaced).round(4).to_csv(path, index=False)
    return str(path)


def test_rows_are_those_of_the_features_and_rise_with_the_true_pressure(recording):
    table, truth = predicted(recording, "120/80").table, feature_table(recording)
    assert table["time_s"].tolist() == truth["time_s"].tolist()
    assert (table[:6][["sbp", "dbp", "note"]] == [120, 80, "calibration"]).all(axis=None)
    assert table["sbp"].corr(truth["sbp"]) > 0.7
    assert (table["sbp_low"] < table["sbp"]).all()


def test_the_abp_channel_is_never_read(recording, tmp_path, capsys):
    altered = recording.with_signals(abp=np.zeros(len(recording.abp.values)))
    assert predicted(altered, "120/80").table.equals(predicted(recording, "120/80").table)
    outputs = []
    for abp in (recording.abp.values, np.nan):
        file = as_csv(recording, tmp_path / "one.csv", ABP=abp)
        assert main(["predict", file, "--calibration", "120/80"]) == 0
        outputs.append(capsys.readouterr())
    assert outputs[0] == outputs[1]
    assert "not a medical device" in outputs[0].err


def test_each_row_rests_on_the_latest_reading(recording):
    table, notes = predicted(recording, "150/90@120", "120/80@20", "99/60@900")
    table = table.set_index("time_s")
    assert table.loc[:10, "sbp"].isna().all()
    assert table.loc[0, "note"] == "before the first calibration"
    assert table.loc[[20, 70, 120, 170], "sbp"].tolist() == [120, 120, 150, 150]
    alone = predicted(recording, "120/80@20").table.set_index("time_s")
    assert table.loc[:110].equals(alone.loc[:110])
    assert "99/60@900 has no usable segment in its minute, and is not used" in " ".join(notes)


def test_what_cannot_be_judged_is_empty_with_the_reason(recording):
    ppg = recording.ppg.values.copy()
    ppg[: 125 * 20] = ppg[125 * 100 : 125 * 110] = np.nan
    ppg[125 * 160 :] = np.roll(ppg, 25)[125 * 160 :]
    table = predicted(recording.with_signals(ppg=ppg), "120/80").table.set_index("time_s")
    assert table.loc[[0, 100], "note"].tolist() == ["PPG missing"] * 2
    assert "jumped" in table.loc[220, "note"]
    assert table.loc[[0, 100, 220], "sbp_low":"dbp_high"].isna().all(axis=None)
    assert table.loc[70, "note"] == "calibration"  # the first usable minute begins at 20 s


def test_it_says_when_it_is_outside_what_was_tested(recording):
    table, notes = predicted(recording, "230/80")
    assert table["note"].str.contains("SBP is outside what was tested").all()
    assert "the calibration's SBP is outside the" in " ".join(notes)


def test_the_interval_allows_for_a_cuffs_error_unless_it_was_exact(recording):
    cuff, exact = (
        predict_pressures(recording, [CuffReading(120, 80)], exact=one).table
        for one in (False, True)
    )
    expected = np.hypot(exact["dbp_high"] - exact["dbp"], 1.645 * 8)
    np.testing.assert_allclose(cuff["dbp_high"] - cuff["dbp"], expected, atol=0.15)


@pytest.fixture(scope="module")
def resting():
    return simulate(2, 240, artefacts=False, ecg_fs=125).recording


def altered(recording, start_s, stop_s=240, gain=1.0, later_s=0.0):
    ppg, span = recording.ppg.values.copy(), slice(125 * start_s, 125 * stop_s)
    ppg[span] = gain * np.roll(ppg, round(125 * later_s))[span]
    return recording.with_signals(ppg=ppg)


def noted(table, words):
    return table["time_s"][table["note"].str.contains(words)].tolist()


@pytest.mark.parametrize("fault", [{"gain": 3}, {"later_s": -0.06}, {"later_s": 0.025}])
def test_one_odd_segment_does_not_set_the_calibration(resting, fault):
    sound, odd = (
        calibrated_rows(all_segments(one, 10).table, [CuffReading(120, 80)], []).iloc[-1]
        for one in (resting, altered(resting, 30, 40, **fault))
    )
    # A plain mean would move by a sixth of the fault: 4 ms or more, or 0.18.
    assert odd["change_ptt_upstroke_s"] == pytest.approx(sound["change_ptt_upstroke_s"], abs=0.001)
    assert odd["change_height"] == pytest.approx(sound["change_height"], abs=0.02)


def test_a_lone_segment_in_its_minute_is_outvoted_by_its_neighbours(resting):
    ecg = resting.ecg.values.copy()
    ecg[125 * 41 : 125 * 89] = np.nan
    lone = resting.with_signals(ecg=ecg)
    sound, odd = (predicted(one, "120/80@30").table for one in (lone, altered(lone, 30, 40, 3)))
    assert (odd["sbp"] - sound["sbp"])[9:].abs().max(skipna=False) < 1


@pytest.mark.parametrize(("start_s", "gain"), [(120, 2), (125, 0.5), (100, 1.5)])
def test_a_step_in_gain_is_noted_until_it_is_undone_or_calibrated_away(resting, start_s, gain):
    stepped = altered(resting, start_s, 200, gain)
    times = noted(predicted(stepped, "120/80").table, "gain")
    assert set(range(start_s + -start_s % 10, 200, 10)) <= set(times) <= set(range(100, 200))
    again = predicted(stepped, "120/80", "120/80@130").table
    assert noted(again[13:], "gain") == [200, 210, 220, 230]


def test_another_kind_of_beat_gives_no_estimate(resting):
    ecg, span = resting.ecg.values.copy(), slice(125 * 120, 125 * 190)
    ecg[span] = 2 * np.convolve(ecg, np.hanning(15) / 7, "same")[span.start + 8 : span.stop + 8]
    paced = resting.with_signals(ecg=ecg)  # a wider complex, 64 ms sooner
    table = predicted(paced, "120/80").table
    assert noted(table, "kind of beat") == list(range(120, 190, 10))
    assert table["sbp"].isna().sum() == 7
    assert noted(predicted(paced, "120/80@120").table, "kind of beat") == list(range(190, 240, 10))


def test_exercise_is_beyond_the_model_and_rest_is_not(recording, resting):
    assert {140, 150, 160, 170} <= set(noted(predicted(recording, "120/80").table, "beyond"))
    assert set(predicted(resting, "120/80").table["note"]) == {"calibration", ""}


@pytest.mark.parametrize(
    ("readings", "cause"),
    [
        (["80/120"], "the higher first"),
        (["16/10"], "in mmHg"),
        (["120"], "should be like 120/80"),
        (["120/80@-5"], "should be like"),
        (["120/80@14:05"], "needs a recording's clock"),
        (["120/80", "130/85"], "same minute"),
        (["120/80@500"], "no usable segment.*from 0 to 230 s"),
    ],
)
def test_a_bad_reading_is_named(recording, readings, cause):
    with pytest.raises(InputError, match=cause):
        predicted(recording, *readings)


def test_train_then_predict_then_grade(tmp_path, capsys, no_reports):
    (tmp_path / "people").mkdir()
    people = [simulate(n, 200, exercise=True, ecg_fs=125).recording for n in range(3)]
    files = [as_csv(one, tmp_path / "people" / f"{one.name}.csv") for one in people]
    as_csv(people[0].between(0, 40), tmp_path / "people" / "short.csv")
    model, estimates, truth = (str(tmp_path / name) for name in ("m.json", "e.csv", "t.csv"))
    assert main(["train", str(tmp_path / "people"), "-o", model, "--jobs", "1"]) == 2
    out, err = capsys.readouterr()
    assert out.startswith("On 3 people, each held out")
    assert "short: has no usable segment after its first minute" in err
    assert load_tracker(model).about.startswith("3 recordings")

    words = ["predict", files[0], "--calibration", "120/80", "--model", model, "-o", estimates]
    assert main([*words, "--plot", str(tmp_path / "p.png")]) == 0
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    assert main(["features", files[0], "-o", truth]) == 0
    words = ["grade", estimates, "--references", truth, "--reference", "sbp", "--estimate", "sbp"]
    assert main([*words, "--subject", "subject", "--time", "time_s", "--out", str(tmp_path)]) == 0
    both = pd.read_csv(estimates).merge(pd.read_csv(truth), on="time_s")
    both = both[~both["note"].str.startswith("calibration", na=False)]
    error = (both["sbp_x"] - both["sbp_y"]).abs().mean()
    assert f"mean absolute error is {error:.1f} mmHg" in capsys.readouterr().out


def test_a_recording_without_an_ecg_or_too_few_to_train_on_is_refused(recording, tmp_path, capsys):
    file = as_csv(recording, tmp_path / "one.csv")
    assert main(["predict", file, "--calibration", "120/80", "--ecg", "none"]) == 2
    assert "needs an ECG and a PPG" in capsys.readouterr().err
    assert main(["train", file, "-o", str(tmp_path / "m.json")]) == 2
    assert "needs 2 usable recordings" in capsys.readouterr().err
    assert not (tmp_path / "m.json").exists()
