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
# # Boosting on arrival time
#
# {cite:t}`ghosh_boosting` estimate blood pressure from a single number, the pulse arrival time
# ([PAT](../../book/glossary.md#term-PAT)). They report that two kinds of boosting, CatBoost and
# XGBoost, beat three older methods, and that their estimates of diastolic and mean pressure meet
# the [AAMI](../../book/glossary.md#term-AAMI) and [BHS](../../book/glossary.md#term-BHS) standards
# for blood-pressure devices.
#
# **You will learn** how boosting builds a model from its own mistakes, how the standards grade a
# device, and how much one number can say about pressure.

# %% [markdown] tags=["remove-cell"]
# This notebook needs [this book's own `bplib`](../../book/manual/teaching.md#without-a-checkout),
# and not the PyPI package of that name. `make lab`, in the book's repository, installs it.
#
# Without its recordings it runs on **simulated people**. To fetch any that you lack, run this in a
# new cell. It can be [a large download](../../book/manual/fetching.md).
#
#     !bplib fetch mimic1 uci

# %% tags=["parameters"]
data_dir = None  # None: BPLIB_DATA, else the cache folder
simulated = False
profile = "standard"
seed = 0
results_path = None

# %% tags=["hide-input"]
import numpy as np
import pandas as pd
from catboost import CatBoostRegressor
from scipy.stats import loguniform, randint, uniform
from sklearn.base import clone
from sklearn.ensemble import AdaBoostRegressor, RandomForestRegressor
from sklearn.linear_model import LinearRegression
from sklearn.metrics import mean_absolute_error
from sklearn.model_selection import KFold, RandomizedSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR
from sklearn.tree import DecisionTreeRegressor
from xgboost import XGBRegressor

from bplib import data, metrics, plots, preprocessing
from bplib.cache import cached
from bplib.evaluation import (
    RandomRows,
    Results,
    against_baselines,
    compare_models,
    each_person_out,
    finding,
    pool_draws,
    run_ladder,
    score_predictions,
)
from bplib.labels import label
from bplib.publishing import page

present = [] if simulated else data.available_datasets(data_dir)
datasets = [name for name in ("uci", "mimic1") if name in present] or ["simulated"]
dataset = datasets[0]  # the tables show this one; any other comes in at the ladder
results = Results("boosting", dataset, profile)
is_real = dataset != "simulated"
TARGETS, PRESSURES = ["sbp", "dbp", "map"], ["sbp", "dbp"]
page.dataset_note(*datasets, written_for=["uci", "mimic1"], profile=profile)

# %% [markdown]
# ## The data
#
# The paper takes 90 records of the MIMIC-II database, trims ten seconds from each end, and cuts a
# random minute from what is left. It does not name the records, so we draw our own from the UCI
# set, which comes from the same database. The choice of records and minutes affects the score, so
# we make five such **draws** and pool their results. The code in view follows the first. Our second
# cohort, MIMIC-I, has only 15 people, so a draw takes them all. Simulated people get one draw.


# %%
def load(name):
    if name == "simulated":
        return [data.simulate(person, 240).recording for person in range(30)]
    return data.load_dataset(name, data_dir)


def draw_starts(records, draw, people=90, trim_s=10):
    """Records chosen at random, each with the time at which its minute starts."""
    rng = np.random.default_rng(draw)
    picked = []
    for index in sorted(rng.permutation(len(records))[:people]):
        ecg, starts_s = records[index].ecg, []
        for span in preprocessing.stretches(ecg.values):  # the parts with no gap
            first_s, last_s = round(span.start / ecg.fs), round(span.stop / ecg.fs)
            starts_s += range(first_s + trim_s, last_s - trim_s - 60)
        picked.append((records[index], rng.choice(starts_s)))
    return picked


records = load(dataset)
minutes = [record.between(at_s, at_s + 60) for record, at_s in draw_starts(records, 0)]

# %% [markdown]
# ## The method
#
# ### Clean the signals
#
# The [ECG](../../book/glossary.md#term-ECG) and the [PPG](../../book/glossary.md#term-PPG) each
# pass through three steps.
#
# 1. A [band-pass filter](../../book/glossary.md#term-Band-pass%20filter) removes slow drift and
#    fast noise.
# 2. A [wavelet transform](../../book/glossary.md#term-Wavelet%20transform) splits it into bands,
#    each half as fast as the last. The slowest, from 0 to 0.25 Hz, is set to zero.
# 3. It is scaled to the range 0 to 1.
#
# The [ABP](../../book/glossary.md#term-ABP) is only smoothed, by fitting a curve to every 19
# samples (a Savitzky-Golay filter).
#
# The paper's account of its wavelet bands is [not consistent](#departures-from-the-paper).


# %%
def clean(channel, low_hz, high_hz, levels, drop_details):
    passed = preprocessing.butterworth(
        channel.values, channel.fs, low_hz, high_hz, order=3
    )
    extra = round(np.log2(channel.fs / 125))  # a level more at twice the rate
    dropped = [band + extra for band in drop_details]
    denoised = preprocessing.wavelet_denoise(
        passed, "sym4", levels + extra, drop_details=dropped, drop_approximation=True
    )
    return preprocessing.normalise(denoised)


def preprocess(minute, levels=8, drop_details=()):
    return minute.with_signals(
        ecg=clean(minute.ecg, 0.05, 40, levels, drop_details),
        ppg=clean(minute.ppg, 1.5, 20, levels, drop_details),
        abp=preprocessing.savitzky_golay(minute.abp.values, frame=19, order=4),
    )


