import numpy as np
import pandas as pd
import pytest

from bplib.cli import main
from bplib.data import simulate
from bplib.errors import InputError
from bplib.features.segments import feature_table
from bplib.models.tracker_file import load_tracker
from bplib.tools.predict import CuffReading, predict_pressures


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
    for abp in (recording.abp.values, 0.01 * recording.abp.values[::-1], np.nan):
        file = as_csv(recording, tmp_path / "one.csv", ABP=abp)
        assert main(["predict", file, "--calibration", "120/80"]) == 0
        outputs.append(capsys.readouterr())
    assert outputs[0] == outputs[1] == outputs[2]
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


@pytest.mark.parametrize(
    ("readings", "cause"),
    [
        (["80/120"], "the higher first"),
        (["16/10"], "in mmHg"),
        (["120"], "should be like 120/80"),
        (["120/80@-5"], "should be like"),
        (["120/80", "130/85"], "same minute"),
        (["120/80@500"], "no usable segment.*from 0 to 230 s"),
    ],
)
def test_a_bad_reading_is_named(recording, readings, cause):
    with pytest.raises(InputError, match=cause):
        predicted(recording, *readings)


def test_train_then_predict_then_grade(tmp_path, capsys):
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
