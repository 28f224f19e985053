# ---
# jupyter:
#   jupytext:
#     cell_metadata_filter: tags,-all
#     notebook_metadata_filter: kernelspec,jupytext,-jupytext.text_representation.jupytext_version
#     text_representation:
#       extension: .py
#       format_name: percent
#       format_version: '1.3'
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # A blend that follows changes
#
# This appendix gives a much larger model the task of [the tracker](../tracker/tracker.ipynb): given
# one minute of true pressure, follow it from there. We build a blend of four models, and test it on new
# people and then in other hospitals. There the small tracker does better, so the main path leaves it out.
#
# **You will learn** how [calibration](../../book/glossary.md#term-Calibration) changes the task,
# how to blend models without peeking at the test, and how to find out why a model fails in a new
# place.

# %% [markdown] tags=["remove-cell"]
# This notebook needs [this book's own `bplib`](../../book/manual/teaching.md#without-a-checkout),
# and not the PyPI package of that name. `make lab`, in the book's repository, installs it.
#
# Without its recordings it runs on **simulated people**. To fetch any that you lack, run this in a
# new cell. It can be [a large download](../../book/manual/fetching.md).
#
#     !bplib fetch mimic1 uci challenge2015

# %% tags=["parameters"]
data_dir = None  # None: BPLIB_DATA, else the cache folder
simulated = False
profile = "standard"
seed = 0
results_path = None

# %% tags=["hide-input"]
import numpy as np
import pandas as pd
from lightgbm import LGBMRegressor
from scipy.optimize import minimize
from sklearn.compose import make_column_transformer
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import HuberRegressor
from sklearn.model_selection import PredefinedSplit, cross_val_predict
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
    compare_models,
    conformal_half_width,
    hold_out_tracker,
    inner_splits,
    run_ladder,
    score_coverage,
    score_predictions,
)
from bplib.features import segments as segment_features
from bplib.features.calibration import calibration_rows, calibration_values, smooth_past
from bplib.features.changes import changes_since_calibration
from bplib.labels import label
from bplib.models.blend import BlendRegressor
from bplib.publishing import page
from bplib.publishing.recorded import recorded_figures
from bplib.studies.benchmark import benchmark_splits, benchmark_table
from bplib.studies.tracking import COHORTS, as_people, tracking_segments

FEATURES, TARGETS = list(segment_features.FEATURES), ["sbp", "dbp"]
present = [] if simulated else data.available_datasets(data_dir)
datasets = [name for name in ("uci", "mimic1") if name in present] or ["simulated"]
first, last = datasets[0], datasets[-1]
used = COHORTS if set(COHORTS) <= set(present) else datasets
results = Results("benchmark", first, profile)
page.dataset_note(
    *used, written_for=["uci", "mimic1", "challenge2015"], profile=profile
)

# %% [markdown]
# ## From levels to changes
#
# The rows are the ten-second segments of the [benchmark](1_benchmark.ipynb), but with the monitor's
# [sawtooth](../../book/glossary.md#term-Sawtooth) taken out of the arrival times. Write $x_0$ and
# $P_0$ for a person's mean features and pressure in their first minute. The model is
#
# $$
# \hat P(t) = P_0 + f\big(x(t) - x_0\big).
# $$
#
# The [baseline](../../book/glossary.md#term-Baseline) is $f = 0$, which just holds the calibration.
# Subtracting $x_0$ removes much of what tells people apart, including the monitor's delay. Sizes go
# in as logarithms, so that the sensor's gain drops out too. Each change is also offered as an
# average of the recent past, which is less noisy.
#
# Physics suggests two forms of $f$ for the [arrival time](../../book/glossary.md#term-PAT) $T$. By Moens
# and Korteweg, pressure changes in proportion to $-\ln(T/T_0)$. By Bramwell and Hill, the gap between SBP
# and DBP, the **pulse pressure**, is proportional to $(T_0/T)^2$. We offer the model both. We also offer
# the changes in timing and heart rate multiplied by the starting pressure, since they may mean more when
# it is high.