# %% tags=["hide-input"]
raw = minutes[0]
cleaned = preprocess(raw)
fig, axes = plots.figure(3, 2, height=4.5, sharex=True)
for (left, right), role in zip(axes, ["ecg", "ppg", "abp"], strict=True):
    plots.trace(left, getattr(raw, role), 20, 24, color=plots.colour("raw"))
    plots.trace(right, getattr(cleaned, role), 20, 24, color=plots.colour(role))
    left.set_ylabel({"ecg": "ECG (mV)", "ppg": "PPG (a.u.)", "abp": "ABP (mmHg)"}[role])
axes[0, 0].set_title("Raw")
axes[0, 1].set_title("After the paper's steps")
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
# bottom of the same beat's pressure pulse, and its mean ([MAP](../../book/glossary.md#term-MAP)),
# which we take to be $\mathrm{MAP} = (\mathrm{SBP} + 2\,\mathrm{DBP})/3$.


# %%
def beats_of(minute, levels=8, drop_details=()):
    cleaned = preprocess(minute, levels, drop_details)
    beats = preprocessing.beat_table(cleaned, ppg_polarity="upright")
    beats["map"] = (beats["sbp"] + 2 * beats["dbp"]) / 3
    return beats.assign(subject=minute.name).dropna(subset=["pat_s", *TARGETS])


table = pd.concat(map(beats_of, minutes), ignore_index=True)


# %% tags=["hide-input"]
@cached
def beats_of_draw(picked):
    tables = [beats_of(record.between(at_s, at_s + 60)) for record, at_s in picked]
    return pd.concat(tables, ignore_index=True)


drawn, draws = {}, {}
for name in datasets:
    cohort = records if name == dataset else load(name)
    count = 1 if name == "simulated" else 5
    drawn[name] = [draw_starts(cohort, draw) for draw in range(count)]
    draws[name] = [
        table if (name, draw) == (dataset, 0) else beats_of_draw(drawn[name][draw])
        for draw in page.progress(range(count), "Finding beats")
    ]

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
span = beat.time_s, beat.time_s + beat.pat_s
for ax in (top, middle):
    ax.axvspan(*span, color="k", alpha=0.1, lw=0, label="One arrival time")
plots.trace(bottom, cleaned.abp, 20, 24, color=plots.colour("abp"))
pulses = preprocessing.pulse_pressures(cleaned.abp.values, cleaned.abp.fs)
bottom.plot(pulses["peak_s"], pulses["sbp"], "kv", label="SBP")
bottom.plot(pulses["foot_s"], pulses["dbp"], "k^", label="DBP")
top.set_ylabel("ECG")
middle.set_ylabel("Slope of the PPG")
bottom.set(xlabel="Time (s)", ylabel="ABP (mmHg)")
plots.legend(fig, ncols=5)
page.figure(fig, "Figure 2: the two ends of each arrival time, and the pressures.")
page.say(
    f"The first draw gives {len(table):,} beats from {table['subject'].nunique()} records; the "
    f"paper has 4,624 from 90. The median PAT is {1000 * table['pat_s'].median():.0f} ms, which "
    "includes any delay in the monitor."
)
page.table(
    table[["subject", "pat_s", *TARGETS]].head(3),
    "Three rows, one for each beat. The models are given the arrival time alone.",
    index=False,
)

# %% [markdown]
# ### Five regressors
#
# [Gradient boosting](../../book/glossary.md#term-Boosting) starts with a poor model, and improves it a little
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
# noise and all, so the number of trees has to be tuned. The paper sets its two new methods, the
# first two below, against three that earlier studies had used.
#
# | Method | What sets it apart |
# |---|---|
# | XGBoost {cite:p}`chen2016xgboost` | The rounds above, with a penalty that keeps each tree's steps small |
# | CatBoost {cite:p}`dorogush2018catboost` | The same rounds, but *ordered*. It shuffles the beats, and takes each one's residual from trees fitted only to the beats before it. So no beat helps to hide its own error |
# | AdaBoost | Each tree is fitted to the pressures themselves, with more weight on the beats that were missed. The answer is a weighted median of the trees |
# | [Random forest](../../book/glossary.md#term-Random%20forest) | No rounds: the mean of many trees, each grown on its own resample of the beats |
# | [SVR](../../book/glossary.md#term-SVR) | No trees: a [smooth curve in a tube](../svr/1_reproduction.ipynb#the-method) |
#
# Each model's hyperparameters come from a **random search**. It tries a few settings at random, and keeps
# the one with the least error in [cross-validation](../../book/glossary.md#term-Cross-validation).

# %%
catboost = CatBoostRegressor(boosting_type="Ordered", random_seed=seed)
catboost.set_params(thread_count=1, verbose=0, allow_writing_files=False)
boosted = {"learning_rate": loguniform(0.03, 0.5), "n_estimators": randint(20, 80)}
catboost_ranges = boosted | {"depth": randint(2, 7)}


