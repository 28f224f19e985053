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
# # Boosting on arrival time
#
# {cite:t}`ghosh_boosting` estimate blood pressure from a single number, the pulse arrival time
# ([PAT](../../book/glossary.md#term-PAT)). They report that CatBoost and XGBoost beat three older
# methods, and that their results accord with the [AAMI](../../book/glossary.md#term-AAMI) and
# [BHS](../../book/glossary.md#term-BHS) standards for blood-pressure devices.
#
# **You will learn** how boosting builds a model from its own mistakes, how the standards grade a
# device, and how much one number can say about pressure.

# %% tags=["parameters"]
# Needs this book's own bplib, not the PyPI one: pip install git+REPOSITORY_ADDRESS
data_dir = None  # None: BPLIB_DATA, else the cache folder
simulated = False
profile = "standard"
seed = 0
results_path = None

# %% tags=["hide-input"]
from dataclasses import asdict

import numpy as np
import pandas as pd
from catboost import CatBoostRegressor
from scipy.stats import loguniform, randint, uniform
from sklearn.base import clone
from sklearn.ensemble import AdaBoostRegressor, RandomForestRegressor
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import RandomizedSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR
from sklearn.tree import DecisionTreeRegressor
from xgboost import XGBRegressor

from bplib import data, metrics, plots, preprocessing
from bplib.evaluation import (
    RandomRows,
    Results,
    against_baselines,
    compare_models,
    each_person_out,
    finding,
    run_ladder,
    score_predictions,
    verdict,
)
from bplib.labels import label
from bplib.publishing import page

present = [] if simulated else data.available_datasets(data_dir)
datasets = [name for name in ("uci", "mimic1") if name in present] or ["simulated"]
dataset = datasets[0]  # the tables show this one; any other comes in at the ladder
results = Results("boosting", dataset, profile)
TARGETS = ["sbp", "dbp", "map"]

# %% [markdown]
# ## The data
#
# The paper takes 90 records of the MIMIC-II database, trims ten seconds from each end, and cuts a
# random minute from what is left. It does not name the records, so we draw our own, once. A
# dataset with fewer than 90 people gives a minute from each.


# %% tags=["hide-input"]
def draw_minutes(name, people=90, trim_s=10, window_s=60):
    if name == "simulated":
        records = [data.simulate(person, 240).recording for person in range(30)]
    else:
        records = data.load_dataset(name, data_dir)
    rng = np.random.default_rng(0)
    drawn = []
    for index in sorted(rng.permutation(len(records))[:people]):
        ecg = records[index].ecg
        starts_s = [
            second
            for span in preprocessing.stretches(ecg.values)
            for second in range(
                round(span.start / ecg.fs) + trim_s,
                round(span.stop / ecg.fs) - trim_s - window_s,
            )
        ]
        drawn.append((records[index], rng.choice(starts_s)))
    return drawn


drawn = {name: draw_minutes(name) for name in datasets}
minutes = {
    name: [record.between(start_s, start_s + 60) for record, start_s in drawn[name]]
    for name in datasets
}

# %% [markdown]
# ## The method
#
# ### Clean the signals
#
# The [ECG](../../book/glossary.md#term-ECG) and the [PPG](../../book/glossary.md#term-PPG) each
# pass through three steps.
#
# 1. A [band-pass filter](../../book/glossary.md#term-Band-pass%20filter) keeps the speeds at which
#    the signal lives.
# 2. A [wavelet transform](../../book/glossary.md#term-Wavelet%20transform) splits it into bands,
#    each half as fast as the last. The slowest, from 0 to 0.25 Hz, is set to zero.
# 3. It is scaled to the range 0 to 1.
#
# The [ABP](../../book/glossary.md#term-ABP) is only smoothed, by fitting a curve to every 19
# samples (a Savitzky-Golay filter).
#
# The paper also removes 250 to 500 Hz, a band that these signals do not have. And it names five
# levels of wavelet, but at 125 Hz it takes eight halvings to get down to 0.25 Hz. We follow the
# bands that it states. The first exercise tries five levels.


# %%
def clean(channel, low_hz, high_hz, levels=8, drop_details=()):
    passed = preprocessing.butterworth(
        channel.values, channel.fs, low_hz, high_hz, order=3
    )
    extra = round(np.log2(channel.fs / 125))  # a level more at twice the rate
    dropped = [band + extra for band in drop_details]
    denoised = preprocessing.wavelet_denoise(
        passed, "sym4", levels + extra, drop_details=dropped, drop_approximation=True
    )
    return preprocessing.normalise(denoised)


def preprocess(minute, **wavelet):
    return minute.with_signals(
        ecg=clean(minute.ecg, 0.05, 40, **wavelet),
        ppg=clean(minute.ppg, 1.5, 20, **wavelet),
        abp=preprocessing.savitzky_golay(minute.abp.values, frame=19, order=4),
    )


