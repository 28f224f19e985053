import io
import zipfile

import pandas as pd
import pytest

from bplib.data import available_datasets, fetch, load_dataset, load_ppg_bp_people
from bplib.data.cohorts import ppg_bp
from bplib.errors import InputError
from bplib.features.short_pulse import pulse_shapes
from bplib.studies.short_pulses import seated_people, without_copies

HEADINGS = ["subject_ID", "Sex(M/F)", "Age(year)", "Height(cm)", "Weight(kg)", "BMI(kg/m^2)"]
HEADINGS += [f"{kind} Blood Pressure(mmHg)" for kind in ("Systolic", "Diastolic")]
HEADINGS += ["Heart Rate(b/m)", "Hypertension"]


def archive(samples=2100):
    rows = [[who, "Male", 40 + who, 170, 70, 24.2, 120 + who, 80, 60, "Normal"] for who in (3, 2)]
    workbook, packed = io.BytesIO(), io.BytesIO()
    pd.DataFrame(rows, columns=HEADINGS).to_excel(workbook, startrow=1, index=False)
    with zipfile.ZipFile(packed, "w") as members:
        members.writestr("Data File/PPG-BP dataset.xlsx", workbook.getvalue())
        for who, take in [(who, take) for who in (2, 3) for take in (1, 2, 3)]:
            count = samples if (who, take) == (3, 3) else 2100
            members.writestr(f"Data File/0_subject/{who}_{take}.txt", f"{who}{take}.0\t" * count)
    return packed.getvalue()


@pytest.fixture(autouse=True)
def _two_people(monkeypatch, request):
    if "data_dir" not in request.fixturenames:
        monkeypatch.setattr(ppg_bp, "PEOPLE", ("2", "3"))


def test_it_is_fetched_and_holds_no_diagnosis(server, tmp_path):
    server.files["9441097"] = archive(4200)
    server.fetch("ppg-bp", tmp_path)
    assert available_datasets(tmp_path) == ["ppg-bp"]
    people, recordings = load_ppg_bp_people(tmp_path), load_dataset("ppg-bp", tmp_path)
    assert people[["subject", "age", "sbp"]].to_numpy().tolist() == [["2", 42, 122], ["3", 43, 123]]
    assert "Normal" not in people.to_numpy()
    assert recordings[1].channels["PPG 3"].values.tolist() == [33] * 2100


def test_a_wrong_archive_installs_nothing(tmp_path):
    (tmp_path / "mine.zip").write_bytes(archive(100))
    with pytest.raises(InputError, match=r"3_3\.txt is not the cohort's"):
        fetch("ppg-bp", tmp_path, archive=tmp_path / "mine.zip")
    assert available_datasets(tmp_path) == []


def test_the_real_pulses_have_the_cuffs_heart_rate(data_dir):
    people, takes = seated_people("ppg-bp", data_dir)
    kept, shared = without_copies(takes)
    assert shared == [["23", "24"]]
    periods_s = pd.Series(pulse_shapes(own[0])["period_s"].median() for own in kept.values())
    assert periods_s.count() > 200
    assert (60 / periods_s - people["hr_bpm"]).abs().median() < 4
