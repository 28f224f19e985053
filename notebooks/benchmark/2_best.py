# ---
# jupyter:
#   jupytext:
#     notebook_metadata_filter: kernelspec,jupytext,-jupytext.text_representation.jupytext_version
#     text_representation:
#       extension: .py
#       format_name: percent
#       format_version: '1.3'
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # A blend that did not travel
#
# A stranger's level of pressure is hard to read from a pulse. Its *changes* may be easier. So we
# ask less than the papers do: given one minute of true pressure, follow it from there. We build a
# blend of four models, test it on people it has not seen, and then take it to other hospitals.
#
# **You will learn** how [calibration](../../book/glossary.md#term-Calibration) changes the task,
# how to blend models without peeking at the test, and why holding out people is still not enough.

# %% tags=["parameters"]
# Needs this book's own bplib, not the PyPI one: pip install git+REPOSITORY_ADDRESS
data_dir = None  # None: BPLIB_DATA, else the cache folder
simulated = False
profile = "standard"
seed = 0
results_path = None

# %% tags=["hide-input"]
import numpy as np
import pandas as pd
from lightgbm import LGBMRegressor
from sklearn.compose import make_column_transformer
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import HuberRegressor
from sklearn.model_selection import PredefinedSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    QuantileTransformer,
    RobustScaler,
    StandardScaler,
)
from sklearn.svm import SVR

from bplib import data, plots
from bplib.evaluation import (
    Results,
    against_baselines,
    calibration_rows,
    compare_models,
    conformal_half_width,
    outer_splits,
    run_ladder,
    score_predictions,
    verdict,
)
from bplib.features.calibration import CALIBRATION_S, calibration_values, smooth_past
from bplib.features.segments import FEATURES
from bplib.labels import label
from bplib.models.blend import BlendRegressor
from bplib.publishing import page
from bplib.publishing.recorded import recorded_figures
from bplib.studies.benchmark import benchmark_table
from bplib.studies.tracking import as_people

present = [] if simulated else data.available_datasets(data_dir)
datasets = [name for name in ("uci", "mimic1") if name in present] or ["simulated"]
results = Results("benchmark", datasets[0], profile)
FEATURES, TARGETS = list(FEATURES), ["sbp", "dbp"]


def listed(found):
    """Scores of several datasets in one table, each with its interval as text."""
    rows = (
        pd.concat(found, names=["dataset", None]).reset_index(0).reset_index(drop=True)
    )
    return rows.assign(
        text=page.with_interval(rows, 2), target=rows["target"].str.upper()
    )


def show(found, index, columns, caption):
    wide = listed(found).pivot_table(
        "text", index, columns, aggfunc="first", sort=False
    )
    page.table(wide, caption)


# %% [markdown]
# ## From levels to changes
#
# The rows are the ten-second segments of the [benchmark](1_benchmark.ipynb). Write $x_0$ and $P_0$
# for a person's mean features and pressure in their first minute. The model is
#
# $$
# \hat P(t) = P_0 + f\big(x(t) - x_0\big).
# $$
#
# The [baseline](../../book/glossary.md#term-Baseline) is $f = 0$, which just holds the calibration.
# Subtracting $x_0$ removes much of what tells people apart, including the monitor's delay. Sizes go
# in as logarithms, so that the sensor's gain drops out too.
#
# Physics suggests two forms of $f$ for the [arrival time](../../book/glossary.md#term-PAT) $T$. By
# Moens and Korteweg, pressure changes with $-\ln(T/T_0)$. By Bramwell and Hill, the gap between SBP
# and DBP goes with $(T_0/T)^2$. We offer the model both. Note that a monitor's delay stays in the
# ratio $T/T_0$, so the same change looks smaller on a slow monitor. Each change is also offered
# smoothed over the past.

# %% tags=["hide-input"]
SIZES = ["height", "rise_slope", "area", "ppg_max", "stroke_output"]
SIZES += ["ecg_power_ratio", "ppg_power_ratio"]