# %% tags=["hide-input"]
raw = minutes[dataset][0]
cleaned = preprocess(raw)
fig, axes = plots.figure(3, 2, height=4.5, sharex=True)
for (left, right), role in zip(axes, ["ecg", "ppg", "abp"], strict=True):
    plots.trace(left, getattr(raw, role), 20, 24, color=plots.colour("raw"))
    plots.trace(right, getattr(cleaned, role), 20, 24, color=plots.colour(role))
    left.set_ylabel({"ecg": "ECG (mV)", "ppg": "PPG (a.u.)", "abp": "ABP (mmHg)"}[role])
axes[0, 0].set_title("Raw")
axes[0, 1].set_title("After the paper's steps (ECG and PPG from 0 to 1)")
fig.supxlabel("Time (s)", fontsize="medium")
page.figure(fig, f"The pipeline of the paper's Figure 1, at work on record {raw.name}.")

# %% [markdown]
# The PPG filter's 1.5 Hz edge is 90 beats a minute. So a pulse that is slower than that, as most
# are, loses much of its slowest swing and changes shape. The steep upstroke survives, and that is
# all the method needs.
#
# ### One feature a beat
#
# The feature is the time from the R peak to the peak of the PPG's first derivative, which is the
# steepest upstroke of the [signals chapter](../signals/signals.ipynb). The targets are the top and
# bottom of the same beat's pressure pulse, and $\mathrm{MAP} = (\mathrm{SBP} + 2\,\mathrm{DBP})/3$.


# %%
def beats_of(minute, **wavelet):
    beats = preprocessing.beat_table(
        preprocess(minute, **wavelet), ppg_polarity="upright"
    )
    beats["map"] = (beats["sbp"] + 2 * beats["dbp"]) / 3
    return beats.assign(subject=minute.name).dropna(subset=["pat_s", *TARGETS])


tables = {
    name: pd.concat(map(beats_of, minutes[name]), ignore_index=True)
    for name in datasets
}
table = tables[dataset]

# %% tags=["hide-input"]
shown = beats_of(raw)
slope = data.Channel(
    preprocessing.normalise(np.gradient(cleaned.ppg.values)), cleaned.ppg.fs
)
fig, (top, middle, bottom) = plots.figure(3, height=4.8, sharex=True)
plots.trace(top, cleaned.ecg, 20, 24, color=plots.colour("ecg"))
plots.trace(middle, slope, 20, 24, color=plots.colour("ppg"))
plots.mark(top, cleaned.ecg, shown["time_s"], marker="D", label="R peak")
plots.mark(middle, slope, shown["time_s"] + shown["pat_s"], label="Steepest upstroke")
beat = shown[shown["time_s"] > 21].iloc[0]
for ax in (top, middle):
    shade = ax.axvspan(
        beat.time_s, beat.time_s + beat.pat_s, color="k", alpha=0.1, lw=0
    )
shade.set_label("One arrival time")
plots.trace(bottom, cleaned.abp, 20, 24, color=plots.colour("abp"))
pulses = preprocessing.pulse_pressures(cleaned.abp.values, cleaned.abp.fs)
bottom.plot(
    pulses["peak_s"], pulses["sbp"], "kv", pulses["foot_s"], pulses["dbp"], "k^"
)
top.set_ylabel("ECG")
middle.set_ylabel("Slope of the PPG")
bottom.set(xlabel="Time (s)", ylabel="ABP (mmHg)")
fig.legend(loc="outside upper center", ncols=4)
page.figure(
    fig, "Figure 2: the two ends of each arrival time, and below them SBP and DBP."
)
page.say(
    f"That gives {len(table):,} beats from {table['subject'].nunique()} of the "
    f"{len(minutes[dataset])} records; the paper has 4,624 from 90. The median PAT is "
    f"{1000 * table['pat_s'].median():.0f} ms, any delay in the monitor included."
)

# %% [markdown]
# ### Five regressors
#
# [Boosting](../../book/glossary.md#term-Boosting) starts with a poor model, and mends it a little
# at a time. Each round fits a small [tree](../../book/glossary.md#term-CART) $h_m$ to what the
# model $F_{m-1}$ still gets wrong, and adds a part of it:
#
# $$
# r_i = y_i - F_{m-1}(x_i), \qquad h_m \approx r, \qquad F_m(x) = F_{m-1}(x) + \eta\, h_m(x).
# $$
#
# The $r_i$ are the **residuals**. The **learning rate** $\eta$ is below 1, so that no one tree has
# too much say. Here is one round on eight made-up beats, checked against XGBoost.

# %%
x = np.array([[0.20], [0.22], [0.25], [0.27], [0.30], [0.33], [0.35], [0.38]])
y = np.array([150, 146, 141, 139, 124, 121, 112, 109])
eta = 0.5


def boost(F):
    r = y - F
    h = DecisionTreeRegressor(max_depth=1).fit(x, r)
    return F + eta * h.predict(x)


F_0 = np.full(8, y.mean())
F_1 = boost(F_0)

library = XGBRegressor(n_estimators=1, max_depth=1, learning_rate=eta, reg_lambda=0)
np.testing.assert_allclose(F_1, library.fit(x, y).predict(x), rtol=1e-5)

