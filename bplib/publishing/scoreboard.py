"""The front page's scoreboard, generated from the results table."""

from pathlib import Path

import pandas as pd


def write_scoreboard(results: pd.DataFrame, folder: Path) -> None:
    """Write ``scoreboard.md`` into ``folder``."""
    folder.mkdir(parents=True, exist_ok=True)
    counts = results.groupby("chapter").size()
    lines = [f"- `{chapter}`: {count} checked figures" for chapter, count in counts.items()]
    (folder / "scoreboard.md").write_text("\n".join(lines) + "\n", encoding="utf-8")