def changes(segments, half_life_s=20, calibration_s=CALIBRATION_S):
    rows = segments.assign(**np.log(segments[SIZES].clip(lower=1e-9)))
    calibrating = calibration_rows(rows, calibration_s)
    start = calibration_values(rows, FEATURES + TARGETS, calibrating)
    change = rows[FEATURES + TARGETS] - start
    slow = smooth_past(rows, FEATURES, half_life_s) - start[FEATURES]
    stretch = rows["ptt_upstroke_s"] / start["ptt_upstroke_s"]
    more = {
        "moens_korteweg": -np.log(stretch),
        "bramwell_hill": (stretch**-2 - 1) * (start["sbp"] - start["dbp"]),
        "arrival_by_level": -change["ptt_upstroke_s"] * start["sbp"],
        "rate_by_level": np.log(rows["hr_bpm"] / start["hr_bpm"]) * start["sbp"],
        "elapsed_s": rows["time_s"]
        - rows.groupby("subject")["time_s"].transform("min"),
    }
    parts = [
        rows[["subject", "time_s"]],
        change,
        slow.add_suffix("_slow"),
        start.add_suffix("_0"),
    ]
    return pd.concat(parts, axis=1).assign(**more)[~calibrating].reset_index(drop=True)


segments = {name: benchmark_table(name, data_dir) for name in datasets}
tables = {name: changes(rows) for name, rows in segments.items()}

# %% tags=["hide-input"]
fig, axes = plots.figure(1, len(datasets), sharey=True, squeeze=False)
for ax, (name, rows) in zip(axes[0], tables.items(), strict=True):
    for _, own in rows.groupby("subject"):
        ax.plot(1000 * own["ptt_upstroke_s"], own["sbp"], ".", markersize=2, alpha=0.5)
    ax.set(title=name, xlabel="Change in arrival time (ms)", xlim=(-50, 50))
axes[0, 0].set_ylabel("Change in SBP (mmHg)")
page.figure(fig, "Changes since the first minute, within 50 ms, coloured by person.")

# %% [markdown]
# Within a person, a later pulse tends to go with a lower pressure. The slope differs from one
# person to the next, and in real people the scatter is wide.

# %% [markdown]
# ## Four candidates and a blend
#
# - A **line on the arrival times** and the two physical terms, which pays little heed to outliers.
# - A **line on all features**, held back by a
#   [ridge](../../book/glossary.md#term-Ridge%20regression) penalty.
# - **Monotone trees:** [boosted](../../book/glossary.md#term-Boosting) trees that may never answer
#   a later pulse with more pressure.
# - **Random trees:** a [forest](../../book/glossary.md#term-Random%20forest) with no such rule.
#
# To pick the one with the best test score would be to peek. So the **blend** weighs them inside
# each training set, by how they do on training people who are held out in turn.

# %% tags=["hide-input"]
ARRIVALS = [name + kind for name in FEATURES[:3] for kind in ("", "_slow")]
PHYSICS = ["moens_korteweg", "bramwell_hill", "arrival_by_level"]
CHANGES = [*FEATURES, *(f"{name}_slow" for name in FEATURES), *PHYSICS, "rate_by_level"]
INPUTS = [*CHANGES, "sbp_0", "dbp_0", "hr_bpm_0", "elapsed_s"]


def line(columns, penalty):
    return make_pipeline(
        make_column_transformer(("passthrough", columns)),
        RobustScaler(with_centering=False, quantile_range=(10, 90)),
        FunctionTransformer(np.arcsinh),  # tames an artefact's wild value
        HuberRegressor(fit_intercept=False, alpha=penalty, max_iter=2000),
    )


boosting = {
    "n_estimators": 100,
    "num_leaves": 8,
    "min_child_samples": 60,
    "colsample_bytree": 0.3,
}
boosting |= {"max_bin": 63, "n_jobs": 1, "verbose": -1, "random_state": seed}
direction = dict.fromkeys(INPUTS, 0)
direction |= dict.fromkeys(ARRIVALS, -1)  # a later pulse never means more pressure
direction |= dict.fromkeys(PHYSICS, +1)
members = {
    "arrival": line([*ARRIVALS, *PHYSICS, "rate_by_level"], 1),
    "robust": line(CHANGES, 100),
    "monotone": LGBMRegressor(
        objective="huber",
        alpha=4,
        monotone_constraints=list(direction.values()),
        **boosting,
    ),
    "trees": ExtraTreesRegressor(
        25, min_samples_leaf=10, max_features=0.25, random_state=seed
    ),
}

# %%
models = {"best": BlendRegressor(members, cv=3), **members}

