import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from bplib import plots


def test_a_followed_record_is_not_drawn_across_its_gaps():
    rows = pd.DataFrame({"elapsed_s": [60.0, 70, 90], "reference": [1, 2, 3], "estimate": 0})
    fig, ax = plots.figure()
    plots.followed(ax, rows.assign(low=-1, high=1), "tracker")
    plt.close(fig)
    np.testing.assert_allclose(ax.lines[0].get_xdata(), [1, 7 / 6, 8 / 6, 1.5])
    np.testing.assert_equal(ax.lines[0].get_ydata(), [1, 2, np.nan, 3])


def test_any_model_has_its_own_look_and_the_papers_methods_keep_theirs():
    methods = ["cart", "svr", "catboost", "elbp"]
    others = ["ours", "proposed", "mine", "lightgbm", "tracker", *(f"net {n}" for n in range(9))]
    scores = pd.DataFrame({"model": [*others, *methods, "own-mean"], "value": 1.0})
    scores = scores.assign(protocol="time", target="sbp", metric="mae", ci_low=0.5, ci_high=2.0)
    fig = plots.ladder(scores, names={"tracker": "tracker"})
    plt.close(fig)
    looks = [(line.get_color(), line.get_marker()) for line in fig.axes[0].lines]
    assert len(set(looks)) == len(scores)
    theirs = list(map(plots.colour, methods))
    assert looks[-5:-1] == [(ink, "o") for ink in theirs]
    assert not {ink for ink, _ in looks[:-5]} & set(theirs)
    words = [text.get_text() for text in fig.legends[0].get_texts()]
    assert words[2:5] + words[-2:] == ["mine", "LightGBM", "tracker", "ELBP", "Own mean"]
