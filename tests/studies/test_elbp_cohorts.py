import numpy as np
import pandas as pd
import pytest

from bplib.data import simulate
from bplib.errors import InputError
from bplib.studies.elbp_cohorts import load_cohorts, read_cohorts


@pytest.fixture(autouse=True)
def _one_process(monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")


def write(path, leads, abp=True):
    person = simulate(0, 120, ecg_fs=125, artefacts=False).recording
    columns = {"time": person.ppg.time_s, "PLETH": person.ppg.values}
    columns |= dict.fromkeys(leads, person.ecg.values) | ({"ABP": person.abp.values} if abp else {})
    pd.DataFrame(columns).to_csv(path, index=False, float_format="%.4f")


def people(cohorts):
    return {name: sorted(set(table["subject"])) for name, table in cohorts.tables.items()}


def test_a_folder_is_sorted_into_the_papers_lists_and_thinned(tmp_path):
    write(tmp_path / "039m.csv", ["III"])
    write(tmp_path / "284.csv", ["II", "III"])
    write(tmp_path / "211.csv", ["V"])
    write(tmp_path / "212.csv", ["II"], abp=False)
    write(tmp_path / "999.csv", ["II"])
    cohorts = read_cohorts(tmp_path, per_record=2)
    both = ["039", "284"]
    assert people(cohorts) == {"main": both, "lead-III": both, "lead-II": ["284"]}
    table = cohorts.tables["main"]
    assert list(table["time_s"]) == [0, 10, 20, 30, 40, 50, 110] * 2
    np.testing.assert_allclose(table["map"], (table["sbp"] + 2 * table["dbp"]) / 3)
    assert [cohorts.recording(name).between(0, 1).roles["ecg"] for name in both] == ["III", "II"]
    wrong_lead, no_pressure = cohorts.failures
    assert "211.csv" in wrong_lead
    assert "212.csv: has no ABP" in no_pressure


def test_an_unusable_folder_is_named(tmp_path):
    with pytest.raises(InputError, match="no usable record of the ELBP paper"):
        read_cohorts(tmp_path)
    write(tmp_path / "039.csv", ["III"])
    write(tmp_path / "039m.csv", ["III"])
    with pytest.raises(InputError, match="record 039 is there more than once"):
        read_cohorts(tmp_path)


def test_mimic1_has_two_of_the_lead_iii_list_and_thirteen_of_the_other(data_dir):
    cohorts = load_cohorts("mimic1", data_dir)
    assert [len(names) for names in people(cohorts).values()] == [15, 2, 13]
    on_iii, on_ii = (
        cohorts.tables[name].query("subject == '284'")["ecg_power_ratio"].median()
        for name in ("lead-III", "lead-II")
    )
    assert on_iii != on_ii