# %% [markdown]
# Holding out whole people from a table of changes *is* the calibrated rung of the ladder. We add
# each person's $P_0$ back, and let the baseline predict no change. The five folds of people are
# drawn twice.


# %% tags=["hide-input"]
def follow(rows, models, targets=TARGETS, people=None):
    contenders = models | {"held": DummyRegressor(strategy="constant", constant=0)}
    run = run_ladder(
        rows,
        contenders,
        INPUTS,
        targets,
        ["subject"],
        seed=seed,
        people=people,
        repeats=2,
        keep_fitted=True,
        n_jobs=-1,
    )
    found = run.predictions.query("model != 'mean'").assign(protocol="calibrated")
    found = found.replace({"model": {"held": "last-calibration"}}).join(
        rows["elapsed_s"], on="row"
    )
    start = np.where(
        found["target"] == "sbp", *rows.loc[found["row"], ["sbp_0", "dbp_0"]].T.values
    )
    found["change"] = found["reference"]
    found[["reference", "estimate"]] += start[:, None]
    return found, run.fitted


predictions, fitted, scores, ratios = {}, {}, {}, {}
for name, rows in tables.items():
    predictions[name], fitted[name] = follow(rows, models)
    scores[name] = score_predictions(predictions[name].query("model not in @members"))
    ratios[name] = compare_models(predictions[name], "last-calibration")
    # The benchmark's page holds the baselines.
    new = scores[name].query("model == 'best'")
    results.add_table(pd.concat([new, ratios[name]]), dataset=name)

# %% tags=["hide-input"]
show(
    scores,
    "model",
    ["dataset", "target"],
    "MAE in mmHg on new people, after their first minute.",
)
show(
    ratios,
    "model",
    ["dataset", "target"],
    "MAE over that of holding the calibration value.",
)
weights = {
    name: pd.concat(
        [blend.weights_ for blend in found["subject", "best", "sbp"]], axis=1
    ).mean(axis=1)
    for name, found in fitted.items()
}
page.say(
    "A ratio below 1 beats holding the calibration. No one candidate need be best everywhere, which is "
    "the case for blending them."
)
page.table(
    pd.DataFrame(weights),
    "The blend's weights for SBP, averaged over the folds.",
    folded=True,
)
page.recorded_beside(
    results,
    model="best",
    variant="main",
    protocol="calibrated",
    target="sbp",
    metric=["mae", "mae_ratio_to_last-calibration"],
)

# %% [markdown]
# ## How sure is it?
#
# Inside each training set, the blend made errors on people it had not been fitted on. A
# **conformal** interval is as wide as it had to be to cover 90% of those errors, with each person
# counting once.
#
# A new person may be harder than anyone we trained on. So we widen the interval as if we had met
# one such person. With only a dozen training people, that makes it cautious. Then we measure its
# [coverage](../../book/glossary.md#term-Coverage): how often the truth really lies inside.


# %% tags=["hide-input"]
def with_widths(name, target):
    rows, found = (
        tables[name],
        predictions[name].query("model == 'best' and target == @target"),
    )
    folds = outer_splits(rows, "subject", seed=seed, repeats=2)
    widths = [
        conformal_half_width(blend.errors_, rows["subject"].iloc[train], 0.9)
        for blend, (train, _) in zip(
            fitted[name]["subject", "best", target], folds, strict=True
        )
    ]
    return found.assign(width=np.take(widths, found["fold"]))


bands, coverage = {}, {}
for name in datasets:
    bands[name] = pd.concat(with_widths(name, target) for target in TARGETS)
    # In units of its own half-width, a covered error is at most 1.
    scaled = (
        bands[name]
        .eval("estimate = (estimate - reference) / width")
        .assign(reference=0)
    )
    covered = score_predictions(scaled, ["within_1"]).assign(metric="coverage_90")
    width = (
        bands[name].groupby(["protocol", "model", "target"], sort=False)["width"].mean()
    )
    coverage[name] = pd.concat(
        [covered, width.reset_index(name="value").assign(metric="half_width")]
    )
    results.add_table(coverage[name], dataset=name)
show(
    coverage,
    ["dataset", "target"],
    "metric",
    "Coverage (%) of the 90% interval; half-width (mmHg).",
)

