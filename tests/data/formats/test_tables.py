import gzip

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bplib.data import (
    column_seconds,
    find_column,
    read_cuff,
    read_recording,
    read_table,
    read_trend,
)
from bplib.data.formats.common.pressures import pressure_named
from bplib.data.formats.readers.tables import column_pressures
from bplib.errors import InputError

FRAME = pd.DataFrame(
    {"subject": ["007", "7", "NA", "José"], "pat_s": [0.25, 0.5, None, 1.125], "sbp": [99.5] * 4}
)
CSV = FRAME.to_csv(index=False)


@pytest.fixture
def reader():
    return read_table


@pytest.mark.parametrize(
    "contents",
    [
        CSV,
        CSV.encode("cp1252"),
        CSV.replace("é", "e\u0301"),
        gzip.compress(CSV.replace(",", "\t").encode("utf-16")),
        "Study 4\n\n" + FRAME.to_csv(index=False, sep=";", decimal=",", na_rep="#N/A") + ";;\n",
        CSV.replace(",", " , "),
        CSV.replace("sbp\n", "sbp\n,s,mmHg\n"),
        FRAME.to_csv(),
        CSV.replace("99.5", "99.5 mmHg", 2),
        FRAME.to_csv(index=False, sep=";", decimal=",").replace("99,5", "99,5mm Hg"),
        f"```csv\n{CSV}```\n",
    ],
    ids=range(11),
)
def test_a_form_gives_the_clean_table_and_people_stay_apart(read, contents):
    pd.testing.assert_frame_equal(read(contents), FRAME)


def test_a_workbook_and_a_matlab_file(tmp_path, read, matlab_7_3):
    FRAME.to_excel(tmp_path / "t.xlsx", index=False, startrow=1)
    pd.testing.assert_frame_equal(read_table(tmp_path / "t.xlsx"), FRAME)
    table = read(matlab_7_3({"id": (1, 2), "sbp": (120, 121)}), text="ID")
    assert table.to_dict("list") == {"id": ["1", "2"], "sbp": [120, 121]}


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        ("1,2\n3,4\n", "has no header"),
        ("sbp,sbp\n1,2\n", "two columns are called 'sbp'"),
        (CSV + "x,0.2,high\n", "sbp holds 'high' in data row 5"),
        (CSV.replace("99.5", "99.5 mmHg") + "x,0.2,13 kPa\n", "sbp holds '99.5 mmHg'"),
        (CSV.replace("99.5", "99.5 mmHg") + "x,0.2,high\n", "sbp holds 'high' in data row 5"),
        (CSV + "Total,1.875,398\n", "last row is marked 'Total'"),
    ],
    ids=range(6),
)
def test_a_refusal_names_the_cause(read, contents, cause):
    with pytest.raises(InputError, match=rf"t\.csv: {cause}|t\.csv: its {cause}"):
        read(contents)


def test_columns_are_found_as_people_type_them(read):
    table = read("Time (ms),When,day,SBP [mmHg]\n500,23:59,45355.4,1\n1500,00:01,45355.5,2\n")
    assert find_column(table, " sbp") == "SBP [mmHg]"
    assert column_seconds(table, "time").tolist() == [0.5, 1.5]
    assert column_seconds(table, "when").tolist() == [0, 120]
    with pytest.raises(InputError, match="may be seconds or a spreadsheet's date"):
        column_seconds(table, "day")
    with pytest.raises(InputError, match=r"t\.csv: no column 'dbp' \(it has Time"):
        find_column(table, "dbp")


@pytest.mark.parametrize("cells", [["70", "71", "72", "irregular"], ["1,234"] * 4, ["average"] * 4])
def test_a_column_that_is_not_needed_stops_nothing(read, cells):
    frame = FRAME.assign(pat_s=1, sbp=120, pulse=cells)
    contents = frame.iloc[:, [0, 1, 2, 3, 3]].to_csv(index=False)
    assert read(contents, needed=["SBP"])["sbp"].tolist() == [120] * 4
    with pytest.raises(InputError, match="pulse"):
        read(contents, needed=["pulse"])


def test_pressures_in_one_cell_or_another_unit(read):
    table = read("Ward 4\nref,dev\n134/80 (98),16 kPa\n131 / 79 mmHg,10 kPa\n")
    assert column_pressures(table, "ref", "sbp").tolist() == [134, 131]
    assert column_pressures(table, "ref", "dbp").tolist() == [80, 79]
    assert column_pressures(table, "dev", "sbp").round().tolist() == [120, 75]
    with pytest.raises(InputError, match="ref holds '131 / 79' in data row 2"):
        column_pressures(table, "ref", "map")


@pytest.mark.parametrize(
    ("pressure", "names"),
    [
        ("sbp", ["radial_sbp", "medianSBP", "SBPref", "ABPSys", "NBPs [mmHg]", "mean_sbp", "sys2"]),
        ("dbp", ["system_dbp", "Diastolic BP", "reDIA(mmHg)", "diasbp"]),
        ("map", ["radial MAP", "ABPMean"]),
        (None, ["radial", "median", "system", "mapped", "time_s", "sbp_minus_dbp", "mean"]),
    ],
)
def test_a_name_means_a_pressure_by_whole_words(pressure, names):
    assert [pressure_named(name) for name in names] == [pressure] * len(names)


CELLS = ["", "0", "1.5", "-1e308", "inf", "1,234", '"', "25:61", "9999-12-31", "x", "#", ";", "\n"]
CELLS += ["120/80", "80 mmHg", "1:00+01:00", "1e9"]


@given(st.lists(st.lists(st.sampled_from(CELLS), min_size=4, max_size=4), max_size=5))
def test_any_cells_give_a_result_or_one_line(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("time_s,ecg,sbp,dbp\n0,1,2,3\n" + "".join(",".join(r) + "\n" for r in rows))
    messages = []
    for reader in (read_recording, read_trend, read_table, read_cuff):
        try:
            reader(path)
        except InputError as error:
            messages.append(str(error))
    assert all(text.startswith(str(path)) and "\n" not in text for text in messages)
