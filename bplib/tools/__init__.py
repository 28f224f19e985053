"""The commands for a reader's own data, one module or folder each.

Each has a ``run`` that takes the command's arguments by name. One that carries on past a bad
input returns the lines that it told about those.
"""

import sys
from collections.abc import Iterable


def tell(lines: Iterable[object]) -> None:
    for line in lines:
        print("bplib:", *str(line).splitlines(), file=sys.stderr)
