import pandas as pd
import pytest

from bplib.errors import InputError
from bplib.evaluation import Results

NAME = {"protocol": "paper", "model": "svr", "target": "sbp", "metric": "mae"}


def test_the_saved_table_has_the_fixed_columns(tmp_path):
    results = Results("svr", "mimic1")
    results.add(9.0, **NAME)
    results.add(3.5, **NAME, reported=2.0)
    results.add_table(pd.DataFrame([{**NAME, "value": 4.0, "note": "x"}]), variant="n10")
    results.save(tmp_path / "results.csv")
    assert (tmp_path / "results.csv").read_text().splitlines() == [
        "chapter,dataset,profile,protocol,variant,model,target,metric,value,ci_low,ci_high,reported",
        "svr,mimic1,standard,paper,main,svr,sbp,mae,3.5,,,2.0",
        "svr,mimic1,standard,paper,n10,svr,sbp,mae,4.0,,,",
    ]


def test_a_missing_value_is_not_a_figure():
    with pytest.raises(InputError, match="svr/sbp/mae is nan"):
        Results("svr", "mimic1").add(float("nan"), **NAME)
