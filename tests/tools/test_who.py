"""The rule for who is who, on studies that are made at random and whose truth is known.

Every reading must be paired with its own record or be left out, and an ordinary study loses none.
"""

import random
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import product
from pathlib import Path
from unittest.mock import Mock, patch

import pandas as pd
import pytest

from bplib.data import Recording
from bplib.errors import InputError
from bplib.features.from_file import Record
from bplib.tools import features, grade

IDS = ["P{}", "P{:02}", "sub-{:02}", "{}", "10{}", "S0{}-x"]
VISITS = [["1", "2", "3"], ["1.1", "1.10", "1.2"], ["rest", "walk", "rest2"]]
LAYOUTS = ["{id}_{word}{v}", "{id}_{v}", "{id}/{v}", "{id}/{word}{v}/rec", "{word}{v}/{id}"]
TIMES = {
    "seconds": lambda at, s: {"time_s": s},
    "date and time": lambda at, s: {"time": f"{at:%Y-%m-%d %H:%M:%S}"},
    "day first": lambda at, s: {"date": f"{at:%d/%m/%Y}", "time": f"{at:%H:%M:%S}"},
    "date and seconds": lambda at, s: {"date": f"{at:%Y-%m-%d}", "time_s": s},
    "time of day": lambda at, s: {"time": f"{at:%H:%M:%S}"},
    "date": lambda at, s: {"date": f"{at:%Y-%m-%d}"},
    "none": lambda at, s: {},
}


@dataclass
class Study:
    """A visit's number is its SBP, in the sheet and in the estimates."""

    files: dict  # each path's SBP, start and length
    sheet: pd.DataFrame
    estimates: pd.DataFrame
    is_ordinary: bool

    @property
    def complete(self):
        return sorted({*self.sheet["sbp"]} & {*self.estimates["sbp"]})


def made(seed):
    rng = random.Random(seed)
    form, visits, layout = rng.choice(IDS), rng.choice(VISITS), rng.choice(LAYOUTS)
    kind, column = rng.choice(list(TIMES)), rng.choice(["visit", "visit", "file", None])
    spelt = rng.choice([str, str.lower, lambda name: name.replace("-0", "_")])
    word = rng.choice(["visit", "ses-"]) if visits[0] != "rest" else ""
    first = datetime(2024, 3, rng.choice([4, 14]), *rng.choice([(10, 0), (23, 59, 50)]))
    tells_visit = column or "date" in TIMES[kind](first, 0) or kind == "date and time"
    files, sheet, estimates = {}, [], []
    for who, (turn, visit) in product((1, 2, 3), enumerate(visits[: rng.randint(1, 3)])):
        name, sbp = form.format(who), 100 + 10 * who + turn
        path = layout.format(id=name, v=visit, word=word) + ".edf"
        began = first + timedelta(weeks=turn)
        # Nothing could show a lost record if the sheet said neither its visit nor its date.
        lost = rng.choice(["", "", "", "reading", "record" * bool(tells_visit)]) * (sbp != 110)

        def row(at_s, began=began, kind=kind, sbp=sbp):
            at = began + timedelta(seconds=at_s * (kind != "date"))
            return TIMES[kind](at, at_s) | {"sbp": sbp, "dbp": 70}

        if lost != "record":
            files[path] = sbp, began, rng.choice([12, 60])
            label = {"record": path} if column == "file" else {"visit": visit}
            moments = [0] if kind in ("date", "none") else [0, 10, 20]
            estimates += [{"subject": name, **label, **row(at_s)} for at_s in moments]
        if lost != "reading":
            label = {column: path if column == "file" else visit} if column else {}
            sheet.append({"subject": spelt(name), **label, **row(15)})
    is_unclear = form == "{}" and layout == "{id}/{v}" and column != "file"
    is_unclear |= kind == "day first" and first.day <= 12
    is_ordinary = bool(tells_visit) and not is_unclear
    return Study(files, pd.DataFrame(sheet), pd.DataFrame(estimates), is_ordinary)


def paired_with_records(study, folder):
    """Each reading's SBP, beside that of the record that it went to."""

    def record(path, **_):
        sbp, began, duration_s = study.files[path.relative_to(folder).as_posix()]
        start = Recording(path.stem, {}, started=began)
        return Record(path, path.stem, duration_s, start, pd.DataFrame({"rejected": [""]}), [sbp])

    paths = [folder / path for path in study.files]
    options = {"n_jobs": 1, "ppg_polarity": "auto", "ecg_polarity": "auto"}
    with patch.object(features, "file_segments", record):
        found = features.read_records(paths, folder / "cuff.csv", **options)[0]
    return [(sbp, one.notes[0]) for one in found for sbp in one.readings["sbp"]]