# %%
SIZES = ["height", "rise_slope", "area", "ppg_max", "stroke_output"]
SIZES += ["ecg_power_ratio", "ppg_power_ratio"]


def changes(segments, calibration_s=60):
    now = segments.copy()
    now[SIZES] = np.log(now[SIZES].clip(lower=1e-9))
    calibrating = calibration_rows(now, calibration_s)
    start = calibration_values(now, FEATURES + TARGETS, calibrating)

    change = now[FEATURES + TARGETS] - start
    slow = smooth_past(now, FEATURES, half_life_s=20) - start[FEATURES]
    rows = now[["subject", "time_s"]].join(change)
    rows = rows.join([slow.add_suffix("_slow"), start.add_suffix("_0")])

    stretch = now["ptt_upstroke_s"] / start["ptt_upstroke_s"]  # T / T0
    rows["moens_korteweg"] = -np.log(stretch)
    rows["bramwell_hill"] = (stretch**-2 - 1) * (start["sbp"] - start["dbp"])
    rows["arrival_by_level"] = -change["ptt_upstroke_s"] * start["sbp"]
    rows["rate_by_level"] = np.log(now["hr_bpm"] / start["hr_bpm"]) * start["sbp"]
    rows["elapsed_s"] = now.time_s - now.groupby("subject").time_s.transform("min")
    return rows[~calibrating].reset_index(drop=True)


# %%
segments, tables = {}, {}
for name in used:
    segments[name] = tracking_segments(name, data_dir)
    tables[name] = as_people(changes(segments[name]), name)

# %% tags=["hide-input"]
shown = tables[first].eval("ms = 1000 * ptt_upstroke_s").head(3)
WORDS = {"subject": "Person", "elapsed_s": "Time (s)", "sbp_0": "First SBP"}
WORDS |= {"ms": "Change in arrival (ms)", "hr_bpm": "Change in heart rate"}
WORDS |= {"sbp": "Change in SBP"}
caption = "Three rows, with a few of their inputs. The label is the last column."
page.table(shown[list(WORDS)].rename(columns=WORDS), caption, 1, index=False)

fig, axes = plots.figure(1, len(datasets), sharey=True, squeeze=False)
for ax, name in zip(axes[0], datasets, strict=True):
    for _, own in tables[name].groupby("subject"):
        ax.plot(1000 * own["ptt_upstroke_s"], own["sbp"], ".", markersize=2, alpha=0.5)
    ax.set(title=name, xlabel="Change in arrival time (ms)", xlim=(-50, 50))
    lean = tables[name]["sbp"].corr(tables[name]["ptt_upstroke_s"], method="spearman")
    page.confirm({"a later pulse goes loosely with less pressure": -0.9 < lean < -0.1})
axes[0, 0].set_ylabel("Change in SBP (mmHg)")
page.figure(fig, "Changes since the first minute, within 50 ms, coloured by person.")

# %% [markdown]
# When a person's pulse arrives later, their pressure has usually fallen. But the slope differs from
# one person to the next, and the scatter is wide.
#
# ## Four candidates and a blend
#
# Two of our candidates for $f$ are straight lines. One has only the arrival times, the heart rate
# and the terms from physics. The other has every change, and a strong
# [ridge](../../book/glossary.md#term-Ridge%20regression) penalty to hold it back. Both use Huber
# regression, which gives outliers little weight.

# %%
ARRIVALS = [name + kind for name in FEATURES[:3] for kind in ("", "_slow")]
PHYSICS = ["moens_korteweg", "bramwell_hill", "arrival_by_level"]
SLOW = [f"{name}_slow" for name in FEATURES]
CHANGES = [*FEATURES, *SLOW, *PHYSICS, "rate_by_level"]