# %% tags=["hide-input"]
fig, axes = plots.figure(1, 4, height=2.4, sharey=True)
stages = [F_0]
for _ in range(10):
    stages.append(boost(stages[-1]))
for ax, rounds in zip(axes, (0, 1, 2, 10), strict=True):
    ax.vlines(x[:, 0], y, stages[rounds], color=plots.colour("raw"))
    ax.plot(x[:, 0], y, "k.")
    ax.step(x[:, 0], stages[rounds], where="mid", color=plots.colour("catboost"))
    ax.set(title=f"Rounds: {rounds}", xlabel="PAT (s)")
axes[0].set_ylabel("SBP (mmHg)")
page.figure(fig, "Boosting, round by round. The grey lines are the residuals.")

# %% [markdown]
# Each round shortens the grey lines. Given enough rounds the steps would pass through every dot,
# noise and all, so the number of trees has to be tuned. The paper compares three kinds of boosting
# with two older methods.
#
# | Method | What sets it apart |
# |---|---|
# | XGBoost {cite:p}`chen2016xgboost` | The rounds above, with a penalty that keeps each tree's steps small |
# | CatBoost {cite:p}`dorogush2018catboost` | The same rounds, but *ordered*. It shuffles the beats, and takes each one's residual from trees fitted only to the beats before it. So no beat helps to hide its own error |
# | AdaBoost | Each tree is fitted to the pressures themselves, with more weight on the beats that were missed. The answer is a weighted median of the trees |
# | [Random forest](../../book/glossary.md#term-Random%20forest) | No rounds: the mean of many trees, each grown on its own resample of the beats |
# | [SVR](../../book/glossary.md#term-SVR) | No trees: a [smooth curve in a tube](../svr/1_reproduction.ipynb#the-method) |
#
# Each model's settings come from a random search, scored by
# [cross-validation](../../book/glossary.md#term-Cross-validation) on the training beats.

# %% tags=["hide-input"]
rate, trees = loguniform(0.03, 0.5), randint(20, 80)
spaces = {
    "adaboost": (
        AdaBoostRegressor(random_state=seed),
        {"learning_rate": rate, "n_estimators": trees},
    ),
    "svr": (
        make_pipeline(StandardScaler(), SVR()),
        {
            "svr__C": loguniform(0.3, 30),
            "svr__gamma": loguniform(0.1, 10),
            "svr__epsilon": uniform(1, 4),
        },
    ),
    "forest": (
        RandomForestRegressor(30, random_state=seed),
        {"max_depth": randint(2, 10), "min_samples_leaf": randint(5, 60)},
    ),
    "xgboost": (
        XGBRegressor(n_jobs=1, random_state=seed),
        {"learning_rate": rate, "n_estimators": trees, "max_depth": randint(2, 7)},
    ),
    "catboost": (
        CatBoostRegressor(
            boosting_type="Ordered",
            thread_count=1,
            random_seed=seed,
            verbose=0,
            allow_writing_files=False,
        ),
        {"learning_rate": rate, "iterations": trees, "depth": randint(2, 7)},
    ),
}
scoring = "neg_mean_absolute_error"
models = {
    name: RandomizedSearchCV(
        model, space, n_iter=4, cv=5, scoring=scoring, random_state=seed
    )
    for name, (model, space) in spaces.items()
}

# %% [markdown]
# The paper trains on 70% of the beats and tests on the other 30%. We
# search on one such split, and then fit and test the chosen settings on three.

# %% tags=["hide-input"]
options = {
    "seed": seed,
    "n_jobs": -1,
    "nearest_in_time": True,
    "group_inner_folds": False,
}
once, thrice = (RandomRows(repeats, test_share=0.3, seed=seed) for repeats in (1, 3))


def at_random(rows, searches, target):
    asked = {
        "features": ["pat_s"],
        "targets": [target],
        "protocols": ["paper"],
        **options,
    }
    searched = run_ladder(
        rows, searches, paper=once, max_fit_rows=2000, keep_fitted=True, **asked
    ).fitted
    chosen = {
        name: searched["paper", name, target][0].best_estimator_ for name in searches
    }
    return run_ladder(rows, chosen, paper=thrice, **asked).predictions


catboost = {"catboost": models["catboost"]}
as_paper = {}
for name, rows in tables.items():
    searches = models if name == dataset else catboost
    as_paper[name] = pd.concat(at_random(rows, searches, target) for target in TARGETS)
predictions = as_paper[dataset]

# %% [markdown]
# ## The paper's tables and figures
#
# ### Tables I and II: errors
#
# [MAE](../../book/glossary.md#term-MAE) is the mean absolute error, and
# [RMSE](../../book/glossary.md#term-RMSE) the root of the mean squared error. The paper gives no
# [baseline](../../book/glossary.md#term-Baseline), so we add three that ignore the signals:
# everyone's mean, that person's own mean, and their training beat that is nearest in time.

