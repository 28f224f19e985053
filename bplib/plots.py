"""Figures in one house style. A model or a signal keeps its colour through the book."""

import zlib
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from bplib import labels, metrics
from bplib.columns import as_list
from bplib.data import Channel

__all__ = ["bland_altman", "colour", "figure", "followed", "ladder", "legend", "mark", "trace"]

# Okabe and Ito's colour-blind-safe palette, then four of Paul Tol's.
_BLUE, _ORANGE, _GREEN, _RED, _PURPLE = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7"
_SKY, _INDIGO, _WINE, _OLIVE, _TEAL = "#56B4E9", "#332288", "#882255", "#999933", "#44AA99"
_PALETTE = [_BLUE, _ORANGE, _GREEN, _RED, _PURPLE, _SKY, _INDIGO, _WINE, _OLIVE, _TEAL]
_SPARE = [_INDIGO, _RED, _WINE]  # unlike the colours of the papers' four methods
# Baselines are all grey, so each has a shape of its own.
_BASELINES = {
    "mean": ("#999999", "s"),
    "median": ("#BBBBBB", "P"),
    "own-mean": ("#555555", "D"),
    "nearest-in-time": ("#000000", "v"),
    "last-calibration": ("#666666", "^"),
    "drift": ("#AAAAAA", "X"),
    "time-course": ("#777777", ">"),
    "demographics": ("#333333", "X"),
    "persistence": ("#666666", "v"),
}
_COLOURS = {
    **{name: ink for name, (ink, _) in _BASELINES.items()},
    **{"ecg": _BLUE, "ppg": _GREEN, "abp": _RED, "raw": "#AAAAAA", "reference": "#222222"},
    **{"sbp": _RED, "dbp": _BLUE, "map": _PURPLE, "reported": "#000000"},
    **{"cart": _GREEN, "svr": _BLUE, "catboost": _ORANGE, "elbp": _PURPLE, "best": _RED},
    **{"tracker": _BLUE, "shape": _GREEN, "waveform": _ORANGE},
    **{"shape-demographics": _BLUE, "waveform-demographics": _RED},
    **{"xgboost": _WINE, "forest": _TEAL, "adaboost": _INDIGO, "lightgbm": _ORANGE},
    **{"linear": _SKY, "ridge": _OLIVE, "mlp": _WINE, "knn": _RED},
    **{"taylor": _BLUE, "ar": _ORANGE, "mar": _WINE, "weighted-ar": _GREEN},
    **{"weighted-mar": _PURPLE, "switch-ar": _SKY, "switch-mar": _INDIGO},
}
_WIDTH = 6.6  # inches: at more, the labels would be too small on a phone
_RUNGS = ["paper", "random", "shuffled", "reading", "time", "subject", "calibrated"]


def colour(name: str) -> str:
    """The colour of a model, baseline, signal or target, by its ``name`` in the results table.

    A name that the book does not use gets a colour that none of the papers' four methods has.
    """
    return _COLOURS.get(name, _SPARE[zlib.crc32(name.encode()) % len(_SPARE)])


def _styles(models: Sequence[str]) -> dict[str, tuple[str, str]]:
    """A colour and a marker for each model, and no two alike. The papers' methods choose first."""
    styles: dict[str, tuple[str, str]] = {}
    for name in sorted(models, key=lambda name: name not in ("cart", "svr", "catboost", "elbp")):
        own = _BASELINES.get(name, (colour(name), "o"))
        choices = [own, *((ink, shape) for shape in "od<ph" for ink in _SPARE)]
        styles[name] = next((one for one in choices if one not in styles.values()), own)
    return styles


def figure(
    rows: int = 1, columns: int = 1, *, height: float = 3.2, **shared: Any
) -> tuple[Figure, Any]:
    """``plt.subplots`` in the house style, as wide as a page and ``height`` inches tall.

    It has ``rows`` by ``columns`` panels. ``shared`` goes to Matplotlib, as in ``sharex=True``.
    """
    style = {"axes.spines.top": False, "axes.spines.right": False, "legend.frameon": False}
    sns.set_theme("paper", "ticks", _PALETTE, font_scale=1.05, rc=style)
    return plt.subplots(rows, columns, figsize=(_WIDTH, height), layout="constrained", **shared)


