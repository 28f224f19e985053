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