# %% tags=["hide-input"]
# As printed, for SBP, DBP and MAP: Table II, section III-A (r) and Table III (shares).
PRINTED = {
    ("adaboost", "mae"): (10.48, 5.51, 5.02),
    ("adaboost", "rmse"): (12.81, 6.58, 6.34),
    ("svr", "mae"): (10.17, 5.05, 4.82),
    ("svr", "rmse"): (13.29, 6.79, 6.54),
    ("forest", "mae"): (10.48, 5.30, 4.93),
    ("forest", "rmse"): (12.80, 6.55, 6.29),
    ("xgboost", "mae"): (10.41, 5.34, 4.90),
    ("xgboost", "rmse"): (12.83, 6.62, 6.32),
    ("xgboost", "r"): (0.41, 0.59, 0.62),
    ("xgboost", "within_5"): (30, 55, 60),
    ("xgboost", "within_10"): (55, 86, 89),
    ("xgboost", "within_15"): (75, 98, 98),
    ("catboost", "mae"): (10.07, 5.02, 4.71),
    ("catboost", "rmse"): (13.51, 6.86, 6.38),
    ("catboost", "r"): (0.37, 0.55, 0.61),
    ("catboost", "within_5"): (35, 60, 63),
    ("catboost", "within_10"): (61, 85, 88),
    ("catboost", "within_15"): (78, 96, 97),
}
printed = pd.DataFrame(PRINTED, index=TARGETS).unstack()
printed = printed.rename_axis(["model", "metric", "target"]).rename("reported")
SHARES = ["within_5", "within_10", "within_15"]
BOOSTERS = ["xgboost", "catboost"]


def scored(rows):
    found = score_predictions(rows, ["mae", "rmse", "r", *SHARES])
    found = found.join(printed, on=["model", "metric", "target"])
    found["reported"] = found["reported"].where(found["protocol"] == "paper")
    return found[found["reported"].notna() | found["metric"].isin(["mae", "rmse"])]


def beside(names, measures):
    rows = scores[scores["model"].isin(names) & scores["metric"].isin(measures)]
    rows = rows.rename(columns={"reported": "printed", "value": "ours"})
    wide = rows.pivot(
        index=["metric", "model"], columns="target", values=["printed", "ours"]
    )
    wide = wide.swaplevel(axis=1)[TARGETS].rename(columns=str.upper, level=0)
    return wide.reindex(pd.MultiIndex.from_product([measures, names])).rename_axis(
        [None] * 2, axis=1
    )


scores = scored(predictions)
page.table(
    beside([*models, "mean", "own-mean", "nearest-in-time"], ["mae", "rmse"]),
    "Table II: errors in mmHg, beats at random.",
)
page.say(
    "The five methods lie close to each other, as they do in the paper. The two baselines that know "
    "whose beat it is are far better than all of them."
)

# %% tags=["hide-input"]
# MAE as printed in Table I for SBP, DBP and MAP; the last entry is from Table II.
nan = np.nan
EARLIER = {
    ("adaboost", "Kachuee et al."): (11.17, 5.35, nan),
    ("adaboost", "Thambiraj et al."): (14.20, 11.99, 10.95),
    ("adaboost", "this paper"): (10.48, 5.41, 4.97),
    ("svr", "Kachuee et al."): (12.26, 5.91, 7.52),
    ("svr", "Thambiraj et al."): (14.85, 10.98, 10.70),
    ("svr", "Kurylyak et al."): (13.60, 7.70, nan),
    ("svr", "Zhang and Feng"): (11.64, 7.61, nan),
    ("svr", "this paper"): (10.17, 5.05, 4.78),
    ("forest", "Kachuee et al."): (11.80, 5.83, nan),
    ("forest", "Thambiraj et al."): (10.83, 8.43, 8.35),
    ("forest", "this paper"): (10.48, 5.30, 4.93),
    ("xgboost", "Che et al."): (1.56, 3.11, nan),
}
mae = scores.query("metric == 'mae'").pivot(
    index="model", columns="target", values="value"
)[TARGETS]
ours = {(name, "ours"): tuple(mae.loc[name]) for name, _ in EARLIER}
earlier = pd.DataFrame(EARLIER | ours, index=["SBP", "DBP", "MAP"]).T
page.table(
    earlier.loc[["adaboost", "svr", "forest", "xgboost"]],
    "Table I: MAE in mmHg of earlier studies, as the paper prints them, and ours. "
    "Each study used other people, so the rows do not rank the methods.",
    folded=True,
)

# %% [markdown]
# ### How much is explained?
#
# An error in mmHg depends on how much the cohort's pressure varies. The paper does not give its
# spread, but its Pearson correlations imply it: for a well-fitted model,
# $\mathrm{RMSE} \approx \mathrm{SD}\sqrt{1 - r^2}$.

# %% tags=["hide-input"]
page.table(
    beside(BOOSTERS, ["r"]),
    "Pearson correlation of estimate with reference.",
    folded=True,
)