def paired_with_estimates(study, folder):
    study.estimates.to_csv(folder / "e.csv", index=False)
    scoring = Mock(side_effect=StopIteration)
    with patch.object(grade, "grade_estimates", scoring), pytest.raises(StopIteration):
        grade.run(folder / "e.csv", folder / "cuff.csv", [], float("inf"), folder / "out")
    given = scoring.call_args.kwargs
    pairs = given["table"][[given["reference"], given["estimate"]]].dropna()
    return list(map(tuple, pairs.to_numpy()))


def check(seed, folder, paired):
    """Whether the study was paired whole."""
    study = made(seed)
    study.sheet.to_csv(folder / "cuff.csv", index=False)
    try:
        pairs = paired(study, Path(folder))
    except InputError:
        pairs = []
    assert [pair for pair in pairs if pair[0] != pair[1]] == [], f"study {seed} is paired wrongly"
    is_whole = sorted(sbp for sbp, _ in pairs) == study.complete
    assert is_whole or not study.is_ordinary, f"study {seed} is ordinary, and lost readings"
    return is_whole


@pytest.mark.parametrize(
    ("paired", "seeds"), [(paired_with_records, range(20)), (paired_with_estimates, range(35, 45))]
)
def test_a_study_is_paired_rightly_or_refused(tmp_path, paired, seeds):
    assert sum(check(seed, tmp_path, paired) for seed in seeds) > len(seeds) / 2


@pytest.mark.parametrize(
    ("files", "rows", "expected"),
    [
        # The sheet names each file, though the numbers of people and visits are alike.
        ("1/1 1/2 2/1 2/2", "record;1,1/1.edf;1,1/2.edf;2,2/1.edf;2,2/2.edf", [0, 1, 2, 3]),
        ("1/1 1/2 2/1 2/2", "visit;1,1;1,2;2,1;2,2", "name its file in a column `record`"),
        ("1/1 2/1", "visit;1,1", "name its file in a column `record`"),
        ("a b", "file;P1,b.edf;P2,a.edf", [1, 0]),
        ("a b c d", "file;P1,a;P2,a.edf;P3,b", "is given to both P1 and P2"),
        ("1_1 1_2 2_2", "visit;1,1;1,2;2,2", [0, 1, 2]),
        ("P1_visit1.1 P1_visit1.10", "visit;P1,1.10;P1,1.1", [1, 0]),
        ("P1_1 P2 P3", "visit;P1,2;P2,1;P2,2;P3,2", [None, None, None, 2]),
        ("P1_visit1 P1_visit2", "visit;P1,1;P1,;P1,2;P1,", [0, 0, 1, 1]),
        ("P1_visit2_run1 P2_visit1_run2", "session;P1,1;P2,Visit 01", [None, 1]),
        ("rec", "visit;P1,1", [0]),
        ("P2", "visit;P1,1", [None]),
    ],
)
def test_what_the_sheet_states_is_never_overruled(tmp_path, files, rows, expected):
    column, *rows = rows.split(";")
    lines = [f"{row},{15 + n},{100 + n},70" for n, row in enumerate(rows)]
    (tmp_path / "cuff.csv").write_text("\n".join([f"subject,{column},time_s,sbp,dbp", *lines]))
    study = Mock(files={f"{name}.edf": (n, None, 60) for n, name in enumerate(files.split())})
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            paired_with_records(study, tmp_path)
    else:
        found = dict(paired_with_records(study, tmp_path))
        assert [found.get(100 + n) for n in range(len(rows))] == expected


def test_a_reading_of_another_date_is_left_out_and_the_dates_are_named(tmp_path, capsys):
    study = Mock(files={"P1_visit1.edf": (0, datetime(2024, 3, 13, 10), 60)})
    for row, said in {
        "date\nP1,120,70,2024-03-20": "a reading of 2024-03-20, but a record of 2024-03-13",
        "date,time\nP1,120,70,04/03/2024,10:00:15": "of 2024-03-04 or 2024-04-03, but",
        "date,time\nP1,120,70,2024-03-12,10:00:15": "start of P1_visit1, at 2024-03-13 10:00:00",
    }.items():
        (tmp_path / "cuff.csv").write_text(f"subject,sbp,dbp,{row}\n")
        assert paired_with_records(study, tmp_path) == []
        assert said in capsys.readouterr().err
