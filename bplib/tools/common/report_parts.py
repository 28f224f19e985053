"""The pieces of a report: one web page that needs no other file."""

import base64
from collections.abc import Iterable
from html import escape

import pandas as pd
from matplotlib.figure import Figure

from bplib.publishing.page import as_png, with_interval

# A table fits a phone in smaller type. If one is still too wide, a shadow shows that it goes on.
_STYLE = """<style>
body {font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 52rem;
      margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere}
img {max-width: 100%} table {border-collapse: collapse; display: block; overflow-x: auto;
  background: linear-gradient(#fff, #fff) right / 2rem 100% no-repeat local,
              linear-gradient(to left, #0006, #0000) right / 1.5rem 100% no-repeat}
th, td {padding: .3rem .7rem; text-align: left; border-bottom: 1px solid #ddd;
        overflow-wrap: normal}
@media print, (max-width: 40rem) {th, td {padding: .3rem .15rem; font-size: 11.5px}}
.verdict {border-left: .4rem solid #D55E00; background: #f5f5f5; padding: 1rem}
.holds {border-color: #009E73} .unclear {border-color: #E69F00} .plain {border-color: #999}
</style>"""
_MOST_PEOPLE = 300
_MOST_DOTS = 5_000


def document(command: str, title: str, parts: Iterable[str]) -> str:
    """The whole page. Its ``generator`` lets a later run know it for one of ours."""
    lines = [
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta name="generator" content="bplib {command}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<link rel="icon" href="data:,">{_STYLE}<title>{escape(title)}</title></head>',
        f"<body><h1>{escape(title)}</h1>",
        *parts,
        "<p>For research and teaching. This is not a validation of a medical device.</p>",
        "</body></html>\n",
    ]
    return "\n".join(lines)


def section(heading: str, text: str = "") -> str:
    return f"<h2>{heading}</h2>" + (f"<p>{text}</p>" if text else "")


def verdict_box(words: str, kind: str) -> str:
    return f'<p class="verdict {kind}">{escape(words)}</p>'


def listed(lines: Iterable[str]) -> str:
    return "<ul>" + "".join(f"<li>{escape(line)}</li>" for line in lines) + "</ul>"


def image(fig: Figure, alt: str) -> str:
    data = base64.b64encode(as_png(fig)).decode()
    return f'<p><img alt="{alt}" src="data:image/png;base64,{data}"></p>'


def table(frame: pd.DataFrame) -> str:
    return frame.to_html(index=False, border=0, na_rep="–", float_format="{:z.4g}".format)


def intervals(scores: pd.DataFrame, digits: int) -> pd.Series:
    """Results with their intervals, which do not break over a line."""
    return with_interval(scores, digits).str.replace(", ", ",\u00a0")


def dots(rows: pd.DataFrame) -> pd.DataFrame:
    """As many rows as a scatter plot can show."""
    return rows.sample(min(len(rows), _MOST_DOTS), random_state=0)


def by_person(rows: pd.DataFrame) -> str:
    """Each person's errors, the largest first."""
    error = rows["estimate"] - rows["reference"]
    own = rows.assign(error=error, size=error.abs()).groupby("subject", observed=True)
    columns = {
        "Rows": own["row"].nunique(),
        "Mean reference": own["reference"].mean(),
        "Mean error": own["error"].mean(),
        "MAE": own["size"].mean(),
    }
    people = pd.DataFrame(columns).sort_values("MAE", ascending=False).rename_axis("Person")
    more = len(people) - _MOST_PEOPLE
    rest = f"<p>The other {more:,} have smaller errors.</p>" if more > 0 else ""
    return table(people.head(_MOST_PEOPLE).reset_index()) + rest