# %% tags=["hide-input"]
rows = (
    bands[datasets[-1]]
    .query("target == 'sbp' and repeat == 0")
    .eval("error = abs(estimate - reference)")
)
each = (
    rows.assign(held=rows["change"].abs()).groupby("subject")[["error", "held"]].mean()
)
ranked = (each["error"] / each["held"]).sort_values()
fig, axes = plots.figure(3, height=6)
for ax, place, word in zip(
    axes, [0, len(ranked) // 2, -1], ["best", "median", "worst"], strict=True
):
    own = rows[rows["subject"] == ranked.index[place]].set_index("elapsed_s")
    # Gaps stay gaps.
    own = own.reindex(np.arange(own.index.min(), own.index.max() + 1, 10))
    minutes, ink = own.index / 60, plots.colour("best")
    low, high = own["estimate"] - own["width"], own["estimate"] + own["width"]
    ax.fill_between(
        minutes, low, high, color=ink, alpha=0.15, linewidth=0, label="90% interval"
    )
    ax.plot(
        minutes,
        own["reference"],
        color=plots.colour("reference"),
        label="arterial line",
    )
    ax.plot(minutes, own["estimate"], color=ink, label="best")
    ax.axhline(
        (own["reference"] - own["change"]).mean(),
        color="grey",
        ls="--",
        label="last-calibration",
    )
    ax.set(title=f"The {word} person: {ranked.index[place]}", ylabel="SBP (mmHg)")
ax.set_xlabel("Time since calibration began (min)")
fig.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=4)
page.figure(
    fig,
    f"Three held-out people of {label(datasets[-1])}, ranked by error over the baseline's.",
)
inside = (rows["error"] <= rows["width"]).groupby(rows["subject"]).mean()
page.say(
    f"The 90% is an average over people, and no promise to any one. Here {(inside < 0.8).sum()} of "
    f"{len(inside)} people were inside their interval less than 80% of the time, and the least "
    f"covered for {inside.min():.0%}."
)

# %% [markdown]
# ## When it matters
#
# Just after calibration, and whenever pressure has stayed put, holding the old value is nearly
# right. A model earns its keep later on, and when pressure has moved.

# %% tags=["hide-input"]
fig, axes = plots.figure(1, len(datasets), sharey=True, squeeze=False)
for ax, (name, found) in zip(axes[0], predictions.items(), strict=True):
    found = found.query("target == 'sbp' and model not in @members")
    parts = found.groupby(pd.qcut(found["elapsed_s"], 6), observed=True)
    curve = pd.concat(
        score_predictions(part).assign(minutes=part["elapsed_s"].median() / 60)
        for _, part in parts
    )
    for model, own in curve.groupby("model"):
        ink = plots.colour(model)
        ax.plot(own["minutes"], own["value"], "o-", color=ink, label=model)
        ax.fill_between(
            own["minutes"], own["ci_low"], own["ci_high"], color=ink, alpha=0.12, lw=0
        )
    ax.set(title=name, xlabel="Time since calibration began (min)")
axes[0, 0].set(ylabel="SBP MAE (mmHg)", ylim=(0, None))
axes[0, 0].legend()
page.figure(
    fig, "Error against time since calibration, in six equal shares of the rows."
)

# %% tags=["hide-input"]
subsets = {}
for name, found in predictions.items():
    found = found.query("target == 'sbp' and model not in @members")
    for variant, rows in found.groupby(
        np.where(found["change"].abs() > 10, "moved", "steady")
    ):
        both = [score_predictions(rows), compare_models(rows, "last-calibration")]
        subsets[f"{label(name)}, {variant}"] = pd.concat(both)
        results.add_table(pd.concat(both), dataset=name, variant=variant)
show(
    subsets,
    "dataset",
    ["metric", "model"],
    "SBP where it moved by over 10 mmHg, and elsewhere.",
)

# %% [markdown]
# These rows are chosen by the baseline's own error, so those that moved favour the model, and the
# steady ones favour the baseline. They show what is traded. The fair figure is the one over all
# rows.
#
# ## Without calibration
#
# And with no first minute? The same kind of blend takes the features themselves, now and averaged
# over the past. One member always answers the training median, so that the blend can decline to
# use the signals.

