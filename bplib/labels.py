"""The words that a page shows for each key of the results table, and for each feature."""

import re
from typing import Any

__all__ = ["label"]

_COLUMNS = {
    "dataset": "Data",
    "protocol": "Tested on",
    "variant": "Setting",
    "model": "Method",
    "target": "Quantity",
    "metric": "Measure",
    "baseline": "Baseline",
    "subject": "Person",
    "value": "Value",
}
_DATASETS = {
    "mimic1": "MIMIC-I",
    "uci": "UCI",
    "challenge2015": "Challenge 2015",
    "ppg-bp": "PPG-BP",
    "simulated": "simulated data",
    "own": "Your data",
    "pooled": "All three cohorts",
}
_RUNGS = {
    "paper": "Paper's split",
    "random": "Random rows",  # what a page with no paper calls that split
    "shuffled": "Shuffled labels",
    "reading": "New readings",
    "time": "Later in time",
    "calibrated": "New, calibrated",
}
_BASELINES = {
    "mean": "Everyone's mean",
    "median": "Median",
    "own-mean": "Own mean",
    "nearest-in-time": "Nearest in time",
    "persistence": "Persistence",
    "last-calibration": "Held calibration",
    "drift": "Drift",
    "time-course": "Others' time course",
    "demographics": "Demographics",
}
_MODELS = {
    "taylor": "T+LS",
    "ar": "AR",
    "mar": "mAR",
    "switch-ar": "c(T+LS-AR)",
    "weighted-ar": "l(T+LS-AR)",
    "switch-mar": "c(T+LS-mAR)",
    "weighted-mar": "l(T+LS-mAR)",
    "cart": "CART",
    "svr": "SVR",
    "linear": "Straight line",
    "ridge": "Ridge",
    "mlp": "Network",
    "knn": "Neighbours",
    "forest": "Forest",
    "adaboost": "AdaBoost",
    "xgboost": "XGBoost",
    "catboost": "CatBoost",
    "lightgbm": "LightGBM",
    "elbp": "ELBP",
    "equal-weights": "Equal weights",
    "best": "Blend",
    "arrival": "Line on arrival times",
    "robust": "Line on all features",
    "monotone": "Monotone trees",
    "trees": "Random trees",
    "tracker": "Tracker",
    "cnn": "CNN",
    "shape": "Shape",
    "waveform": "Waveform",
    "shape-demographics": "Shape + demographics",
    "waveform-demographics": "Waveform + demographics",
    "beats": "Our beats",
    "sawtooth": "Sawtooth",
    "features": "Features",
}
_VARIANTS = {
    "main": "Main",
    "cross-cohort": "Unseen cohort",
    "no-sawtooth": "No sawtooth",
    "first-split": "One split, for the budget",
    "every-sixth": "Every sixth segment",
    "grouped-folds": "Grouped folds",
    "retuned": "Retuned",
    "close": "Close readings",
    "stretches": "Ten minutes at a time",
    "ppg-quarter": "A quarter of the PPG's movement",
    "ppg-tenth": "A tenth of the PPG's movement",
    "ppg-still": "A still PPG",
    "on-changes": "Trained on changes",
    "lead-II": "Lead II",
    "lead-III": "Lead III",
    "quantile": "Ranks",
    "z-score": "z-scores",
    "min-max": "Range 0 to 1",
    "rbf": "RBF",
    "poly": "Polynomial",
    "sigmoid": "Sigmoid",
}
_QUANTITIES = {
    "sbp": "SBP",
    "dbp": "DBP",
    "map": "MAP",
    "pat": "Arrival time",
    "pat_s": "Arrival time (s)",
    "r-peak": "R peaks",
    "hr_bpm": "Heart rate",
    "ptt_foot_s": "Arrival of foot",
    "ptt_upstroke_s": "Arrival of upstroke",
    "ptt_peak_s": "Arrival of peak",
    "period_s": "Pulse length",
    "up_share": "Rise share",
    "down_share": "Fall share",
    "systole_share": "Systole share",
    "dicrotic_share": "Second-peak timing",
    "height": "Pulse height",
    "foot_ratio": "Foot height",
    "notch_ratio": "Notch height",
    "dicrotic_ratio": "Second-peak height",
    "ppg_mean": "PPG mean",
    "k_value": "Fullness (K)",
    "rise_slope": "Rise slope",
    "area": "Pulse area",
    "systole_area_share": "Systole area share",
    "dicrotic_area_share": "Late area share",
    "lcf_crossings": "Changes of bend",
    "lcf_time_s": "Time bending up",
    "skewness": "Skewness",
    "ppg_min": "PPG minimum",
    "ppg_max": "PPG maximum",
    "ecg_power_ratio": "ECG power ratio",
    "ppg_power_ratio": "PPG power ratio",
    "womersley": "Womersley number",
    "stroke_output": "Output a beat",
    "rise_s": "Rise time",
    "width_25_s": "Width at a quarter",
    "width_50_s": "Width at half",
    "width_75_s": "Width at three quarters",
    "steepest_rise": "Steepest rise",
    "bend_ratio": "Bend ratio (b/a)",
}
_MEASURES = {
    "mae": "MAE",
    "rmse": "RMSE",
    "me": "Mean error",
    "sd": "SD",
    "r": "Correlation",
    "r2": "R²",
    "mic": "MIC",
    "f1": "F₁",
    "coverage_90": "Coverage (%)",
    "half_width": "Half-width (mmHg)",
    "change_error_50": "Median error of changes (%)",
    "change_error_85": "85th percentile (%)",
    "kept_pct": "Segments kept (%)",
    "detrending_shift": "Shift of labels (mmHg)",
    "median_ms": "Median (ms)",
    "median_difference": "Difference of medians",
    "r_within": "Correlation within people",
    "r_between": "Correlation between people",
    "r_corrected": "Correlation, corrected",
    "with_sawtooth": "With a sawtooth",
    "sd_ms": "SD (ms)",
    "sd_ms_corrected": "SD, corrected (ms)",
}
_SETTINGS = {
    "max_features": "Share of inputs tried",
    "min_samples_leaf": "Fewest rows in a leaf",
    "n_neighbors": "Number of neighbours",
    "gamma": "γ",
    "learning_rate": "Learning rate",
    "learning_rate_init": "Learning rate",
    "num_leaves": "Leaves",
    "hidden_layer_sizes": "Hidden units",
    "low_hz": "Lower edge (Hz)",
    "high_hz": "Upper edge (Hz)",
    "window": "Window, N",
    "person": "Person",
}

_LABELS = (
    _DATASETS | _RUNGS | _BASELINES | _MODELS | _VARIANTS | _QUANTITIES | _MEASURES | _SETTINGS
) | {"subject": "New people"}


def label(key: Any) -> Any:
    """The words for a ``key``. Anything else comes back as it is."""
    if not isinstance(key, str):
        return key
    if match := re.fullmatch(r"within_(\d+)(_pct)?", key):
        return f"Within {match[1]}{'%' if match[2] else ' mmHg'} (%)"
    if match := re.fullmatch(r"(.+_ratio_to_.+)_(least|most)", key):
        return f"{label(match[1])}, at its {match[2]} without one person"
    if match := re.fullmatch(r"([a-z]+)_ratio_to_([a-z-]+)", key):
        return f"{label(match[1])} divided by that of {label(match[2]).lower()}"
    if match := re.fullmatch(r"(group|draw-|start-)(\d)", key):
        return f"{match[1].strip('-').capitalize()} {match[2]}"
    return _LABELS.get(key, key)


def heading(key: Any) -> Any:
    """The words for the name of a column of keys."""
    return _COLUMNS.get(key, label(key))