# %%
def tune(model, ranges, train, target):
    """A copy of the model, with the best of a few random settings."""
    trials, folds = (4, 5) if is_real else (2, 2)
    search = RandomizedSearchCV(
        model,
        ranges,
        n_iter=trials,
        cv=KFold(folds, shuffle=True, random_state=seed),
        scoring="neg_mean_absolute_error",
        refit=False,
        random_state=seed,
        n_jobs=-1,
    )
    count = min(len(train), 2000)  # evenly spaced beats, to save time
    some = train.iloc[np.arange(count) * len(train) // count]
    best = search.fit(some[["pat_s"]], some[target]).best_params_
    # `clone` may refuse a CatBoost that holds NumPy's numbers, so we give it Python's.
    return clone(model).set_params(
        **{name: np.array(value).item() for name, value in best.items()}
    )


# %% [markdown]
# ## The headline
#
# The paper trains on 70% of its data and tests on the other 30%. It does not say how they were chosen.
# **We assume a record-wise split, with beats drawn at random,** and call that the paper's split.
# The score is the mean absolute error, [MAE](../../book/glossary.md#term-MAE).

# %%
split = RandomRows(repeats=1, test_share=0.3, seed=seed)
train_rows, test_rows = next(split.split(table))
train, test = table.iloc[train_rows], table.iloc[test_rows]

model = tune(catboost, catboost_ranges, train, "sbp")
model.fit(train[["pat_s"]], train["sbp"])
first_mae = mean_absolute_error(test["sbp"], model.predict(test[["pat_s"]]))

guess_mae = (test["sbp"] - train["sbp"].mean()).abs().mean()
print(f"On random beats, CatBoost's MAE for SBP is {first_mae:.1f} mmHg.")
print(f"Guessing everyone's mean gives {guess_mae:.1f}.")

# %% [markdown]
# That is one draw. For the table we tune every method in this way, fit it again on each draw, and
# pool the test beats.

# %% tags=["hide-input"]
tube = {"svr__C": loguniform(0.3, 30), "svr__gamma": loguniform(0.1, 10)}
tube["svr__epsilon"] = uniform(1, 4)
methods = {
    "adaboost": (AdaBoostRegressor(random_state=seed), boosted),
    "svr": (make_pipeline(StandardScaler(), SVR()), tube),
    "forest": (
        RandomForestRegressor(30, random_state=seed),
        {"max_depth": randint(2, 10), "min_samples_leaf": randint(5, 60)},
    ),
    "xgboost": (
        XGBRegressor(n_jobs=1, random_state=seed),
        boosted | {"max_depth": randint(2, 7)},
    ),
    "catboost": (catboost, catboost_ranges),
}

# %% tags=["hide-input"]
as_paper = {name: [] for name in datasets}
for name, tables in draws.items():
    training = tables[0].iloc[next(split.split(tables[0]))[0]]
    for target in page.progress(TARGETS, "Pressures"):
        tuned = {}
        for method in methods if name == dataset else ["catboost"]:
            is_done = (name, method, target) == (dataset, "catboost", "sbp")
            tuned[method] = (
                model if is_done else tune(*methods[method], training, target)
            )
        each = [
            run_ladder(
                beats,
                tuned,
                features="pat_s",
                targets=target,
                protocols="paper",
                paper=RandomRows(repeats=1, test_share=0.3, seed=seed + draw),
                nearest_in_time=True,
                n_jobs=-1,
            ).predictions
            for draw, beats in enumerate(tables)
        ]
        as_paper[name].append(pool_draws(each))
predictions = pd.concat(as_paper[dataset])
first = predictions.query("repeat == 0 and model == 'catboost' and target == 'sbp'")
np.testing.assert_allclose(
    first_mae, mean_absolute_error(first["reference"], first["estimate"])
)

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


# %% tags=["hide-input"]
def scored(rows):
    found = score_predictions(rows, ["mae", "rmse", "r", *SHARES])
    found = found.join(printed, on=["model", "metric", "target"])
    return found.assign(reported=found["reported"].where(found["protocol"] == "paper"))


def beside(names, measures):
    both = scores.set_index(["metric", "model", "target"])[["reported", "value"]]
    wide = both.set_axis(["printed", "ours"], axis=1).unstack().swaplevel(axis=1)
    return wide.reindex(pd.MultiIndex.from_product([measures, names]))[TARGETS]


scores = scored(predictions)
mae = scores.query("metric == 'mae'").pivot_table("value", "model", "target")[TARGETS]
BASELINES = ["mean", "own-mean", "nearest-in-time"]
page.table(
    beside([*methods, *BASELINES], ["mae"]).loc["mae"],
    "Table II: MAE in mmHg. The last three rows are our baselines.",
)
sbp = mae["sbp"]
five, their_mae = sbp[list(methods)], printed["catboost", "mae", "sbp"]
page.found(
    f"CatBoost has an MAE of {sbp['catboost']:.1f} mmHg for SBP, where the paper prints "
    f"{their_mae}. The five methods lie close together, as they do in the "
    f"paper. All do better than guessing everyone's mean ({sbp['mean']:.1f} mmHg). But these are "
    f"people whom the model has met, and guessing each one's own mean gives {sbp['own-mean']:.1f}.",
    {
        "the five methods lie close together": five.max() < 1.1 * five.min(),
        "all beat the mean": five.max() < sbp["mean"],
        "one's own mean is far better": sbp["own-mean"] < sbp["catboost"] / 2,
    },
)

# %% [markdown]
# ### How much is explained?
#
# Why do the two errors differ? An error in mmHg depends on how much the cohort's pressure varies. The
# paper does not give that standard deviation (SD). But it gives the
# [RMSE](../../book/glossary.md#term-RMSE) and the correlation $r$ of estimate with reference, and
# for a well-fitted model $\mathrm{RMSE} \approx \mathrm{SD}\sqrt{1 - r^2}$.

# %% tags=["hide-input"]
theirs = printed.sort_index().loc["xgboost"]
implied_sd = theirs["rmse"] / np.sqrt(1 - theirs["r"] ** 2)
our_sd = pd.concat(draws[dataset])[TARGETS].std()
rmse = scores.query("metric == 'rmse' and model == 'xgboost'").set_index("target")
left, our_left = theirs["rmse"] / implied_sd, rmse["value"] / our_sd
spread = {
    "SD implied by the paper": implied_sd,
    "our SD": our_sd,
    "RMSE / SD, paper": left,
    "RMSE / SD, ours": our_left,
}
page.table(
    pd.DataFrame(spread).loc[TARGETS],
    "The spread of pressure in mmHg, and the share of it that XGBoost leaves. 1 is all of it.",
)
if is_real:
    page.found(
        f"The paper's model leaves {left['sbp']:.0%} of the spread of SBP, and ours leaves "
        f"{our_left['sbp']:.0%}. So for SBP the two do about equally well, and our error is larger "
        "because our patients' pressures vary more. For DBP and MAP, though, the paper's model explains more than ours.",
        {
            "our error is larger": sbp["catboost"] > 1.2 * their_mae,
            "our pressures vary more": (our_sd > 1.1 * implied_sd[TARGETS]).all(),
            "they do equally well": abs(left["sbp"] - our_left["sbp"]) < 0.1,
            "it explains more": (left - our_left)[["dbp", "map"]].max() < 0,
        },
    )
else:
    page.say("Only real patients can be compared with the paper's in this way.")

# %% [markdown]
# ### Table III and the standards
#
# How small must an error be? The standards for blood-pressure devices give thresholds, here in mmHg.
#
# | Standard | Looks at | Asks for |
# |---|---|---|
# | British Hypertension Society (BHS) | The shares of errors within 5, 10 and 15 | Grade A: 60%, 85% and 95%, all at once. B: 50%, 75% and 90%. C: 40%, 65% and 85%. Otherwise D |
# | AAMI and ISO 81060-2, criterion 1 | The errors with their signs | A mean within 5, and an SD of at most 8 |
# | The same, criterion 2 | Each person's own mean error | An SD of at most 6.95 between people, or less if the overall mean is not zero |
# | [IEEE 1708](../../book/glossary.md#term-IEEE%201708), edition of 2025 | The MAE | Grade A: at most 5. B: 6. C: 7. Otherwise D. B and C also need a mean error within 5. It takes the worst grade over several levels of change from a calibration. There is none here, so ours is pooled over all rows |
#
# Each is a whole clinical protocol, and AAMI and IEEE also ask for at least 85 people. So to meet
# the thresholds on a dataset does not validate a device.

# %% tags=["hide-input"]
tested = dict(
    list(predictions.query("model in @BOOSTERS").groupby(["model", "target"]))
)
grades = {}
for name, target in pd.MultiIndex.from_product([BOOSTERS, TARGETS]):
    rows = tested[name, target]
    ours = metrics.grade(rows["reference"], rows["estimate"], rows["subject"])
    grades[name, target] = {
        "BHS, printed": metrics.bhs_grade(*(printed[name, s, target] for s in SHARES)),
        "BHS, ours": ours.bhs,
        "me": ours.me,
        "sd": ours.sd,
        "Criterion 1": "met" if ours.iso_criterion_1 else "not met",
        "Criterion 2": "met" if ours.iso_criterion_2 else "not met",
        "IEEE 1708, pooled": ours.ieee_1708,
    }
grades = pd.DataFrame.from_dict(grades, orient="index")
caption = "Table III: per cent of errors within 5, 10 and 15 mmHg."
page.table(beside(BOOSTERS, SHARES), caption, 0, folded=True)
page.table(grades, f"Our errors against the thresholds, in {ours.people} people.", 1)
if is_real:
    page.found(
        "Our estimates miss the AAMI thresholds for all three pressures, and none is above BHS "
        "grade C. The mean error is near zero, as it would be for guessing the mean; it is the SD that "
        "fails. The paper reports that DBP and MAP pass, and that SBP does not.",
        {
            "every SD fails": (grades["sd"] > 8).all(),
            "the mean error is near zero": (grades["me"].abs() < 2).all(),
            "no grade is above C": grades["BHS, ours"].min() >= "C",
        },
    )
else:
    page.say("These grades are for simulated people, and say nothing of real ones.")

# %% [markdown]
# ### Figure 3: Bland-Altman plots
#
# A [Bland-Altman plot](../../book/glossary.md#term-Bland-Altman%20plot) shows each error against the
# level of pressure. Each point is a test beat. The solid line is the mean error, or **bias**. The dashed
# lines lie 1.96 standard deviations either side, and are the [limits of
# agreement](../../book/glossary.md#term-Limits%20of%20agreement).

# %% tags=["hide-input"]
fig, axes = plots.figure(2, 3, height=5.2, sharex="col", sharey="col")
for row, name in zip(axes, BOOSTERS, strict=True):
    for ax, target in zip(row, TARGETS, strict=True):
        pair = tested[name, target]["reference"], tested[name, target]["estimate"]
        plots.bland_altman(ax, *pair, name)
        inside = metrics.bland_altman(*pair).inside_pct
        ax.set_title(f"{label(name)}, {target.upper()}\n{inside:.1f}% inside")
        ax.set(xlabel="", ylabel="")
fig.supxlabel("Mean of estimate and reference (mmHg)", fontsize="medium")
fig.supylabel("Estimate − reference (mmHg)", fontsize="medium")
page.figure(fig, "Figure 3: Bland-Altman plots of XGBoost and CatBoost.")
spreads = [rows["estimate"].std() / rows["reference"].std() for rows in tested.values()]
page.found(
    "The models stay near the average: they overestimate low pressures and underestimate high ones. So "
    "every cloud slopes downwards. This is called **proportional bias**.",
    {"every model stays near the average": max(spreads) < 0.8},
)

# %% [markdown]
# ## The ladder
#
# A random split puts beats from the same minute of the same person on both sides. So we take
# CatBoost, the paper's best, through the stricter tests of the
# [ladder](../../book/glossary.md#term-Ladder), on both cohorts.
#
# - **Later in time** (`"time"`): train on the first 70% of everyone's minute, and test on the rest.
# - **New people** (`"subject"`), a subject-wise split: train on four fifths of the people, and test on the others, in five folds.
#   MIMIC-I is so small that we use leave-one-subject-out.
#
# The test people helped to choose our tuned settings. So here we use fixed ones, from
# the middle of the search's ranges. We add a straight line for comparison.

# %%
untuned = clone(catboost).set_params(n_estimators=50, depth=4, learning_rate=0.12)
models = {"catboost": untuned, "linear": LinearRegression()}
ladder = run_ladder(
    table,
    models,
    features="pat_s",
    targets=["sbp", "dbp"],
    protocols=["time", "subject"],
    people=each_person_out(table) if dataset == "mimic1" else None,  # None: five folds
    nearest_in_time=True,  # one more baseline
    seed=seed,
    n_jobs=-1,
)

on_new_people = ladder.predictions.query("protocol == 'subject' and target == 'sbp'")
new_mae = score_predictions(on_new_people).set_index("model")["value"]
print(f"On new people, CatBoost's MAE for SBP is {new_mae['catboost']:.1f} mmHg.")
print(f"Guessing everyone's mean gives {new_mae['mean']:.1f}.")

# %% [markdown]
# [One draw can be lucky](#one-draw-could-have-misled-us), so we pool the draws again.

# %% tags=["hide-input"]
stricter = {}
for name, tables in draws.items():
    each = [ladder.predictions] if name == dataset else []
    for draw in range(len(each), len(tables)):
        another = run_ladder(
            tables[draw],
            models,
            features="pat_s",
            targets=PRESSURES,
            protocols=["time", "subject"],
            people=each_person_out(tables[draw]) if name == "mimic1" else None,
            nearest_in_time=True,
            seed=seed + draw,
            n_jobs=-1,
        )
        each.append(another.predictions)
    stricter[name] = pool_draws(each)

# %% tags=["hide-input"]
ladders, ratios = {}, {}
for name in datasets:
    rows = pd.concat([*as_paper[name], stricter[name]])
    if name == "mimic1":  # the rivals meet it only when `uci` is absent
        rows = rows.query("model in @models or model in @BASELINES")
    ladders[name] = scored(rows)
    is_kept = "metric == 'mae' or (metric != 'rmse' and model in @BOOSTERS)"
    results.add_table(ladders[name].query(is_kept), dataset=name)
    rows = rows.query(
        "target in @PRESSURES and (model == 'catboost' or model in @BASELINES)"
    )
    ratios[name] = against_baselines(rows)
    results.add_verdicts(ratios[name], dataset=name)
shown = ladders[dataset].query("model in @models or model in @BASELINES")
page.figure(
    plots.ladder(shown, targets=PRESSURES),
    f"Mean absolute error in each test, on {label(dataset)}.",
)
page.verdicts(
    ratios, "CatBoost's mean absolute error divided by that of the strongest baseline."
)
page.recorded_beside(
    results, metric="mae", target="sbp", model=["catboost", *BASELINES]
)

# %% tags=["hide-input"]
NEW = {"protocol": "subject", "target": "sbp"}
known = pd.concat(ratios).query("protocol != 'subject'")
new = {name: page.pick(ratios[name], **NEW) for name in datasets}
values = ladders[dataset].set_index(["protocol", "model", "target", "metric"])["value"]
on_new = values.sort_index()["subject"]
error = on_new.xs(("sbp", "mae"), level=["target", "metric"])
on_known = {*map(finding, known.itertuples())}
is_unproven = new[dataset].value < 0.97 and finding(new[dataset]) == "unclear"
page.found(
    f"For people whom it has met, CatBoost has at least {int(known['value'].min())} times the error "
    f"of a baseline that uses no signal. For new people on {label(dataset)}, its MAE is "
    f"{error['catboost']:.1f} mmHg for SBP. Everyone's mean gives {error['mean']:.1f}, and the straight "
    f"line {error['linear']:.1f}.",
    {"the baseline wins on known people": on_known == {"worse"}},
)
if dataset == "uci":
    page.found(
        "That may be a gain on the mean, but the verdict is inconclusive.", is_unproven
    )
if "mimic1" in datasets:
    page.found(
        f"On MIMIC-I, with so few people to learn from, it does harm: its error on new people "
        f"is {new['mimic1'].value - 1:.0%} above that of the mean.",
        finding(new["mimic1"]) == "worse",
    )

# %% tags=["hide-input"]
r, their_r = on_new["catboost"].xs("r", level="metric"), printed["catboost"]["r"]
split_r = values.sort_index()["paper", "catboost"].xs("r", level="metric")
if dataset == "uci":
    page.found(
        f"**The paper's result for SBP needs no data leakage.** Its correlation is {their_r['sbp']}, and we get "
        f"{r['sbp']:.2f} on new people, so it could have found much the same with whole people held out. "
        f"For DBP it has {their_r['dbp']}, which is more than we get under either split.",
        {
            "new people give much the same": abs(r["sbp"] - their_r["sbp"]) < 0.1,
            "we get less for DBP": max(r["dbp"], split_r["dbp"]) < their_r["dbp"],
        },
    )

# %% [markdown]
# ### The whole model is one curve
#
# With only one feature, we can draw everything that the model has learnt.

# %% tags=["hide-input"]
curve = clone(model).fit(table[["pat_s"]], table["sbp"])
ends_s = table["pat_s"].quantile([0.002, 0.998])
grid = pd.DataFrame({"pat_s": np.linspace(*ends_s, 400)})
fig, ax = plots.figure(height=3.8)
for _, rows in table.groupby("subject"):
    ax.plot(1000 * rows["pat_s"], rows["sbp"], ".", markersize=2, alpha=0.4)
ax.plot(1000 * grid["pat_s"], curve.predict(grid), "k", linewidth=2, label="CatBoost")
ax.set(xlabel="PAT (ms)", ylabel="SBP (mmHg)", xlim=1000 * ends_s)
ax.legend()
page.figure(fig, "The first draw's beats, coloured by person, and CatBoost's curve.")
shorter, longer = curve.predict(table[["pat_s"]].quantile([0.15, 0.95]))
page.confirm({"the curve falls across the crowd": shorter > longer + 10})

# %% [markdown]
# Across the main crowd the curve falls: a later pulse goes with a lower pressure, as physiology
# suggests. But people with the same arrival time differ widely, and no curve can tell them apart.
# Where only one or two people have a given arrival time, the curve jumps to their pressure. Those
# jumps help with other beats of the same people, and mislead for anyone else.

# %% tags=["summary"]
elsewhere = ", and on MIMIC-I it does worse than that guess" * (len(datasets) > 1)
if dataset == "uci":
    page.found(
        f"With beats split at random, as we assume the paper did, CatBoost's mean absolute error for systolic "
        f"pressure is **{sbp['catboost']:.1f} mmHg**. The paper has {their_mae}, but our "
        f"patients' pressures vary more. In both studies the estimates follow that pressure only weakly: the "
        f"correlation is {split_r['sbp']:.2f} here, and {their_r['sbp']} there. For a new person on {label(dataset)}, "
        f"CatBoost may do slightly better than guessing everyone's mean, though we cannot show it{elsewhere}.",
        {
            "our pressures vary more": our_sd["sbp"] > implied_sd["sbp"],
            "the correlation is weak": 0 < split_r["sbp"] < 0.6,
            "it may do better": is_unproven,
            "it does worse on MIMIC-I": all(
                finding(new[name]) == "worse" for name in datasets[1:]
            ),
        },
    )
else:
    page.say(
        f"On {label(dataset)}, CatBoost's mean absolute error for systolic pressure is **{sbp['catboost']:.1f} "
        f"mmHg** on random beats, and {error['catboost']:.1f} on new people, for whom guessing everyone's mean "
        f"gives {error['mean']:.1f}."
    )

# %% [markdown]
# ## What to take away
#
# - Boosting adds small trees, each aimed at what the others get wrong.
# - With one input there is only one curve to find, so the choice of method matters little.
# - An error in mmHg depends on the cohort as much as on the model. Compare it with a baseline's.
# - One arrival time says little about a new person's pressure. At best it takes about a tenth off the
#   error of guessing the mean, which leaves it far from what the standards ask.

# %% tags=["hide-input"]
older = mae.loc[["adaboost", "svr", "forest"], "sbp"].idxmin()
rivals = predictions.query("target == 'sbp' and model in ['catboost', @older]")
lead = compare_models(rivals, older).iloc[0]
bhs, other_bhs = (grades.loc[name, "BHS, ours"] for name in ("catboost", "xgboost"))
aami = grades.loc["catboost", "Criterion 1"]
if dataset == "uci":
    page.confirm(
        {"the gain on new people is about a tenth": 0.85 < new[dataset].value < 0.95}
    )
claims = {
    "CatBoost's MAE is 10.07 mmHg for SBP and 5.02 for DBP": (
        f"{mae.loc['catboost', 'sbp']:.1f} and {mae.loc['catboost', 'dbp']:.1f} mmHg. "
        "We allow a fifth more than printed, but an MAE depends on the cohort",
        (mae.loc["catboost", PRESSURES] <= 1.2 * np.array([10.07, 5.02])).all(),
    ),
    "The two new methods beat the older ones": (
        f"CatBoost has {lead.value:.0%} of the SBP error of the best of those, {label(older)}. "
        "The paper's own lead is 1%",
        finding(lead) == "better",
    ),
    "DBP and MAP meet the AAMI thresholds": (
        f"With CatBoost: DBP {aami['dbp']}, MAP {aami['map']}",
        (aami[["dbp", "map"]] == "met").all(),
    ),
    "CatBoost reaches BHS grade A for DBP and MAP": (
        f"Grades {bhs['dbp']} and {bhs['map']}",
        bhs["dbp"] == bhs["map"] == "A",
    ),
    "XGBoost reaches grade A for MAP, and B for DBP": (
        f"Grades {other_bhs['map']} and {other_bhs['dbp']}",
        other_bhs["map"] == "A" and other_bhs["dbp"] in "AB",
    ),
    "The results as a whole accord with both standards": (
        f"For SBP with CatBoost: grade {bhs['sbp']}, and AAMI {aami['sbp']}",
        (aami == "met").all() and bhs.max() in "AB",
    ),
    "It does better than earlier studies": ("Each of them used other people", None),
}
page.claims(dataset, claims)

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
# <details class="bp-fold"><summary>A device always reads 5.5 mmHg too high. Which thresholds does it meet?</summary>
#
# None. No error is within 5, so its BHS grade is D. Its SD is zero, but its mean error is more than 5, so
# it fails AAMI. Its MAE would earn a B from IEEE 1708, but that mean error makes it a D.
#
# </details>

# %% [markdown]
# ## Exercises

# %% [markdown] tags=["exercise"]
# The paper names five wavelet levels. Take that literally: give `beats_of` five levels, and drop the
# fastest band, number 1. That removes about 0 to 2 Hz, and 31 to 62 Hz. How many of the beats in
# `minutes` are lost?

# %% tags=["solution"]
literal = pd.concat(beats_of(minute, levels=5, drop_details=[1]) for minute in minutes)
before, after = table["subject"].value_counts(), literal["subject"].value_counts()
kept = after.div(before, fill_value=0)  # the share of each record's beats
print(f"{len(literal):,} of the {len(table):,} beats are left.")
print(f"{(kept < 0.5).sum()} of the {len(kept)} records lose more than half of theirs.")

# %% tags=["solution", "hide-input"]
page.found(
    "Few are lost. The band from 0 to 2 Hz holds the heart rate itself, but the steep upstroke is "
    "faster and mostly survives.",
    {"few are lost": len(literal) > 0.9 * len(table)},
)

# %% [markdown] tags=["exercise"]
# Do the paper's filters move the feature? Run `preprocessing.beat_table` on the raw `minutes`, and
# compare each beat's arrival time with the one in `table`.

# %% tags=["solution"]
plain = pd.concat(preprocessing.beat_table(m).assign(subject=m.name) for m in minutes)
both = pd.merge_asof(
    table.sort_values("time_s"),
    plain.sort_values("time_s"),
    on="time_s",
    by="subject",
    direction="nearest",
    tolerance=0.1,
    suffixes=("", "_raw"),
)
shift_ms = 1000 * (both["pat_s"] - both["pat_s_raw"]).abs().quantile(0.9)
print(f"Nine beats in ten move by less than {shift_ms:.1f} ms.")
print(f"The SD of arrival time in the cohort is {1000 * table['pat_s'].std():.0f} ms.")

# %% tags=["solution", "hide-input"]
page.found("So the filters hardly move it.", shift_ms < 5)

# %% [markdown] tags=["exercise"]
# Give every person in `table` a random "arrival time" of their own, plus a millisecond of noise on each
# beat. With `run_ladder`, how does XGBoost do for SBP under the paper's split, and on new people?

# %% tags=["solution"]
rng = np.random.default_rng(seed)
person = pd.factorize(table["subject"])[0]
badge = rng.uniform(0.2, 0.7, person.max() + 1)[person]
fake = table.assign(pat_s=badge + rng.normal(0, 0.001, len(table)))

booster, tests = {"xgboost": XGBRegressor(n_jobs=1)}, ["paper", "subject"]
fooled = run_ladder(fake, booster, "pat_s", "sbp", tests, paper=split, seed=seed)
errors = score_predictions(fooled.predictions).pivot_table("value", "protocol", "model")
print(errors[["xgboost", "mean"]].round(1))  # MAE in mmHg

# %% tags=["solution", "hide-input"]
met, unmet = errors["xgboost"] / errors["mean"]
page.found(
    "Under a random split the meaningless feature does even better than the real arrival time, "
    "because it identifies the person. On new people it is of no use.",
    {
        "it beats the real feature": met < sbp["xgboost"] / sbp["mean"],
        "it fails on new people": unmet > 0.95,
    },
)

# %% [markdown]
# ## For the referee
#
# The lesson ends here. The rest is for checking our work.

# %% [markdown]
# ### One draw could have misled us

# %% tags=["hide-input"]
each_draw = {}
for name in datasets:
    rows = stricter[name].query("protocol == 'subject' and target == 'sbp'")
    for draw, own in rows.query("model != 'linear'").groupby("repeat"):
        alone = against_baselines(own)
        results.add_table(alone, dataset=name, variant=f"draw-{draw + 1}")
        each_draw[name, f"Draw {draw + 1}"] = alone["value"].item()
each_draw = pd.Series(each_draw).unstack(sort=False)
page.table(
    each_draw,
    "CatBoost's SBP error on new people divided by that of the mean, by draw.",
)
least, most = each_draw.loc[dataset].agg(["min", "max"])
if is_real:
    page.found(
        f"On {label(dataset)} the ratio runs from {least:.2f}, which looks like a real gain, to "
        f"{most:.2f}, which is next to none. A study that makes one draw could report either. "
        "The first draw, which the lesson's code follows, is the luckiest.",
        {
            "one draw looks like a real gain": least < 0.9,
            "another shows next to none": most > 0.94,
            "the first is the luckiest": each_draw.loc[dataset, "Draw 1"] == least,
        },
    )
else:
    page.say("Simulated people are drawn only once, so there is nothing to compare.")

# %% [markdown]
# ### Without the sawtooth
#
# The monitors of MIMIC-II add a [sawtooth](../signals/signals.ipynb#the-sawtooth-artefact) to the
# arrival time, which the paper leaves in. Is that what holds the method back? A minute is too short
# to show the saw, so we find it in each whole record and subtract it from that record's minute.


# %% tags=["hide-input"]
@cached
def sawtooth_of(records):
    beats = map(preprocessing.beat_table, page.progress(records, "Whole records"))
    return [preprocessing.find_sawtooth(one["time_s"], one["pat_s"]) for one in beats]


whole = {record.name: record for picked in drawn[dataset] for record, _ in picked}
saws = dict(zip(whole, sawtooth_of(list(whole.values())), strict=True))
corrected = [beats.copy() for beats in draws[dataset]]
for beats, picked in zip(corrected, drawn[dataset], strict=True):
    for record, at_s in picked:
        if saw := saws[record.name]:
            is_own = beats["subject"] == record.name
            beats.loc[is_own, "pat_s"] -= saw.at(at_s + beats.loc[is_own, "time_s"])

# %% tags=["hide-input"]
if any(saws.values()):
    again = []
    for protocol, estimator in {"paper": model, "subject": untuned}.items():
        each = [
            run_ladder(
                beats,
                {"catboost": estimator},
                features="pat_s",
                targets="sbp",
                protocols=protocol,
                paper=RandomRows(repeats=1, test_share=0.3, seed=seed + draw),
                seed=seed + draw,
                n_jobs=-1,
            ).predictions
            for draw, beats in enumerate(corrected)
        ]
        again.append(pool_draws(each))
    without = score_predictions(pd.concat(again)).query("model == 'catboost'")
    results.add_table(without, variant="no-sawtooth")
    names = ["protocol", "model", "target", "metric"]
    measured = without[names].merge(ladders[dataset])
    both = {"As measured": measured, "Corrected": without}
    page.score_table(both, "protocol", "dataset", "CatBoost's MAE for SBP, in mmHg.")
    page.found(
        "The correction changes both errors by less than 1 mmHg, so the sawtooth is not the "
        "trouble. It is small beside the differences between people.",
        np.allclose(measured["value"], without["value"], atol=1),
    )
else:
    page.say("No record here has a sawtooth, so there is nothing to take out.")

# %% [markdown]
# ### Tables I and II: errors

# %% tags=["hide-input"]
caption = "Table II, continued: RMSE in mmHg."
page.table(beside([*methods, *BASELINES], ["rmse"]).loc["rmse"], caption)
caption = (
    "Pearson correlation of estimate with reference, from the paper's section III-A."
)
page.table(beside(BOOSTERS, ["r"]).loc["r"], caption)
rmses = scores.query("metric == 'rmse' and model in @methods").groupby("target")
page.found(
    "By the RMSE too, the five methods are close to each other.",
    {
        "their RMSEs are close": (
            rmses["value"].max() < 1.1 * rmses["value"].min()
        ).all()
    },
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
ours = {(name, "ours"): tuple(mae.loc[name]) for name, _ in EARLIER}
earlier = pd.DataFrame(EARLIER | ours, index=TARGETS).T
page.table(
    earlier.loc[["adaboost", "svr", "forest", "xgboost"]],
    "Table I: MAE in mmHg of earlier studies, as the paper prints them, and ours. "
    "Each study used other people, so the rows do not rank the methods.",
)

# %% [markdown]
# ### Departures from the paper
#
# | The paper | This chapter | Why |
# |---|---|---|
# | 90 MIMIC-II records, not named | Five draws of 90 from UCI's 120, and of minutes from all 15 of MIMIC-I | The records cannot be identified |
# | Five wavelet levels; bands of 0-0.25 Hz and 250-500 Hz are removed | 0-0.25 Hz is removed, with eight levels in place of five | At 125 Hz five levels would take 0-2 Hz, and there is nothing above 62 Hz |
# | The PPG filter starts at 1.5 Hz | The same | Kept, though it lies above most heart rates. The second exercise measures its effect |
# | No peak detector or pairing rule is given | Our own, pairing by the rhythm, and leaving out pulses unlike their neighbours | MIMIC-II monitors delay the PPG, at times by more than a beat |
# | MAP is not defined | (SBP + 2 DBP) / 3 | The paper extracts only the systolic and diastolic points |
# | Search ranges and budget are not given | Our ranges, and 4 candidates, tried on 2,000 beats. The stricter tests have no search | To keep the build short. With one feature the settings matter little |
# | How the 70/30 split is drawn is not said | Beats at random | Nothing is said of keeping people apart, and Figure 3 gives N = 90, every record |
# | Tables I and II differ for AdaBoost (DBP, MAP) and SVR (MAP) | Both are shown; we compare with Table II | Only Table II has all five models |
# | The conclusion says that the results accord with AAMI and BHS | A verdict for each pressure | By the paper's own results, SBP meets neither |
# | No baseline | Everyone's mean, own mean and nearest in time | An error means little without one |

# %% tags=["remove-cell"]
results.save(results_path)