def line(columns, penalty):
    return make_pipeline(
        make_column_transformer(("passthrough", columns)),
        RobustScaler(with_centering=False, quantile_range=(10, 90)),
        FunctionTransformer(np.arcsinh),  # tames an artefact's wild value
        HuberRegressor(fit_intercept=False, alpha=penalty, max_iter=2000),
    )


members = {
    "arrival": line([*ARRIVALS, *PHYSICS, "rate_by_level"], penalty=1),
    "robust": line(CHANGES, penalty=100),
}

# %% [markdown]
# The other two are made of trees, and also know the starting values and the time since. The
# **monotone trees** are [boosted](../../book/glossary.md#term-Boosting), and may never answer a later
# pulse with more pressure. The **random trees** are a
# [forest](../../book/glossary.md#term-Random%20forest) with no such rule.

# %%
INPUTS = [*CHANGES, "sbp_0", "dbp_0", "hr_bpm_0", "elapsed_s"]
direction = dict.fromkeys(INPUTS, 0)
direction |= dict.fromkeys(ARRIVALS, -1)  # a later pulse never means more pressure
direction |= dict.fromkeys(PHYSICS, +1)

members["monotone"] = LGBMRegressor(
    monotone_constraints=list(direction.values()),
    objective="huber",
    alpha=4,
    num_leaves=8,
    min_child_samples=60,
    colsample_bytree=0.3,
    max_bin=63,
    n_jobs=1,
    verbose=-1,
    random_state=seed,
)
members["trees"] = ExtraTreesRegressor(
    n_estimators=25, min_samples_leaf=10, max_features=0.25, random_state=seed
)

# %% [markdown]
# Which should we use? To pick the one with the best test score would be to peek at the test. The
# **blend** uses the training people alone. It holds them out a third at a time, and collects each
# candidate's estimates for them. Then it finds the weights whose sum of those estimates has the least
# error. No weight may be negative. This is a form of
# [stacking](../../book/glossary.md#term-Stacking). We do it once by hand, and check it against the
# library.

# %%
rows = tables[first]
x, y = rows[INPUTS], rows["sbp"]
thirds = inner_splits(rows, "subject", folds=3, seed=seed)
held_out = [cross_val_predict(one, x, y, cv=thirds) for one in members.values()]


def error(weights):
    return np.abs(weights @ held_out - y).mean()


weights = minimize(error, x0=[0.25] * 4, bounds=[(0, None)] * 4).x
for name, weight in zip(members, weights, strict=True):
    print(f"{label(name)}: {weight:.2f}")

library = BlendRegressor(members, cv=thirds).fit(x, y)
np.testing.assert_allclose(error(weights), np.abs(library.errors_).mean(), rtol=0.01)

# %% [markdown]
# ## New people in the same cohort
#
# As in the benchmark, we hold out whole people in five folds, and draw the folds twice. Everything
# above, weights included, is done again on each fold's training people. The baseline predicts no
# change.

# %%
no_change = DummyRegressor(strategy="constant", constant=0)
splits = benchmark_splits(first, seed)
folds, repeats = 3 if first == "simulated" else splits.folds, splits.repeats


# %%
def follow(rows, model, targets=("sbp",), people=None):
    """The predictions for held-out people, and each fold's fitted model."""
    ladder = run_ladder(
        rows,
        {"best": model, "held": no_change},
        INPUTS,
        targets,
        ["subject"],
        people=people,
        folds=folds,
        repeats=repeats,
        seed=seed,
        keep_fitted=True,
        n_jobs=-1,
    )
    found = ladder.predictions.query("model != 'mean'").assign(protocol="calibrated")
    return found.replace({"model": {"held": "last-calibration"}}), ladder.fitted


# %%
blend = BlendRegressor(members, cv=3)
runs = {name: follow(tables[name], blend, TARGETS) for name in datasets}