xgboost = printed.sort_index().loc["xgboost"]
implied_sd = xgboost["rmse"] / np.sqrt(1 - xgboost["r"] ** 2)
rmse = scores.query("metric == 'rmse'").set_index(["model", "target"])["value"]
spread = {
    "SD implied by the paper": implied_sd,
    "our SD": table[TARGETS].std(),
    "RMSE / SD, paper": xgboost["rmse"] / implied_sd,
    "RMSE / SD, ours": rmse["xgboost"] / table[TARGETS].std(),
}
page.table(
    pd.DataFrame(spread).loc[TARGETS].rename(index=str.upper),
    "The spread of pressure in mmHg, and the share of it that XGBoost leaves unexplained.",
)

# %% [markdown]
# Compare the last two columns. At 1 a model has explained nothing. The paper's own correlations say that
# its model leaves about nine tenths of the spread of SBP, so its small errors come mostly from a cohort
# whose pressures vary little.
#
# ### Figure 3: Bland-Altman plots
#
# A [Bland-Altman plot](../../book/glossary.md#term-Bland-Altman%20plot) shows each error against the
# level of pressure. Each point is a test beat. The solid line is the mean error, and the dashed lines lie 1.96
# standard deviations either side.

# %% tags=["hide-input"]
tested = dict(list(predictions.groupby(["model", "target"])))
fig, axes = plots.figure(2, 3, height=5.2, sharex="col", sharey="col")
for row, name in zip(axes, BOOSTERS, strict=True):
    for ax, target in zip(row, TARGETS, strict=True):
        pair = tested[name, target]["reference"], tested[name, target]["estimate"]
        plots.bland_altman(ax, *pair, name)
        inside = metrics.bland_altman(*pair).inside_pct
        ax.set_title(f"{label(name)}, {target.upper()}: {inside:.1f}% inside")
page.figure(
    fig, "Figure 3: Bland-Altman plots of XGBoost and CatBoost for the three pressures."
)

# %% [markdown]
# A cloud that slopes downwards is the mark of a model that stays near the average: it overestimates
# low pressures and underestimates high ones.
#
# ### Table III and the standards
#
# The British Hypertension Society (BHS) gives grade A when 60%, 85% and 95% of errors are within 5,
# 10 and 15 mmHg; B at 50, 75 and 90; C at 40, 65 and 85. The AAMI and ISO standard asks for a mean
# error within 5 mmHg with a standard deviation of at most 8, in at least 85 people (criterion 1),
# and limits the spread of each person's own mean error (criterion 2). IEEE 1708 grades the MAE.

# %% tags=["hide-input"]
shares = beside(BOOSTERS, SHARES)
page.table(
    shares, "Table III: per cent of errors within 5, 10 and 15 mmHg.", 0, folded=True
)

grades = {}
for name in BOOSTERS:
    for target in TARGETS:
        rows = tested[name, target]
        grades[name, target.upper()] = {
            "BHS from printed shares": metrics.bhs_grade(
                *(printed[name, s, target] for s in SHARES)
            ),
            **asdict(
                metrics.grade(rows["reference"], rows["estimate"], rows["subject"])
            ),
        }
grades = pd.DataFrame.from_dict(grades, orient="index")

# %% tags=["hide-input"]
HEADINGS = {
    "BHS from printed shares": "BHS, printed",
    "bhs": "BHS, ours",
    "me": "mean error",
    "sd": "SD",
    "iso_criterion_1": "AAMI/ISO 1",
    "iso_criterion_2": "ISO 2",
    "ieee_1708": "IEEE 1708",
}
verdicts = grades[list(HEADINGS)].rename(columns=HEADINGS)
for column in ("AAMI/ISO 1", "ISO 2"):
    verdicts[column] = verdicts[column].map({True: "met", False: "not met"})
people = grades["people"].min()
page.table(
    verdicts,
    f"Our test beats against the numeric thresholds (mmHg), n = {people} people.",
    1,
)
page.say(
    f"Ours meet the thresholds of criterion 1 in {grades['iso_criterion_1'].sum()} of these "
    f"{len(grades)} cases, with {'enough' if people >= 85 else 'too few'} people for the standard. "
    "The paper's results section reports meeting it for DBP and MAP but not for SBP, and its own "
    f"Table III puts SBP in BHS grade {grades.loc[('catboost', 'SBP'), 'BHS from printed shares']}. "
    "Meeting a threshold is in any case not a validation: the standards are clinical protocols."
)

# %% [markdown]
# ## The ladder
#
# A random split puts beats from the same minute of the same person on both sides. We now take
# CatBoost, the paper's best, up a [ladder](../../book/glossary.md#term-Ladder) of stricter splits,
# and repeat the search inside each.
#
# - **Later in time:** train on the first 70% of everyone's minute, and test on the rest.
# - **New people:** train on four fifths of the people, and test on the others, five times over.
#   Those folds are drawn twice. With only 15 people, each is held out in turn.
#
# When the test people are known, the baseline to beat is the strongest of the three above. When
# they are new, it is everyone's mean. A straight line comes along for comparison. The paper claims
# nothing about new people, so its own split is the rung nearest to its claim.

