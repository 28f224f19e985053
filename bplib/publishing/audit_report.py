"""An audit as one self-contained web page."""

import base64
from html import escape
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from bplib import plots
from bplib.data.formats.writing import write_file, write_table
from bplib.errors import InputError
from bplib.evaluation import Audit
from bplib.publishing.page import as_png, with_interval

__all__ = ["write_report"]

_HEAD = """<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="generator" content="bplib audit">
<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">
<style>
body {font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 52rem;
      margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere}
img {max-width: 100%} table {border-collapse: collapse; display: block; overflow-x: auto}
th, td {padding: .3rem .7rem; text-align: left; border-bottom: 1px solid #ddd;
        overflow-wrap: normal}
.verdict {border-left: .4rem solid #D55E00; background: #f5f5f5; padding: 1rem}
.holds {border-color: #009E73} .unclear {border-color: #E69F00}
</style>"""
_RUNGS = {
    "paper": "30% of the rows, at random",
    "shuffled": "the same, with labels shuffled: a control, where nothing can be learnt",
    "time": "the last 30% of each person's rows",
    "subject": "people never seen in training",
    "calibrated": "people never seen, after an offset from their first minute",
}
# How each file begins when an earlier audit made it.
_OURS = {"report.html": 'content="bplib audit"', "results.csv": "reported\naudit,"}


def _image(fig: Figure, alt: str) -> str:
    data = base64.b64encode(as_png(fig)).decode()
    return f'<p><img alt="{alt}" src="data:image/png;base64,{data}"></p>'


def _table(frame: pd.DataFrame) -> str:
    return frame.to_html(index=False, border=0, na_rep="–", float_format="{:.4g}".format)


def _rungs(results: pd.DataFrame) -> pd.DataFrame:
    mae = results[results["metric"] == "mae"].set_index(["protocol", "model"])["value"]
    ratios = results[results["metric"].str.startswith("mae_ratio_to_")]
    baselines = ratios["metric"].str.removeprefix("mae_ratio_to_")
    return pd.DataFrame(
        {
            "Rung": ratios["protocol"],
            "Tested on": ratios["protocol"].map(_RUNGS),
            "MAE": [mae[rung, "model"] for rung in ratios["protocol"]],
            "Baseline": baselines,
            "Its MAE": [mae[key] for key in zip(ratios["protocol"], baselines, strict=True)],
            "Ratio": with_interval(ratios, 2).str.replace(", ", ",\u00a0"),
        }
    )


def _scatter(predictions: pd.DataFrame) -> Figure:
    fig, axes = plots.figure(1, 2, height=3.8, sharex=True, sharey=True)
    titles = {"paper": "Rows at random", "subject": "New people"}
    for ax, (protocol, title) in zip(axes, titles.items(), strict=True):
        rows = predictions[predictions["protocol"] == protocol]
        person = rows["subject"].astype(pd.CategoricalDtype(predictions["subject"].unique()))
        ax.scatter(rows["reference"], rows["estimate"], s=6, c=person.cat.codes % 10, cmap="tab10")
        ax.axline((rows["reference"].mean(),) * 2, slope=1, color="k", linewidth=0.8)
        ax.set(title=title, xlabel="Reference")
    axes[0].set_ylabel("Estimate")
    return fig


def _html(found: Audit) -> str:
    title = escape("Audit of {target} in {dataset}".format(**found.results.iloc[0]))
    ours = found.predictions[found.predictions["model"] == "model"]
    new = ours[ours["protocol"] == "subject"].eval("error = estimate - reference")
    people = new.groupby("subject").agg(
        rows=("error", "size"),
        mean_reference=("reference", "mean"),
        mean_error=("error", "mean"),
        MAE=("error", lambda errors: errors.abs().mean()),
    )
    # The target's name stays out of the figure, where a dollar sign would start a formula.
    ladder = plots.ladder(found.results.assign(target=""), label="Mean absolute error")
    notes = [
        f"{len(new):,} rows from {len(people)} people.",
        f"Features: {', '.join(found.features)}.",
        f"Model: {found.estimator!r}.",
        *found.notes,
    ]
    parts = [
        f"{_HEAD}<title>{title}</title></head><body><h1>{title}</h1>",
        f'<p class="verdict {found.outcome}">{escape(found.verdict)}</p>',
        "<h2>The ladder</h2><p>The mean absolute error (MAE) is in the target's unit. A ratio "
        "below 1 beats the baseline. Intervals are 95% and resample people.</p>",
        _table(_rungs(found.results)),
        _image(ladder, "The error of the model and its baselines on each rung"),
        "<h2>Estimates against references</h2><p>Colours tell people apart.</p>",
        _image(_scatter(ours), "Estimates against references, on known and on new people"),
        "<h2>What was audited</h2><ul>",
        *(f"<li>{escape(note)}</li>" for note in notes),
        "</ul><h2>Each person, when held out</h2>",
        _table(people.reset_index().rename(columns=lambda name: name.replace("_", " "))),
        "<p>For research and teaching. This is not a validation of a medical device.</p>",
        "</body></html>\n",
    ]
    return "\n".join(parts)


def require_own_folder(out: Path) -> None:
    try:
        if out.exists() and not out.is_dir():
            raise InputError(f"{out}: is a file, not a folder")
        for name, mark in _OURS.items():
            if (out / name).exists():
                with (out / name).open(encoding="utf-8", errors="replace") as file:
                    start = file.read(200)
                if mark not in start:
                    raise InputError(f"{out / name}: not an audit's file; choose another folder")
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be read: {error.strerror}") from None


def write_report(found: Audit, out: str | Path) -> Path:
    """Write ``report.html`` and ``results.csv`` into the folder ``out``; return the report's path.

    An earlier audit's files are replaced. Any other file of those names is an error.
    """
    out = Path(out)
    require_own_folder(out)
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{out}: cannot be made: {error.strerror}") from None
    write_file(out / "report.html", _html(found).encode())
    write_table(found.results, out / "results.csv")
    return out / "report.html"