# %% tags=["hide-input"]
def look_inside(rows, found, fitted):
    """The blend's predictions with their intervals, and those of its members."""
    ours = found.query("model == 'best'")
    for (target, fold), own in ours.groupby(["target", "fold"], sort=False):
        model = fitted["subject", "best", target][fold]
        half = conformal_half_width(model.errors_, rows["subject"].drop(own["row"]))
        yield own.assign(low=own["estimate"] - half, high=own["estimate"] + half)
        for name, alone in model.predict_members(rows.loc[own["row"], INPUTS]).items():
            yield own.assign(model=name, estimate=alone.to_numpy())
    yield found.query("model != 'best'")


predictions, scores, ratios = {}, {}, {}
for name, (found, fitted) in runs.items():
    everyone = pd.concat(look_inside(tables[name], found, fitted))
    everyone = everyone.join(tables[name]["elapsed_s"], on="row")
    predictions[name] = everyone.query("model not in @members")
    scores[name] = score_predictions(predictions[name])
    ratios[name] = compare_models(everyone, "last-calibration")
    results.add_table(scores[name].query("model == 'best'"), dataset=name)
    results.add_table(ratios[name], dataset=name)

# %% tags=["hide-input"]
columns = ["dataset", "target"]
page.score_table(scores, "model", columns, "MAE in mmHg, after the first minute.")
page.score_table(
    ratios, "model", columns, "MAE divided by that of the held calibration.", 2
)
page.recorded_beside(results, model="best", variant="main", metric="mae", target="sbp")

sbp = pd.concat(ratios).query("target == 'sbp'").droplevel(1)
sbp = sbp.pivot(columns="model", values="value").loc[datasets]
best_single = sbp[list(members)].min(axis=1)
gains = " and ".join(f"{1 - sbp['best'][one]:.0%} in {label(one)}" for one in datasets)
page.found(
    f"The blend removes part of the baseline's systolic error: {gains}. The best single candidate "
    "does about as well. But we could not have known beforehand which one that would be.",
    {
        "the blend gains": (sbp["best"] < 0.95).all(),
        "one candidate does about as well": (sbp["best"] - best_single).abs().max()
        < 0.08,
    },
)

# %% [markdown]
# ## How sure is it?
#
# An estimate is more useful with a range in which the truth probably lies: a
# [prediction interval](../../book/glossary.md#term-Prediction%20interval). While it was finding its
# weights, the blend made errors on training people whom it had held out. **Conformal prediction** makes
# the interval just wide enough to cover 90% of those errors, with each person counting once.
#
# A new person may be harder than anyone we trained on, so we widen the interval as if we had met one
# such person. Then we measure its [coverage](../../book/glossary.md#term-Coverage) on the test
# people: how often the truth really lies inside.

# %% tags=["hide-input"]
coverage = {}
for name, found in predictions.items():
    coverage[name] = score_coverage(found.query("model == 'best'"))
    results.add_table(coverage[name], dataset=name)
page.score_table(coverage, columns, "metric", "The blend's 90% interval.")
(covered, half), (covered_last, half_last) = (
    coverage[name].query("target == 'sbp'")["value"] for name in (first, last)
)
page.found(
    f"In {label(first)} the interval for SBP is ±{half:.0f} mmHg, and it holds the truth {covered:.0f}% "
    "of the time, which is near the 90% that it aims at.",
    {"the coverage is near 90%": 85 < covered < 95},
)
if first != last:
    page.found(
        f"In {label(last)}, where pressure moves further and there are only a dozen training people, "
        f"it is a cautious ±{half_last:.0f} mmHg.",
        {
            "it is cautious": covered_last > 90,
            "it is much wider": half_last > 1.5 * half,
        },
    )