# %% tags=["hide-input"]
PRESSURES = ["sbp", "dbp"]
line = {"linear": LinearRegression()}
briefly = {"catboost": clone(models["catboost"]).set_params(cv=3)}


def climb(rows, climbers, rungs, targets=PRESSURES):
    people = each_person_out(rows) if rows["subject"].nunique() <= 20 else None
    run = run_ladder(
        rows,
        climbers,
        ["pat_s"],
        targets,
        rungs,
        paper=thrice,
        people=people,
        repeats=2,
        **options,
    )
    return run.predictions


ladders, ratios = {}, {}
for name, rows in tables.items():
    every_rung = pd.concat(
        [
            as_paper[name],
            climb(rows, line, ["paper"]).query("model == 'linear'"),
            climb(rows, briefly | line, ["time", "subject"]),
        ]
    )
    ladders[name] = scored(every_rung)
    ratios[name] = against_baselines(every_rung.query("target in @PRESSURES"))

# %% tags=["hide-input"]
for name in datasets:
    ratios[name] = ratios[name].query("model == 'catboost'")
    is_headline = (ladders[name]["metric"] == "mae") | ladders[name]["metric"].isin(
        SHARES
    )
    if name == "mimic1":  # the rivals meet it only when `uci` is absent
        is_headline &= ~ladders[name]["model"].isin(models.keys() - {"catboost"})
    results.add_table(ladders[name][is_headline], dataset=name)
    results.add_verdicts(ratios[name], dataset=name)
shown = ladders[dataset].query("model not in ['adaboost', 'svr', 'forest', 'xgboost']")
page.figure(
    plots.ladder(shown, targets=PRESSURES),
    f"Mean absolute error on each rung of the ladder, on {label(dataset)}.",
)
for name in datasets:
    page.verdicts(
        ratios[name],
        f"CatBoost's mean absolute error against the strongest baseline, on {label(name)}.",
    )
page.say(
    "The words follow [the book's one rule](../../book/verdicts.md). The result on new people also "
    "depends on how we read the paper's wavelet step: the first exercise gives the other reading."
)
page.recorded_beside(
    results, metric="mae", target="sbp", model=["catboost", "mean", "own-mean"]
)

# %% [markdown]
# With one feature, the whole model is a curve that we can draw.

# %%
curve = models["catboost"].fit(table[["pat_s"]], table["sbp"])

# %% tags=["remove-cell"]
grid = pd.DataFrame(
    {"pat_s": np.linspace(*table["pat_s"].quantile([0.002, 0.998]), 400)}
)

# %% tags=["hide-input"]
fig, ax = plots.figure(height=3.8)
for _, rows in table.groupby("subject"):
    ax.plot(1000 * rows["pat_s"], rows["sbp"], ".", markersize=2, alpha=0.4)
ax.plot(
    1000 * grid["pat_s"], curve.predict(grid), color="k", linewidth=2, label="CatBoost"
)
ax.set(xlabel="PAT (ms)", ylabel="SBP (mmHg)", xlim=1000 * grid["pat_s"].iloc[[0, -1]])
ax.legend()
page.figure(
    fig,
    "Every beat, coloured by person, and the curve that CatBoost draws through them.",
)

# %% [markdown]
# Where only one or two people have a given arrival time, the curve jumps to their pressure. Those
# jumps help with other beats of the same people, and mislead for anyone else. Where many people
# overlap, no curve can tell them apart, and it settles near their average.

# %% [markdown]
# ### Without the sawtooth
#
# The monitors of MIMIC-II add a [sawtooth](../signals/signals.ipynb#the-monitors-sawtooth) to the
# arrival time, which the paper leaves in. Is that what holds the method back? A minute is too short
# to show the saw, so we find it in each whole record and subtract it from that record's minute.


# %% tags=["hide-input"]
def monitors_share(record, start_s):
    whole = preprocessing.beat_table(record)
    saw = preprocessing.find_sawtooth(whole["time_s"], whole["pat_s"])
    time_s = table.loc[table["subject"] == record.name, "time_s"]
    return pd.Series(saw.at(start_s + time_s) if saw else 0.0, time_s.index)


sawtooth_s = pd.concat(monitors_share(*one) for one in drawn[dataset])
corrected = table.assign(pat_s=table["pat_s"] - sawtooth_s)

# %% tags=["hide-input"]
if sawtooth_s.any():
    known = at_random(corrected, catboost, "sbp")
    again = pd.concat([known, climb(corrected, briefly, ["subject"], ["sbp"])])
    without = score_predictions(again).query("model == 'catboost'")
    results.add_table(without, variant="no-sawtooth")
    measured = ladders[dataset].query("model == 'catboost' and metric == 'mae'")
    both = {
        label: rows.set_index(["target", "protocol"])["value"]
        for label, rows in {"as measured": measured, "corrected": without}.items()
    }
    both = pd.DataFrame(both).dropna().rename(index=str.upper, level="target")
    page.table(
        both,
        f"CatBoost's MAE in mmHg on {label(dataset)}, with and without the sawtooth.",
    )
    change = both["corrected"] - both["as measured"]
    page.say(
        f"The correction changes the SBP error by {change['SBP', 'paper']:+.1f} mmHg with beats "
        f"split at random, and by {change['SBP', 'subject']:+.1f} mmHg on new people. The saw blurs "
        "each person's arrival time, so taking it out can help a model to recognise them. It cannot "
        "say what a stranger's arrival time means."
    )