def legend(fig: Figure, **options: Any) -> None:
    """One legend under ``fig``, with each label once. It takes Matplotlib's ``options``."""
    entries: dict[str, Any] = {}
    for ax in fig.axes:
        handles, names = ax.get_legend_handles_labels()
        entries |= dict(zip(names, handles, strict=True))
        if own := ax.get_legend():  # pandas and seaborn add one
            own.remove()
    columns = min(len(entries), 4)
    placed = {"loc": "outside lower center", "ncols": columns, "columnspacing": 0.8, **options}
    fig.legend(entries.values(), entries, **placed)


def trace(ax: Axes, channel: Channel, start_s: float, stop_s: float, **line: Any) -> None:
    """Draw a span of a channel against the recording's own clock.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        The panel to draw on. Nothing is returned.
    channel : Channel
        The signal.
    start_s, stop_s : float
        The span, in seconds from the first sample.
    **line
        Options for Matplotlib's ``plot``, such as ``color``.

    Examples
    --------
    >>> from bplib import plots
    >>> from bplib.data import simulate
    >>> fig, ax = plots.figure()
    >>> plots.trace(ax, simulate(person=0, duration_s=20).recording.ecg, 5, 10)
    >>> len(ax.lines[0].get_xdata())  # five seconds at 250 Hz
    1250
    """
    span = channel.between(start_s, stop_s)
    first_s = round(max(start_s, 0) * channel.fs) / channel.fs
    ax.plot(first_s + span.time_s, span.values, **{"linewidth": 1.0, **line})
    ax.set_xlim(start_s, stop_s)


def mark(ax: Axes, channel: Channel, times_s: ArrayLike, **marker: Any) -> None:
    """Put markers on a channel drawn by :func:`trace`, at those of ``times_s`` that are in view.

    ``ax`` is the panel that shows ``channel``. ``marker`` goes to Matplotlib's ``plot``.
    """
    times = np.asarray(times_s, dtype=float)
    start_s, stop_s = ax.get_xlim()
    times = times[(times >= start_s) & (times <= stop_s)]
    heights = np.interp(times, channel.time_s, channel.values)
    ax.plot(times, heights, **{"linestyle": "", "marker": "o", "color": "#222222", **marker})


def bland_altman(ax: Axes, reference: ArrayLike, estimate: ArrayLike, name: str) -> None:
    """Draw a Bland-Altman plot: each error against the mean of estimate and reference.

    A solid line is the mean error, and dashed lines are the 95% limits of agreement.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        The panel to draw on. Nothing is returned.
    reference, estimate : array_like
        The true and the estimated pressures, in mmHg.
    name : str
        The model's name, which chooses the colour.

    Examples
    --------
    >>> from bplib import plots
    >>> fig, ax = plots.figure()
    >>> plots.bland_altman(ax, [110, 120, 130], [113, 119, 134], "ridge")
    >>> float(ax.lines[0].get_ydata()[0])  # the mean error
    2.0
    """
    y, p = np.asarray(reference, dtype=float), np.asarray(estimate, dtype=float)
    agreement = metrics.bland_altman(y, p)
    ax.scatter((y + p) / 2, p - y, s=5, alpha=0.35, linewidths=0, color=colour(name))
    ax.axhline(agreement.bias, color="#222222", linewidth=1)
    for limit in (agreement.lower, agreement.upper):
        ax.axhline(limit, color="#222222", linewidth=1, linestyle="--")
    ax.set(xlabel="Mean of the two (mmHg)", ylabel="Estimate − reference (mmHg)")