# %% tags=["hide-input"]
ranks = [QuantileTransformer(n_quantiles=100), StandardScaler()]
guessers = {
    "median": DummyRegressor(strategy="median"),
    "robust": make_pipeline(*ranks, HuberRegressor(alpha=100, max_iter=2000)),
    "svr": make_pipeline(*ranks, SVR(C=3, epsilon=5)),
    "trees": ExtraTreesRegressor(
        25, min_samples_leaf=20, max_features=0.33, random_state=seed
    ),
}
uncalibrated = {}
for name, rows in segments.items():
    past = smooth_past(rows, FEATURES, 60).add_suffix("_slow")
    blend = {"best": BlendRegressor(guessers, cv=3)}
    inputs = [*FEATURES, *past]
    run = run_ladder(
        rows.join(past),
        blend,
        inputs,
        ["sbp"],
        ["subject"],
        seed=seed,
        repeats=2,
        n_jobs=-1,
    )
    both = [score_predictions(run.predictions), compare_models(run.predictions, "mean")]
    uncalibrated[name] = pd.concat(both)
    results.add_table(uncalibrated[name].query("model == 'best'"), dataset=name)
show(
    uncalibrated,
    "dataset",
    ["metric", "model"],
    "SBP of new people, with no calibration.",
)

# %% [markdown]
# Without a calibration the error is several times as large. Whatever the blend gains on the mean,
# it is a small part of what one known pressure gives.
#
# ## The real test: other hospitals
#
# So far the test people were new, but their hospitals and monitors were not. We also chose the
# candidates with these two cohorts in front of us. The PhysioNet Challenge of 2015
# {cite:p}`clifford2015challenge` is a third cohort, with other monitors and noisier signals. We fit
# the blend on both of ours, and try it there. We also try it from the smaller of ours to the
# larger.


# %% tags=["hide-input"]
def travel(sources, destination):
    """The blend, fitted on some cohorts and tested on another."""
    there = tables.get(destination)
    if there is None:
        there = changes(benchmark_table(destination, data_dir))
        there["subject"] = as_people(there, destination)["subject"]
    rows = pd.concat([*(tables[name] for name in sources), there], ignore_index=True)
    held_out = PredefinedSplit(np.where(rows.index < len(rows) - len(there), -1, 0))
    return against_baselines(
        follow(rows, {"best": models["best"]}, ["sbp"], held_out)[0]
    )


JOURNEYS = {"challenge2015": ["uci", "mimic1"], "uci": ["mimic1"]}
recorded = recorded_figures("benchmark").query(
    "variant == 'cross-cohort' and model == 'best' and metric == 'mae_ratio_to_baseline' "
    "and profile == 'standard'"
)
journeys = []
for destination, sources in JOURNEYS.items():
    route = f"From {' and '.join(map(label, sources))} to {label(destination)}"
    if {destination, *sources} <= set(present):
        found = travel(sources, destination)
        results.add_verdicts(found, dataset=destination, variant="cross-cohort")
        journeys.append(f"- {route}, the blend is {verdict(found.iloc[0])}.")
    elif len(found := recorded[recorded["dataset"] == destination]):
        ratio = page.with_interval(found, 2).iloc[0]
        journeys.append(
            f"- {route}, its *recorded* error is {ratio} times that of holding the calibration."
        )
journeys = "\n".join(journeys)
page.say(journeys)

# %% [markdown]
# The gain has gone. Above 1, a patient would be better served by no model at all. The blend learnt
# how features behave on two kinds of monitor, and it goes on trusting them where they behave
# otherwise, or are mostly noise. This is the papers' lesson one rung higher: **a model can
# recognise a cohort, just as it can recognise a person.** The [next page](../tracker/tracker.ipynb)
# builds a model for that test.
#
# ## What to take away
#
# - Following changes from a calibration is a much easier task than finding a stranger's level.
# - Holding the calibration is a strong baseline, above all in the first minutes.
# - An interval that covers 90% on average can still fail one person much of the time.
# - Held-out people show that a model works in the same place. Only a held-out cohort shows that it
#   travels.
#
# We set these aims for SBP before building the blend. They apply to the real cohorts. Our first
# blend missed the last, and we revised it after seeing its score, so to meet that one would be weak
# evidence.

