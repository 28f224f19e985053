import numpy as np
import pytest

from bplib.data import available_datasets, load_dataset
from bplib.data.cohorts import challenge2015
from bplib.errors import InputError


@pytest.fixture
def upstream(server, monkeypatch):
    """Two records of three seconds, in upstream's folder and form. The cohort takes two seconds."""
    monkeypatch.setattr(challenge2015, "RECORDS", ("a100l", "v101s"))
    monkeypatch.setattr(challenge2015, "_ALARM_S", 2)
    samples = np.arange(750)[:, None] * [1, -1, 2]
    samples[5, 0] = -32768
    for name in challenge2015.RECORDS:
        lines = [f"{name} 3 250 750"]
        for label, column in zip(["II", "PLETH", "ABP"], samples.T, strict=True):
            checksum = (column.sum() + 32768) % 65536 - 32768
            lines.append(f"{name}.mat 16+24 10/mmHg 16 0 0 {checksum} 0 {label}")
        server.files[f"training/{name}.hea"] = "\n".join([*lines, "#Asystole\n"]).encode()
        server.files[f"training/{name}.mat"] = bytes(24) + samples.astype("<i2").tobytes()
    server.publish_checksums()
    return server


def test_it_is_fetched_checked_and_cut_at_the_alarm(upstream, tmp_path):
    upstream.faults["training/v101s.mat"] = ["corrupt"]
    upstream.fetch("challenge2015", tmp_path)
    assert available_datasets(tmp_path) == ["challenge2015"]
    first, second = load_dataset("challenge2015", tmp_path)
    np.testing.assert_allclose(second.abp.values, np.arange(500) / 5)
    assert np.flatnonzero(np.isnan(first.ecg.values)).tolist() == [5]

    path = tmp_path / "challenge-2015" / "a100l.mat"
    path.write_bytes(path.read_bytes()[:-1] + b"\x7f")
    with pytest.raises(InputError, match=r"a100l.mat: fails its checksum.*fetch challenge2015"):
        load_dataset("challenge2015", tmp_path)


def test_a_run_of_neighbours_is_one_person():
    records = ["v122s", "f120s", "a123l", "f129l", "v115l"]
    assert list(map(challenge2015.person_of, records)) == [*["v119l"] * 3, "f129l", "v115l"]