else:
    page.say("No record here has a sawtooth, so there is nothing to take out.")

# %% [markdown]
# ## What to take away
#
# - Boosting adds small trees, each aimed at what the others get wrong.
# - With one input there is only one curve to find, so the choice of method matters little.
# - An error in mmHg says as much about the cohort as about the model. Divide it by a baseline's.
# - On known people, the model is far worse than copying their nearest training beat. On new people,
#   any gain on the mean is too small for a device, and depends on the cohort and on the filter.
#
# ### The paper's claims

# %% tags=["hide-input"]
OLDER = ["adaboost", "svr", "forest"]
older = mae.loc[OLDER, "sbp"].idxmin()
rivals = predictions.query("target == 'sbp' and model in ['catboost', @older]")
lead = compare_models(rivals, older).iloc[0]
bhs, other_bhs = grades.loc["catboost", "bhs"], grades.loc["xgboost", "bhs"]
aami = grades.loc["catboost", "iso_criterion_1"]
page.claims(
    dataset,
    {
        "CatBoost's MAE is 10.07 mmHg for SBP and 5.02 for DBP": (
            f"{mae.loc['catboost', 'sbp']:.1f} and {mae.loc['catboost', 'dbp']:.1f} mmHg. "
            "We allow a fifth more than printed",
            (mae.loc["catboost", PRESSURES] <= 1.2 * np.array([10.07, 5.02])).all(),
        ),
        "The boosters beat the older methods": (
            f"For SBP, CatBoost has {lead.value:.2f} [{lead.ci_low:.2f}, {lead.ci_high:.2f}] times "
            f"the error of the best of them, {label(older)}",
            finding(lead) == "better",
        ),
        "DBP and MAP meet the AAMI thresholds": (
            "With CatBoost: "
            + ", ".join(
                f"{t} {'met' if aami[t] else 'not met'}" for t in ("DBP", "MAP")
            ),
            aami[["DBP", "MAP"]].all(),
        ),
        "CatBoost reaches BHS grade A for DBP and MAP": (
            f"Grades {bhs['DBP']} and {bhs['MAP']}",
            (bhs[["DBP", "MAP"]] == "A").all(),
        ),
        "XGBoost reaches grade A for MAP, and B for DBP": (
            f"Grades {other_bhs['MAP']} and {other_bhs['DBP']}",
            other_bhs["MAP"] == "A" and other_bhs["DBP"] in ("A", "B"),
        ),
        "The results as a whole accord with both standards": (
            f"For SBP, CatBoost gets grade {bhs['SBP']}, and "
            f"{'meets' if aami['SBP'] else 'misses'} the AAMI thresholds",
            aami.all() and bhs.isin(["A", "B"]).all(),
        ),
        "It does better than earlier studies": ("Each of them used other people", None),
    },
)

# %% tags=["summary"]
sbp = (
    ladders[dataset]
    .query("target == 'sbp' and metric == 'mae'")
    .set_index(["protocol", "model"])
)
said = {
    (row.protocol, row.target): verdict(row) for row in ratios[dataset].itertuples()
}
page.say(
    f"With beats split at random, as in the paper, CatBoost's SBP error here is "
    f"**{sbp.value['paper', 'catboost']:.1f} mmHg** (printed: {printed['catboost', 'mae', 'sbp']}). "
    f"The overall mean gives {sbp.value['paper', 'mean']:.1f}, but these people are known, and their "
    f"own mean gives {sbp.value['paper', 'own-mean']:.1f}. CatBoost is {said['paper', 'sbp']}. On "
    f"people it has not seen its error is **{sbp.value['subject', 'catboost']:.1f} mmHg**, which is "
    f"{said['subject', 'sbp']}."
    + "".join(
        f" On {label(name)} it is {verdict(row)}."
        for name in datasets[1:]
        for row in ratios[name]
        .query("protocol == 'subject' and target == 'sbp'")
        .itertuples()
    )
)
page.dataset_note(*datasets)

# %% [markdown]
# ## Check yourself
#
# <details class="bp-fold"><summary>What would boosting do with a learning rate of 0? And of 1?</summary>
#
# At 0 it would never move from the mean. At 1 each tree would take out all that it can, noise
# included, so the model would fit its training beats too soon and too closely.
#
# </details>
#
# <details class="bp-fold"><summary>Two studies report errors of 10 and 14 mmHg. Is the first method better?</summary>
#
# You cannot tell. Its cohort's pressures may simply vary less. Ask for each study's error from
# guessing the mean.
#
# </details>
#
# <details class="bp-fold"><summary>Why can an arrival time say who is who?</summary>
#
# It holds the person's own arm, heart and monitor, which stay the same through a minute, and differ
# from other people's.
#
# </details>

