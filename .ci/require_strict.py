"""Fail unless every chapter will get the strict check, on simulated data and on BPLIB_DATA.

Otherwise a change to a loader, to the simulator or to the pins would turn that check off, and
leave CI green. Another kind of system is no fault of ours, so it passes.
"""

import sys
from functools import cache

from bplib.data import available_datasets
from bplib.publishing.machinery.check import datasets_used
from bplib.publishing.machinery.conditions import conditions, which_check, why_wide
from bplib.publishing.recorded import book_root


@cache
def ours(dataset: str) -> dict[str, str]:
    return {name: value for name, value in conditions(dataset, None).items() if name != "system"}


def main() -> str | None:
    chapters = sorted(path.stem for path in book_root().glob("book/recorded/*.csv"))
    for present in ([], available_datasets()):
        reasons = {}
        for chapter in chapters:
            now = {dataset: ours(dataset) for dataset in datasets_used(chapter, present)}
            reasons[chapter] = why_wide(chapter, "standard", now)
        print(f"On {', '.join(present) or 'simulated data'}. {which_check(reasons)}")
        if any(reasons.values()):
            command = "bplib build --record --seeds 1" + ("" if present else " --simulated")
            return f"The strict check is off. Find out why. If you meant it, run `{command}`."
    return None


if __name__ == "__main__":
    sys.exit(main())
