"""The front page's picture of the book's one idea, on made-up people."""

import numpy as np
from matplotlib.figure import Figure
from sklearn.neighbors import KNeighborsRegressor

from bplib import plots

_LEVELS_MMHG = np.array([138, 104, 152, 112, 146, 120])
_BEATS = 24


def idea_figure() -> Figure:
    """One model, tested in two ways, on a signal that says who is who and nothing else."""
    rng = np.random.default_rng(0)
    person = np.repeat(np.arange(len(_LEVELS_MMHG)), _BEATS)
    signal = person + rng.uniform(-0.3, 0.3, len(person))
    sbp = _LEVELS_MMHG[person] + rng.normal(0, 2.5, len(person))
    tests = {"Beats picked at random": rng.random(len(person)) < 0.2, "A new person": person == 2}
    along = np.linspace(signal.min(), signal.max(), 500)

    fig, axes = plots.figure(1, 2, height=3.1, sharey=True)
    fig.set_figwidth(5.8)  # so that a phone need not enlarge it
    for ax, (title, tested) in zip(axes, tests.items(), strict=True):
        model = KNeighborsRegressor(3).fit(signal[~tested, None], sbp[~tested])
        error = np.abs(model.predict(signal[tested, None]) - sbp[tested]).mean()
        ax.scatter(signal, sbp, s=12, c=[f"C{number}" for number in person])
        ax.plot(along, model.predict(along[:, None]), color="#555555", lw=1, label="The model")
        ax.plot(signal[tested], sbp[tested], "ko", mfc="none", ms=7, label="Kept for the test")
        ax.set(title=f"{title}:\nan error of {error:.0f} mmHg", xticks=[])
        ax.set_xlabel("A measurement of the pulse")
    axes[0].set_ylabel("Blood pressure (mmHg)")
    fig.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return fig
