"""A short account, in words, of the results that moved."""

from collections import Counter
from typing import Any

from bplib.labels import label
from bplib.publishing.machinery.check import size

_LARGEST = 5


def account(moves: list[dict[str, Any]]) -> str:
    """``moves`` are recorded rows, each with its ``new`` value. The text is also Markdown."""
    if not moves:
        return "No result moved."
    counts = Counter(move["chapter"] for move in moves).most_common()
    where = ", ".join(f"{count} in {chapter}" for chapter, count in counts)
    largest = sorted(moves, key=lambda move: -abs(move["new"] - move["value"]) / size(move))
    lines = [f"Results that moved: {where}. The largest:", *map(_line, largest[:_LARGEST])]
    return "\n".join(lines)


def _line(move: dict[str, Any]) -> str:
    names = ["dataset", "protocol", "variant", "model", "target", "metric"]
    words = "; ".join(label(move[name]) for name in names if move[name] not in ("", "main"))
    old, new = move["value"], move["new"]
    share = f" ({(new - old) / abs(old):+.1%})" if old else ""
    return f"- {move['chapter']}: {words}: from {old:.4g} to {new:.4g}{share}"
