"""`prove_check.py` is too slow for CI, so at least see that its edits still fit the library."""

import runpy
from pathlib import Path


def test_each_planted_change_finds_its_one_place():
    script = runpy.run_path(str(Path(__file__).with_name("prove_check.py")))
    planted = [edit for _, *edit in (script["BUGS"] | script["SMALL_CHANGES"]).values()]
    for name, old, _ in [*script["NOISE"], *planted]:
        assert (script["ROOT"] / "bplib" / name).read_text("utf-8").count(old) == 1, (name, old)
