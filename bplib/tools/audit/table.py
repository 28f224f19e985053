"""What of a user's table is audited: which rows, which people and which inputs."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from bplib.errors import InputError
from bplib.tools.common import doubts, people, user_table, who
from bplib.tools.common.account import table_account
from bplib.tools.common.screening import screen

_MIN_PEOPLE = 5
_MIN_ROWS = 20


@dataclass(frozen=True, eq=False)
class AuditTable:
    """The rows to audit, in an order of their own, and their inputs by what a device could have."""

    rows: pd.DataFrame  # the inputs, "target", "subject" as a number, "record", and maybe "time_s"
    names: pd.Series  # each row's person, by name
    source: dict[str, str]  # each input's column in the user's table
    suspect: dict[str, str]
    demographics: list[str]
    warnings: list[str]  # about who is who
    is_doubted: bool  # whether the ids may not be the people, so that no pass is given

    def inputs(self, keep: Callable[[str], bool]) -> list[str]:
        return [label for label, column in self.source.items() if keep(column)]


def prepare(
    table: pd.DataFrame,
    target: str,
    subject: str,
    time: str | None,
    features: list[str],
    notes: list[str],
) -> AuditTable:
    roles = [target, subject, *([time] if time else [])]
    table = user_table.with_roles(table, [*roles, *features], "the audit")
    rows = user_table.role_rows(table, subject, target=target, time_s=time)
    spellings = people.spelt_alike(rows["subject"].dropna())
    rows["subject"] = people.joined(rows["subject"], spellings)
    stated, rows = who.of_rows(rows["subject"], table.drop(columns=roles)), rows.dropna()
    if lost := len(table) - len(rows):
        notes.append(f"{lost} of {len(table)} rows are left out: they lack {' or '.join(roles)}.")
    _require_enough(rows, subject)
    if rows["target"].nunique() < 2:
        raise InputError(f"column {target!r} never changes, so there is nothing to predict")
    others = table.loc[rows.index].drop(columns=roles)
    columns = user_table.numbers_or_text(others[features or list(others)], notes)
    varying = columns.loc[:, columns.nunique() > 1]
    found = screen(varying, rows["target"].rename(target), rows["subject"])
    found.barred |= {name: "it never changes" for name in columns if name not in varying}
    if features:  # what was asked for is tried, but not believed
        found.suspect |= {name: why for name, why in found.barred.items() if name in varying}
    else:
        notes += [f"{name!r} is not used: {why}." for name, why in found.barred.items()]
        columns = columns.drop(columns=list(found.barred))
    if not columns.shape[1]:
        raise InputError(" ".join(["the table has no numeric column to use as a feature.", *notes]))
    notes += [f"{name!r} is in doubt: {why}." for name, why in found.suspect.items()]
    inputs, source = user_table.as_inputs(columns, rows["target"])

    sound = inputs[[label for label in inputs if source[label] not in found.suspect]]
    copies = doubts.sharing_rows(rows["subject"], sound.join(rows["target"]))
    copies = sorted({*copies, *doubts.sharing_rows(rows["subject"], rows[["target"]])})
    names = people.joined(rows["subject"], copies)
    guesses = doubts.about_ids(names, rows["target"], others, subject)
    # Ids that look like one person's visits are held out together, and keep their names.
    rows["subject"] = names.map(doubts.visitors(names.unique())).fillna(names)
    notes.append(table_account(stated, stated.loc[rows.index], subject))
    rows = who.in_order(rows, stated)
    warnings = [
        f"Ids that {how} were taken for one person: {people.named(pairs)}."
        for how, pairs in {"are spelt alike": spellings, "share rows": copies}.items()
        if pairs
    ]
    warnings += guesses
    _require_enough(rows, subject, *warnings)
    if found.demographics:
        notes.append(f"The baseline 'demographics' has {', '.join(found.demographics)}.")
    ordered = user_table.rows_by_value(rows.join(inputs), ["target", *inputs])
    return AuditTable(
        ordered, names, source, found.suspect, found.demographics, warnings, bool(guesses)
    )


def _require_enough(rows: pd.DataFrame, subject: str, *warnings: str) -> None:
    count = rows["subject"].nunique()
    if count < _MIN_PEOPLE or len(rows) < _MIN_ROWS:
        problem = (
            f"too few people or rows: an audit needs {_MIN_PEOPLE} people and {_MIN_ROWS} complete "
            f"rows, and column {subject!r} names {count} in {len(rows)}"
        )
        raise InputError(". ".join([problem, *warnings]))