# %% tags=["hide-input"]
AIMS = [
    ("mimic1", "calibrated", "mae_ratio_to_last-calibration", 0, 0.75),
    ("uci", "calibrated", "mae_ratio_to_last-calibration", 0, 0.92),
    ("uci", "calibrated", "coverage_90", 85, 95),
    ("uci", "subject", "mae_ratio_to_mean", 0, 0.90),
]
ours = results.table.query("model == 'best' and target == 'sbp' and variant == 'main'")
ours = ours.assign(text=page.with_interval(ours, 2)).set_index(
    ["dataset", "protocol", "metric"]
)
verdicts = []
for *key, low, high in AIMS:
    found = ours.loc[tuple(key)] if tuple(key) in ours.index else None
    met = (
        "not run"
        if found is None
        else "met"
        if low <= found.value <= high
        else "missed"
    )
    aim = f"{low} to {high}" if low else f"at most {high:.2f}"
    verdicts.append([key[0], key[2], aim, "–" if found is None else found.text, met])
verdicts = pd.DataFrame(
    verdicts, columns=["dataset", "Figure", "Aim", "Ours", "Outcome"]
)
page.table(
    verdicts, "An aim is judged by the figure itself. Mind its interval.", index=False
)


# %% tags=["summary"]
def summary(name):
    def get(protocol, metric):
        return ours.loc[name, protocol, metric]

    return (
        f"- On {label(name)}: **{get('calibrated', 'mae').value:.1f} mmHg**, or "
        f"{get('calibrated', 'mae_ratio_to_last-calibration').text} times the error of holding the "
        f"calibration value. Its 90% interval, ±{get('calibrated', 'half_width').value:.0f} mmHg, covers "
        f"{get('calibrated', 'coverage_90').value:.0f}%. With no calibration its error is "
        f"{get('subject', 'mae_ratio_to_mean').text} times that of the mean."
    )


page.say(
    "**Our finding**, for the SBP of new people:\n\n"
    + "\n".join(map(summary, datasets))
    + f"\n\nIn a cohort that it never saw:\n\n{journeys}"
)
page.dataset_note(
    *datasets, *["challenge2015"] * ("challenge2015" in set(results.table["dataset"]))
)

# %% [markdown]
# This page shares the [tracker's limits](../tracker/tracker.ipynb#limits): patients in bed, an
# arterial line for a cuff, and minutes in place of weeks.
#
# ## Check yourself
#
# <details class="bp-fold"><summary>Why does subtracting the first minute help a model to serve new people?</summary>
#
# It removes what is fixed about a person and their monitor, such as the length of the arm and the
# monitor's delay. What is left means more nearly the same for everyone.
#
# </details>
#
# <details class="bp-fold"><summary>The blend passed a test on held-out people. What did those people still share with its training people?</summary>
#
# Their hospital, their monitors and the way their records were chosen.
#
# </details>
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# Does it take a whole minute to calibrate? Follow SBP with the `arrival` line after 10, 30 and 60
# seconds of calibration, scored on the same rows.

# %% tags=["solution"]
lengths = {}
for seconds in (10, 30, 60):
    rows = changes(segments[datasets[0]], calibration_s=seconds).query(
        "elapsed_s >= 60"
    )
    found, _ = follow(
        rows.reset_index(drop=True), {"arrival": members["arrival"]}, ["sbp"]
    )
    lengths[f"{seconds} s"] = score_predictions(found)

# %% tags=["solution", "hide-input"]
show(lengths, "dataset", "model", "SBP MAE in mmHg, by the length of calibration.")

# %% [markdown] tags=["solution"]
# Compare the three rows. A shorter calibration is noisier, and it is also older by the time that
# scoring begins.

# %% [markdown] tags=["exercise"]
# A negative control: give every person the inputs of the rows that come 1,000 places earlier in the
# table, which are someone else's. What should the `arrival` line's ratio become?

# %% tags=["solution"]
swapped = tables[datasets[0]].copy()
swapped[CHANGES] = np.roll(swapped[CHANGES], 1000, axis=0)
found, _ = follow(swapped, {"arrival": members["arrival"]}, ["sbp"])
ratio = page.with_interval(compare_models(found, "last-calibration"), 2).iloc[0]

# %% tags=["solution", "hide-input"]
page.say(
    f"The ratio is {ratio}. Anything clearly below 1 would have meant a leak in our test."
)

# %% tags=["remove-cell"]
results.save(results_path)