# %% [markdown]
# ## Departures from the paper
#
# | The paper | This chapter | Why |
# |---|---|---|
# | 90 MIMIC-II records, not named | 90 drawn from `uci`, and all 15 of `mimic1`; 30 people when simulated | The records cannot be identified. Another cohort has another spread of pressure, so compare ratios as well as mmHg |
# | Wavelet bands of 0-0.25 Hz and 250-500 Hz are removed | 0-0.25 Hz is removed, with eight levels in place of five | At 125 Hz five levels would take 0-2 Hz, and there is nothing above 62 Hz |
# | The PPG filter starts at 1.5 Hz | The same | Kept, though it lies above most heart rates. The second exercise measures its effect |
# | No peak detector or pairing rule is given | Our own, pairing by the rhythm, and leaving out pulses unlike their neighbours | MIMIC-II monitors delay the PPG, at times by more than a beat |
# | MAP is not defined | (SBP + 2 DBP) / 3 | The paper extracts only the systolic and diastolic points |
# | Search ranges and budget are not given | Our ranges, and 4 candidates. Under the paper's protocol one search, on 2,000 beats, serves three splits. On the stricter rungs each fit has its own search, in three folds | To keep the build short. Later splits test some beats that the search saw, which can only favour the method |
# | How the 70/30 split is drawn is not said | Beats at random | Nothing is said of keeping people apart, and Figure 3 gives N = 90, every record |
# | Tables I and II differ for AdaBoost (DBP, MAP) and SVR (MAP) | Both are shown; we compare with Table II | Only Table II has all five models |
# | The conclusion says that the results accord with AAMI and BHS | A verdict for each pressure | By the paper's own results, SBP meets neither |
# | No baseline | Everyone's mean, own mean and nearest in time | An error means little without one |
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# Take the paper's five levels literally, and remove their slowest and fastest bands: about 0 to 2 Hz,
# and 31 to 62 Hz. What becomes of the beats, and of the verdict on new people?

# %% tags=["solution"]
five = pd.concat(
    beats_of(minute, levels=5, drop_details=[1]) for minute in minutes[dataset]
)

# %% tags=["solution", "hide-input"]
counts = pd.DataFrame(
    {"eight": table["subject"].value_counts(), "five": five["subject"].value_counts()}
)
halved = (counts["five"].fillna(0) < counts["eight"] / 2).sum()
literal = against_baselines(
    climb(five.reset_index(drop=True), briefly, ["subject"], ["sbp"])
)
page.say(
    f"There are {len(five):,} beats in place of {len(table):,}, and {halved} of the {len(counts)} "
    "records lose over half of theirs. The band from 0 to 2 Hz holds the heart rate itself. "
    f"For the SBP of new people CatBoost is then {verdict(literal.iloc[0])}. With eight levels it "
    f"is {said['subject', 'sbp']}."
)

# %% [markdown] tags=["exercise"]
# Do the paper's filters move the feature? Find the beats again in the raw minutes, and compare the
# two arrival times of each beat.

# %% tags=["solution"]
plain = pd.concat(
    preprocessing.beat_table(m).assign(subject=m.name) for m in minutes[dataset]
)
both = pd.merge_asof(
    table.sort_values("time_s"),
    plain.sort_values("time_s"),
    on="time_s",
    by="subject",
    direction="nearest",
    tolerance=0.1,
    suffixes=("", "_raw"),
)
shift_ms = 1000 * (both["pat_s"] - both["pat_s_raw"]).dropna()

# %% tags=["solution", "hide-input"]
page.say(
    f"The filters move PAT by a median of {shift_ms.median():+.1f} ms, and 90% of beats by less than "
    f"{shift_ms.abs().quantile(0.9):.0f} ms. Its standard deviation over the cohort is "
    f"{1000 * table['pat_s'].std():.0f} ms."
)

# %% [markdown] tags=["exercise"]
# Give every person a random "arrival time" of their own, which has nothing to do with their
# pressure, plus a millisecond of noise on each beat. How does XGBoost do under the paper's split, and on
# new people?

# %% tags=["solution"]
rng = np.random.default_rng(seed)
person = pd.factorize(table["subject"])[0]
badge = rng.uniform(0.2, 0.7, person.max() + 1)[person] + rng.normal(
    0, 0.001, len(table)
)
fake = run_ladder(
    table.assign(badge=badge),
    {"xgboost": XGBRegressor(n_jobs=1)},
    ["badge"],
    ["sbp"],
    ["paper", "subject"],
    seed=seed,
)

# %% tags=["solution", "hide-input"]
errors = score_predictions(fake.predictions).pivot(
    index="protocol", columns="model", values="value"
)
page.table(
    errors[["xgboost", "mean"]], "SBP MAE in mmHg from a meaningless feature.", 1
)

# %% [markdown] tags=["solution"]
# Under a random split a feature need not be related to pressure at all. It only has to say who is
# who.

# %% tags=["remove-cell"]
results.save(results_path)