def followed(ax: Axes, rows: pd.DataFrame, name: str, start: float = 0.0) -> None:
    """One record's ``reference``, ``estimate``, ``low`` and ``high``, against its ``elapsed_s``.

    ``rows`` has those columns. They are drawn on ``ax``, in the colour of the model ``name``.

    ``start`` is the calibration. A gap in the ten-second rows stays a gap.
    """
    rows = rows.set_index("elapsed_s")
    rows = rows.reindex(np.arange(rows.index.min(), rows.index.max() + 1, 10))
    minutes, ink = rows.index / 60, colour(name)
    low, high = rows["low"], rows["high"]
    ax.fill_between(minutes, low, high, color=ink, alpha=0.15, linewidth=0, label="90% interval")
    ax.plot(minutes, rows["reference"], color=colour("reference"), label="Arterial line")
    ax.plot(minutes, rows["estimate"], color=ink, label=name)
    ax.axhline(start, color="grey", linestyle="--", label="last-calibration")


def ladder(
    scores: pd.DataFrame,
    metric: str = "mae",
    label: str = "Mean absolute error (mmHg)",
    *,
    targets: str | Sequence[str] | None = None,
    names: Mapping[str, str] | None = None,
) -> Figure:
    """Draw the score of each model and baseline on each test, with its interval.

    Parameters
    ----------
    scores : pandas.DataFrame
        From :func:`~bplib.evaluation.score_predictions`. If there is a ``reported`` column, the
        paper's results are drawn as stars. A ``variant`` of ``all-rows`` has a hollow marker.
    metric : str
        Which of its metrics to draw.
    label : str
        The words on the vertical axis, with the unit.
    targets : str or list of str, optional
        Which targets to draw: by default all.
    names : dict of str to str, optional
        What the legend calls a model. By default it has the book's word for it, or else its name.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each target. Baselines are grey.

    Examples
    --------
    >>> import pandas as pd
    >>> from bplib import plots
    >>> from bplib.evaluation import score_predictions
    >>> rows = pd.DataFrame({"subject": list("abcd"), "reference": [100, 110, 130, 140]})
    >>> rows = rows.assign(protocol="subject", target="sbp")
    >>> line = rows.assign(model="line", estimate=[104, 112, 127, 133])
    >>> fig = plots.ladder(score_predictions(line))
    >>> fig.axes[0].get_title()
    'SBP'
    """
    scores = scores[scores["metric"] == metric]
    targets = as_list(targets or scores["target"].unique())
    rungs = [rung for rung in _RUNGS if rung in set(scores["protocol"])]
    styles = _styles(scores["model"].unique())
    fig, axes = figure(1, len(targets), height=3.6, squeeze=False)
    for ax, target in zip(axes[0], targets, strict=True):
        for place, rung in enumerate(rungs):
            rows = scores[(scores["target"] == target) & (scores["protocol"] == rung)]
            offsets = (np.arange(len(rows)) - (len(rows) - 1) / 2) * min(0.18, 0.8 / len(rows))
            for x, row in zip(place + offsets, rows.itertuples(), strict=True):
                ink, shape = styles[row.model]
                words, fill = (names or {}).get(row.model, labels.label(row.model)), ink
                if getattr(row, "variant", "") == "all-rows":
                    words, fill = f"{words}, all rows", "white"
                ax.vlines(x, row.ci_low, row.ci_high, color=ink, linewidth=1.3)
                ax.plot(x, row.value, shape, color=ink, mfc=fill, mew=1, markersize=5, label=words)
                if np.isfinite(reported := getattr(row, "reported", np.nan)):
                    ax.plot(x, reported, "k*", markersize=7, label="as printed")
        size = min(9, 78 / (len(rungs) * len(targets)))  # points, so that the words do not touch
        ticks = [labels.label(rung).replace(" ", "\n", 1) for rung in rungs]
        ax.set_xticks(range(len(rungs)), ticks, fontsize=size)
        ax.set(title=target.upper(), xlim=(-0.5, len(rungs) - 0.5))
        ax.set_ylim(bottom=min(0, scores["value"].min()))
        ax.grid(axis="y", alpha=0.3)
    axes[0, 0].set_ylabel(label)
    legend(fig)
    return fig