# %% tags=["hide-input"]
rows = predictions[last].query("model == 'best' and target == 'sbp' and repeat == 0")
rows = rows.eval("""
    error = abs(estimate - reference)
    held = abs(reference)
    inside = low <= reference <= high
""")
each = rows.groupby("subject")[["error", "held", "inside"]].mean()
ranked = (each["error"] / each["held"]).sort_values().index
shown = {"best": ranked[0], "median": ranked[len(ranked) // 2], "worst": ranked[-1]}

fig, axes = plots.figure(3, height=6)
for ax, (word, person) in zip(axes, shown.items(), strict=True):
    plots.followed(ax, rows[rows["subject"] == person], "best")
    ax.set(title=f"The {word} person: {person}", ylabel="Change in SBP (mmHg)")
ax.set_xlabel("Time since calibration began (min)")
plots.legend(fig)
caption = f"Three people of {label(last)}, ranked by how much the blend helps."
page.figure(
    fig, caption + " Most gaps lie between the excerpts that we have of each record."
)
page.found(
    "The blend follows some people well, and for others it is worse than holding the calibration. The "
    "90% is an average too, and no promise to any one person. The least covered was inside the "
    f"interval {each['inside'].min():.0%} of the time.",
    {
        "the blend is worse for someone": (each["error"] > each["held"]).any(),
        "someone has under 90% coverage": each["inside"].min() < 0.9,
    },
)

# %% [markdown]
# ## The real test: other hospitals
#
# So far the test people were new, but their hospitals and monitors were not. So we add a third cohort,
# the PhysioNet Challenge of 2015 {cite:p}`clifford2015challenge`, which has other monitors and noisier
# signals. We fit the blend on two cohorts and test it on the third, and let each be the third in turn.
# This is an [external validation](../../book/glossary.md#term-External%20validation), by
# *leave-one-cohort-out*.
#
# We give [the tracker](../tracker/tracker.ipynb) the same rows and the same folds.
# Its form was chosen, and later revised, with all three
# cohorts in view. The blend's candidates were chosen with only UCI and MIMIC-I in view, so the
# comparison favours the tracker. Both are calibrated by a minute of arterial line, which is
# more exact than a cuff.


# %%
def each_cohort_out(tables):
    rows = pd.concat(tables, ignore_index=True)
    by_cohort = PredefinedSplit(pd.factorize(rows["cohort"])[0])
    found, _ = follow(rows, blend, people=by_cohort)
    return found.join(rows["cohort"], on="row")


# %% tags=["hide-input"]
def tracker_beside(found):
    """The tracker's estimates of the same changes."""
    parts = [as_people(changes_since_calibration(segments[one]), one) for one in used]
    rows = pd.concat(parts).query("not calibrating").reset_index(drop=True)
    theirs = hold_out_tracker(rows, rows["cohort"])
    theirs = theirs.query("model == 'tracker' and target == 'sbp'").set_index("row")
    moves = theirs[["reference", "estimate"]].sub(theirs["start"], axis=0)
    ours = found.query("model == 'best'").set_index("row")
    np.testing.assert_allclose(moves["reference"], ours["reference"], atol=1e-9)
    return ours.assign(model="tracker", estimate=moves["estimate"])


def record(found, variant):
    for name, own in found.groupby("cohort", sort=False):
        compared = compare_models(own, "last-calibration")
        results.add_table(compared, dataset=name, variant=variant)


def journeys(variant):
    """This run's results; or the recorded ones, when a cohort is missing."""
    known = results.table if used == COHORTS else recorded_figures("benchmark")
    known = known[known["profile"] == (profile if used == COHORTS else "standard")]
    return known.query("protocol == 'calibrated' and variant == @variant")


# %% tags=["hide-input"]
if used == COHORTS:
    found = each_cohort_out([tables[name] for name in COHORTS])
    record(pd.concat([found, tracker_beside(found)]), "cross-cohort")
else:
    page.say("*This test needs all three cohorts, so these are its recorded results.*")

fair = journeys("cross-cohort")
caption = (
    "On each held-out cohort: the SBP error divided by that of the held calibration."
)
page.score_table(fair, "model", "dataset", caption, 2)
away = fair.pivot(index="dataset", columns="model", values="value")
gain = 1 - away["best"]
page.found(
    f"In MIMIC-I the blend still removes {gain['mimic1']:.0%} of the error. In UCI it removes "
    f"{gain['uci']:.0%}, which is too little to be sure of, and in the noisy Challenge it gains nothing. "
    f"The tracker's error is lower in all three, with 3 inputs to the blend's {len(INPUTS)}. Some of that "
    "lead may come from how its form was chosen.",
    {
        "it gains in UCI and MIMIC-I": gain[["uci", "mimic1"]].min() > 0.03,
        "it gains nothing in the Challenge": gain["challenge2015"] < 0.03,
        "its gain in UCI is unsure": page.pick(
            fair, dataset="uci", model="best"
        ).ci_high
        > 0.97,
        "the tracker leads": (away["best"] - away["tracker"]).between(0, 0.25).all(),
    },
)

# %% [markdown]
# ### What the sawtooth does
#
# Our first attempt at this test went much worse. We left the sawtooth in, trained the blend on
# MIMIC-I alone, and found that on UCI it did harm. It was tempting to blame the blend's many inputs.
# But that attempt differed from the test above in two ways, and neither was the model. To find out
# which of them mattered, we change one at a time. Such an experiment is called an **ablation**.

# %% tags=["hide-input"]
if used == COHORTS:
    with_saw = {}
    for name in page.progress(COHORTS, "Measuring"):
        with_saw[name] = as_people(changes(benchmark_table(name, data_dir)), name)
    record(each_cohort_out(with_saw.values()), "cross-cohort-sawtooth")
    for suffix, rows in {"-pair": tables, "-pair-sawtooth": with_saw}.items():
        found = each_cohort_out([rows["uci"], rows["mimic1"]])
        record(found.query("cohort == 'uci'"), f"cross-cohort{suffix}")
    for name, share in {"uci": 1, "mimic1": 0}.items():
        removed = with_saw[name]["ptt_upstroke_s"] != tables[name]["ptt_upstroke_s"]
        has_saw = removed.groupby(tables[name]["subject"]).any().mean()
        page.confirm({"UCI has the sawtooth, not MIMIC-I": abs(has_saw - share) < 0.1})

SETTINGS = {
    "MIMIC-I alone, sawtooth left in": "cross-cohort-pair-sawtooth",
    "Two cohorts, sawtooth left in": "cross-cohort-sawtooth",
    "MIMIC-I alone, sawtooth removed": "cross-cohort-pair",
    "Two cohorts, sawtooth removed": "cross-cohort",
}
tried = {words: journeys(v).query("model == 'best'") for words, v in SETTINGS.items()}
caption = (
    "The blend's SBP error divided by that of the held calibration, by test cohort."
)
page.score_table(tried, "Trained on", "dataset", caption, 2, key="Trained on")
worst, more_data, no_saw, both = (
    page.pick(one, dataset="uci").value for one in tried.values()
)
page.found(
    f"The sawtooth did most of the harm. On UCI the first attempt's ratio is {worst:.2f}. A second "
    f"training cohort brings it to {more_data:.2f}, which is still worse than no model. Removing the "
    f"sawtooth, and changing nothing else, brings it to {no_saw:.2f}.",
    {
        "a second cohort is not enough": worst > more_data > 1,
        "removing the sawtooth helps more": no_saw < more_data - 0.05,
    },
)

# %% [markdown]
# Nearly every UCI record has the sawtooth, and MIMIC-I is free of it. A model that learnt from
# MIMIC-I trusts the arrival time, and so it reads each tooth as a swing of pressure. Holding out
# people could never have shown this, because the people of one cohort share their monitors.

# %% tags=["summary"]
with_minute, held = scores[first].query("target == 'sbp'")["value"]
page.found(
    f"**Our finding.** After a minute of calibration, the blend follows a new person's systolic "
    f"pressure in {label(first)} with a mean absolute error of {with_minute:.1f} mmHg, where holding the "
    f"calibration gives {held:.1f}. In a cohort that it was not trained on it gains less, and "
    "in the noisiest nothing. If a monitor's sawtooth is left in the arrival times, it can be worse than no model.",
    {
        "the blend beats holding the calibration": with_minute < held,
        "it gains less in another cohort": first == "simulated"
        or (away["best"] - sbp["best"]).mean() > 0,
    },
)

# %% [markdown]
# ## What to take away
#
# - Following changes from a calibration is a much easier task than finding a new person's level.
# - Holding the calibration is a strong baseline, above all in the first minutes.
# - An interval that covers 90% on average can still fail one person much more often.
# - Held-out people show that a model works in the same place. It takes a held-out cohort to show
#   what another monitor does to it.
# - When a model fails, change one thing at a time before you name the cause. Here it was mostly an
#   artefact in the signal.
#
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
# <details class="bp-fold"><summary>Subtracting the first minute removes a monitor's delay. Why does it not remove the sawtooth?</summary>
#
# The sawtooth is a delay that keeps changing. Subtracting one fixed value leaves its changes in
# place, and they look just like changes of pressure.
#
# </details>
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# Does it take a whole minute to calibrate? Follow SBP with the `arrival` line after 10, 30 and 60
# seconds of calibration, scored on the same rows.

# %% tags=["solution"]
errors = {}
for seconds in (10, 30, 60):
    rows = changes(segments[first], calibration_s=seconds).query("elapsed_s >= 60")
    found, _ = follow(rows, members["arrival"])
    errors[seconds] = score_predictions(found).query("model == 'best'")["value"].item()
    print(f"{seconds} s: {errors[seconds]:.1f} mmHg")

# %% tags=["solution", "hide-input"]
page.found(
    f"The errors are {errors[10]:.1f}, {errors[30]:.1f} and {errors[60]:.1f} mmHg, so the whole minute "
    "helps a little. A shorter calibration is noisier, and it is also older when scoring begins.",
    errors[60] < errors[30] < errors[10] < errors[60] + 2,
)

# %% [markdown] tags=["exercise"]
# Try a [negative control](../../book/glossary.md#term-Negative%20control). Give every row the inputs
# of the row that comes 1,000 places earlier in the table, which are someone else's. What should the
# `arrival` line's ratio become?

# %% tags=["solution"]
swapped = tables[first].copy()
swapped[CHANGES] = np.roll(swapped[CHANGES], 1000, axis=0)
found, _ = follow(swapped, members["arrival"])
ratio = compare_models(found, "last-calibration")["value"].item()
print(f"{ratio:.2f}")

# %% tags=["solution", "hide-input"]
page.found(
    f"It should be about 1, since those inputs say nothing about the person. It is {ratio:.2f}. "
    "Anything clearly below 1 would have meant a leak in our test.",
    0.97 < ratio < 1.1,
)

# %% [markdown]
# ## For the referee
#
# The lesson ends here. The rest is for checking our work.

# %% [markdown]
# ### When it matters
#
# Just after calibration, holding the old value is nearly right. Does the blend gain more as time
# goes on?

# %% tags=["hide-input"]
fig, axes = plots.figure(1, len(datasets), sharey=True, squeeze=False)
saved_of = {}
for ax, (name, found) in zip(axes[0], predictions.items(), strict=True):
    rows = found.query("target == 'sbp'").eval("error = abs(estimate - reference)")
    sixths = pd.qcut(rows["elapsed_s"], 6, labels=False)
    curves = rows.pivot_table("error", sixths, "model")
    minutes = rows["elapsed_s"].groupby(sixths).median() / 60
    for model, curve in curves.items():
        ax.plot(minutes, curve, "o-", color=plots.colour(model), label=model)
    ax.set(title=name, xlabel="Time since calibration began (min)")
    saved = curves["last-calibration"] - curves["best"]
    saved_of[name] = saved
axes[0, 0].set(ylabel="SBP MAE (mmHg)", ylim=(0, None))
plots.legend(fig)
page.figure(fig, "Error against time, in six equal shares of the rows.")
steady, uneven = saved_of[first], saved_of[last]
page.found(
    f"In {label(first)} it does: the gap grows from {steady.iloc[0]:.1f} to {steady.iloc[-1]:.1f} mmHg. The "
    "pressure wanders away from its calibration, and the blend follows a part of the way.",
    {"the gap grows": steady.iloc[-1] > 2 * steady.iloc[0]},
)
if first != last:
    page.found(
        f"In {label(last)} the gap is also smallest at first, but after that it goes up and down.",
        {
            "the gap is smallest at first": steady.argmin() == uneven.argmin() == 0,
            "it goes up and down": not uneven.is_monotonic_increasing,
        },
    )

# %% [markdown]
# We can also sort the rows by how far the pressure has moved.

# %% tags=["hide-input"]
subsets = {}
for name, found in predictions.items():
    rows = found.query("target == 'sbp'")
    has_moved = np.where(rows["reference"].abs() > 10, "moved", "steady")
    parts = {kind: score_predictions(own) for kind, own in rows.groupby(has_moved)}
    subsets[name] = pd.concat(part.assign(variant=v) for v, part in parts.items())
    results.add_table(subsets[name], dataset=name)
    moved, steady = (
        p.set_index("model")["value"].diff().iloc[1] for p in parts.values()
    )
    page.confirm({"the gain is where pressure moved": moved > 1 and moved > 3 * steady})
caption = "MAE in mmHg where SBP has moved by more than 10 mmHg, and elsewhere."
page.score_table(subsets, ["dataset", "variant"], "model", caption)

# %% [markdown]
# The blend gains where pressure has moved. Where it has stayed put, the blend gains little or does
# harm. But these rows are chosen by the baseline's own error, which favours the blend in one group
# and the baseline in the other. The fair score is the one on all rows.
#
# ### Without calibration
#
# What if there is no first minute? We stack other members in the same way, on the features themselves and
# on their recent averages. One member always answers the training median, so that this calibration-free
# ensemble can decline to use the signals. To save time it learns from at most 2,500 rows. We revised it
# once after seeing its score on UCI, so that score may flatter it.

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
guess = {"best": BlendRegressor(guessers, cv=3)}
draws = {"folds": folds, "repeats": repeats, "seed": seed}
draws |= {"max_fit_rows": 2500, "n_jobs": -1}

uncalibrated = {}
for name in datasets:
    past = smooth_past(segments[name], FEATURES, 60).add_suffix("_slow")
    rows = segments[name].join(past)
    run = run_ladder(rows, guess, FEATURES + SLOW, ["sbp"], ["subject"], **draws)
    both = [score_predictions(run.predictions), compare_models(run.predictions, "mean")]
    uncalibrated[name] = pd.concat(both)
    results.add_table(uncalibrated[name].query("model == 'best'"), dataset=name)

# %% tags=["hide-input"]
caption = "SBP of new people, with no calibration."
shown = {name: one.replace("best", "Ensemble") for name, one in uncalibrated.items()}
page.score_table(shown, "dataset", ["metric", "model"], caption, 2)
blind, _, to_mean = uncalibrated[first]["value"]
page.found(
    f"Without a calibration, the ensemble's MAE is {blind:.0f} mmHg in {label(first)}, which is little "
    f"better than the mean. One known pressure, with no model at all, brings that down to {held:.1f}.",
    {
        "it is little better than the mean": 0.8 < to_mean < 1,
        "one known pressure halves the error": blind > 2 * held,
    },
)

# %% tags=["remove-cell"]
results.save(results_path)
