"""Rolling AR and mAR fits against one ``numpy.linalg.lstsq`` call a sample, in CPU seconds."""

import time

import numpy as np

from bplib.data import simulate_numerics
from bplib.models.autoregression import predict_autoregression
from bplib.studies.trend_periods import longest_periods

SETTINGS = [
    {"n": n, "m": k * (n + 1) - 1, "constant": constant}
    for n in range(1, 5)
    for k in range(2, 6)
    for constant in (True, False)
]


def plain_loop(values, n, m, constant):
    """The equations are laid out once, so the loop pays for little but the fits."""
    lags = np.lib.stride_tricks.sliding_window_view(values[:-1], n + 1)
    lags = np.column_stack([lags, np.ones(len(lags))]) if constant else lags
    targets, predicted = values[n + 1 :], np.full(len(values), np.nan)
    for i in range(m + 1, len(lags)):
        known = slice(i - m - 1, i)
        predicted[i + n + 1] = lags[i] @ np.linalg.lstsq(lags[known], targets[known], 1e-12)[0]
    return predicted


def best_of_three(predict, values):
    spent = []
    for _ in range(3):
        start = time.process_time()
        predictions = [predict(values, **setting) for setting in SETTINGS]
        spent.append(time.process_time() - start)
    return min(spent), predictions


def run() -> list[dict]:
    values = longest_periods(simulate_numerics())[0]["sbp"].to_numpy()
    peer_s, expected = best_of_three(plain_loop, values)
    ours_s, predicted = best_of_three(predict_autoregression, values)
    np.testing.assert_allclose(predicted, expected, rtol=0, atol=1e-6)
    work = f"rolling AR and mAR, the paper's grid, {len(values)} samples"
    peer = "numpy.linalg.lstsq at each sample"
    return [{"work": work, "peer": peer, "peer_s": peer_s, "ours_s": ours_s, "target": 20}]


if __name__ == "__main__":
    for row in run():
        print(row, f"{row['peer_s'] / row['ours_s']:.1f} times faster")
