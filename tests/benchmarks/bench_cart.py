"""The CART paper's whole grid on Group 2, against refitting each combination."""

import time

import numpy as np
from sklearn.model_selection import KFold

from bplib.data import choose_dataset
from bplib.models.cart import CartRegressor
from bplib.models.cart_search import CartSearch
from bplib.studies.cuff_study import load_study
from bplib.studies.cuff_windows import narrow_windows

SAMPLED = 200
FEATURES = ["ECG", "PPG", "PTT", "HR"]


def run() -> list[dict]:
    dataset = choose_dataset("mimic1")
    rows = narrow_windows(load_study(dataset), 5)
    x, y = rows[FEATURES].to_numpy(), rows["sbp"].to_numpy()
    folds = list(KFold(5, shuffle=True, random_state=0).split(x))
    CartSearch([1], [1], [1]).fit(x, y)  # compiles

    start = time.process_time()
    search = CartSearch(cv=folds).fit(x, y)
    ours_s = time.process_time() - start

    sample = np.random.default_rng(0).integers(1, 51, (SAMPLED, 3))
    scores = []
    start = time.process_time()
    for rules in sample:
        for train, test in folds:
            estimate = CartRegressor(*rules).fit(x[train], y[train]).predict(x[test])
            scores.append(1 - np.mean((estimate - y[test]) ** 2) / y[test].var())
    peer_s = (time.process_time() - start) * search.scores_.size / SAMPLED
    refitted = np.reshape(scores, (SAMPLED, -1)).mean(axis=1)
    np.testing.assert_allclose(search.scores_[*(sample - 1).T], refitted, atol=1e-9)
    return [
        {
            "work": f"CART, 50 x 50 x 50 grid, 5 folds, {dataset} Group 2 ({len(x):,} rows)",
            "peer": f"refitting each combination (extrapolated from {SAMPLED})",
            "peer_s": peer_s,
            "ours_s": ours_s,
            "target": 500,
        }
    ]


if __name__ == "__main__":
    for row in run():
        print(row, f"{row['peer_s'] / row['ours_s']:.0f} times faster")
