# ---
# jupyter:
#   jupytext:
#     formats: ipynb,py:percent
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
# # Forecasting the next reading
#
# Given a patient's pressure so far, what will it be in 30 seconds? {cite:t}`polinski_forecast`
# compare seven simple predictors on four intensive-care patients. They find that none wins
# everywhere, that a weighted blend of two does best, and that the best error is typically 1–3 mmHg.
#
# **You will learn** two ways to predict a series from its own past, how to combine them, and why
# every forecast must be set beside the simplest one: that nothing will change.

# %% tags=["parameters"]
# Needs this book's own bplib, not the PyPI one: pip install git+REPOSITORY_ADDRESS
data_dir = None  # None: BPLIB_DATA, else the cache folder
simulated = False
profile = "standard"  # both profiles search the paper's whole grid
seed = 0  # unused: no method here is random
results_path = None
# Your own trend (CSV, WFDB numerics or a monitor's text) to run the page on
trend_file = None
step_s = 30  # the paper's Δt; no less than the spacing of your trend's rows

# %% tags=["hide-input"]
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from bplib import data, plots
from bplib.evaluation import (
    Results,
    against_baselines,
    compare_models,
    finding,
    score_predictions,
    verdict,
)
from bplib.metrics import metric
from bplib.models.autoregression import predict_autoregression
from bplib.models.combination import switch, weigh
from bplib.models.taylor import (
    predict_taylor,
    predict_taylor_uneven,
    taylor_coefficients,
    taylor_weights,
)
from bplib.publishing import page
from bplib.studies.trend_periods import longest_periods

# %% [markdown]
# ## The data
#
# This chapter needs no ECG or PPG, only the numbers on a bedside monitor: the systolic
# ([SBP](../../book/glossary.md#term-SBP)) and diastolic ([DBP](../../book/glossary.md#term-DBP)) pressures. As the paper does, we take one sample every 30 s and keep each patient's
# two longest unbroken periods. A zero or a drop-out is a missing value, and ends a period. A
# **case** is SBP or DBP over one period. We do not screen the monitor's numbers: in `mimic1`, the first
# period of patient 055 ends on what looks like a damped line.

# %% tags=["hide-input"]
if trend_file:
    dataset, trends = "own", {Path(trend_file).name: data.read_trend(trend_file)}
elif (
    dataset := data.choose_dataset("mimic1", data_dir=data_dir, simulated=simulated)
) == "mimic1":
    folder = data.resolve_data_dir(data_dir)
    trends = {
        record: data.load_numerics(folder, record) for record in data.MIMIC1_NUMERICS
    }
else:
    trends = {f"sim-{person}": data.simulate_numerics(person) for person in range(5)}
results = Results("forecast", dataset, profile)

TARGETS = ["sbp", "dbp"]
# Forecasting 15 minutes ahead takes an hour's history.
enough = max(80, round(75 * 60 / step_s))
cases = {
    (subject, number, target): period[target].to_numpy()
    for subject, trend in trends.items()
    for number, period in enumerate(
        longest_periods(trend, step_s, count=2, min_samples=enough, name=subject),
        start=1,
    )
    for target in TARGETS
}

# %% tags=["hide-input"]
fig, axes = plots.figure(
    len(trends), 2, height=1 + 1.1 * len(trends), sharex=True, squeeze=False
)
for (subject, number, target), s in cases.items():
    ax = axes[list(trends).index(subject), number - 1]
    hours = np.arange(len(s)) * step_s / 3600
    ax.plot(hours, s, color=plots.colour(target), linewidth=0.7, label=target.upper())
    ax.set_title(f"{subject}, period {number}", fontsize="medium")
for ax in axes.flat:
    ax.set_visible(bool(ax.lines))
fig.legend(handles=axes[0, 0].lines[:], loc="outside upper right", ncols=2)
fig.supxlabel("Time (h)", fontsize="medium")
fig.supylabel("Pressure (mmHg)", fontsize="medium")
lengths = [len(s) for s in cases.values()]
page.figure(
    fig,
    f"The {len(cases)} cases, of {min(lengths)} to {max(lengths)} samples each. "
    "The paper has 16, of 257 to 1177.",
)

# %% [markdown]
# From one sample to the next, the pressure mostly changes little. A real patient's also jumps now
# and then, with no warning in the series itself.
#
# ## The method
#
# Equations are numbered as in the paper. Every predictor starts from a weighted sum of the last
# $n + 1$ samples (Eq. 1):
#
# $$\hat{s}(t + a) = \sum_{k=0}^{n} \alpha_k \, s(t - b_k).$$
#
# Here $s$ is the pressure, $\hat{s}$ its prediction, $a$ the time ahead and $b_k$ the age of a
# sample. The methods differ in where the weights $\alpha_k$ come from.
#
# ### T+LS: weights from a Taylor series
#
# If pressure is smooth, then over a short time it is nearly a polynomial. So ask for weights that
# predict each power of time correctly, up to the power $m$ (Eq. 3):
#
# $$\sum_{k=0}^{n} \alpha_k (-b_k)^j \approx a^j, \qquad j = 0, \dots, m.$$
#
# With $m = n$ there is an exact solution, which extends a line or a curve through the samples and
# magnifies their noise. With $m > n$ there are more equations than weights, so the paper takes the
# least-squares solution: hence the name, Taylor plus least squares. The weights do not depend on the
# pressures. Their **noise gain**, $\sqrt{\sum \alpha_k^2}$, is the factor by which independent
# noise grows. Here is Eq. 3 for two samples and the powers up to 3, checked against the library.

# %%
b = np.array([0, 1])  # the ages of the two samples
a = 1  # how far ahead we predict
j = np.arange(4)  # the powers, from 0 to m = 3

left = (-b) ** j[:, None]  # a row for each power, and a column for each sample
right = a**j
alpha = np.linalg.lstsq(left, right)[0]

np.testing.assert_allclose(alpha, taylor_coefficients(n=1, m=3))
print(f"The weights are {alpha[0]:.2f} and {alpha[1]:.2f}, newest sample first.")

# %% [markdown]
# That is the last value, plus a third of the last change. The table has other settings.

# %% tags=["hide-input"]
weights = {}
for n, m in [(1, 1), (2, 2), (1, 9), (2, 14), (4, 24)]:
    weights["one sample", n, m] = taylor_coefficients(n, m)
for n, m in [(1, 9), (4, 24)]:
    weights["one second", n, m] = taylor_weights(
        ago=30 * np.arange(n + 1), ahead=30, m=m
    )

alphas = pd.DataFrame(weights.values(), pd.MultiIndex.from_tuples(weights)).add_prefix(
    "α"
)
alphas["noise gain"] = [np.linalg.norm(alpha) for alpha in weights.values()]
page.table(
    alphas.rename_axis(["unit of time", "n", "m"]),
    "T+LS weights, newest sample first.",
    3,
)

# %% [markdown]
# Two things show. First, a large $m$ puts nearly all the weight on the newest sample: T+LS turns
# into repeating the last value. Second, Eq. 3 depends on the unit of time, which the paper does not
# name. Counted in seconds, the highest powers swamp the rest and the noise gain stays high. The
# paper says that a larger $m$ lowers the noise, so we count in samples.
#
# At large $n$ and $m$ the powers also differ so much in size that ordinary floating-point arithmetic
# gives the wrong weights, with no warning. `bplib` solves Eq. 3 in exact fractions. There is an easy
# test: the weights must sum to about 1, or even a constant pressure is mispredicted.

# %% tags=["hide-input"]
powers = np.arange(24 + 1)[:, None]
in_floats = np.linalg.lstsq((-np.arange(4 + 1.0)) ** powers, np.ones(24 + 1))[0]
page.say(
    f"At n = 4 and m = 24 the exact weights sum to {taylor_coefficients(4, 24).sum():.3f}, "
    f"and those from `numpy.linalg.lstsq` to {in_floats.sum():.3f}."
)

# %% [markdown]
# ### Uneven samples, and the error $q$
#
# Eq. 1 does not need even spacing, which suits readings taken at home. Then Eq. 3 is solved afresh
# for each prediction. We try it on a smooth swing, and score it by the paper's measure, the root
# mean square error (Eq. 10):
#
# $$q = \sqrt{\frac{1}{N} \sum_{i=1}^{N} \left(\hat{s}(t_i) - s(t_i)\right)^2}.$$


# %%
def q(predicted, s, scored):
    return np.sqrt(np.mean((predicted[scored] - s[scored]) ** 2))


# %% tags=["hide-input"]
times_s = np.random.default_rng(0).uniform(10, 50, 100).cumsum()
swing = 120 + 15 * np.sin(2 * np.pi * times_s / 1200)
timed = q(predict_taylor_uneven(times_s, swing, n=2, m=2), swing, slice(3, None))
untimed = q(predict_taylor(swing, n=2, m=2), swing, slice(3, None))
page.say(
    f"With readings 10 to 50 s apart and no noise, q is {timed:.2f} mmHg using their true times, "
    f"and {untimed:.2f} mmHg if they are taken to be evenly spaced."
)

# %% [markdown]
# ### AR and mAR: weights from the recent past
#
# Autoregression asks which weights would best have predicted the latest $m + 1$ samples, and is
# refitted at every step. So $m$ is now the length of its memory. With $\Delta t$ the time between
# samples, **AR** has a constant term $\alpha_{n+1}$ (Eq. 5) and **mAR** has none (Eq. 4):
#
# $$\min_{\alpha} \sum_{i=0}^{m}
# \Big(s(t_i + \Delta t) - \sum_{k=0}^{n} \alpha_k \, s(t_i - k \Delta t) - \alpha_{n+1}\Big)^2.$$
#
# That is ordinary [least squares](../../book/glossary.md#term-Least%20squares), on a small table
# whose rows come from the series itself. We do one step by hand, with $n = 1$ and $m = 4$.

# %%
s = np.array([120, 122, 125, 124, 127, 131, 130, 133.0])  # the last is to be predicted

# Five equations: each known sample from the two before it, and a constant.
inputs = np.array([[s[i], s[i - 1], 1] for i in range(1, 6)])
answers = s[2:7]
alpha = np.linalg.lstsq(inputs, answers)[0]

prediction = alpha @ [s[6], s[5], 1]
np.testing.assert_allclose(prediction, predict_autoregression(s, n=1, m=4)[7])
print(f"AR predicts {prediction:.1f} mmHg, and the truth is {s[7]:.0f}.")

# %% tags=["hide-input"]
fig, ax = plots.figure(height=2.4)
ax.plot(s, "o-", color=plots.colour("reference"), label="The series")
ax.plot(
    range(2, 7),
    inputs @ alpha,
    "x",
    color=plots.colour("ar"),
    markersize=8,
    label="The fit",
)
ax.plot(
    7, prediction, "*", color=plots.colour("ar"), markersize=13, label="The prediction"
)
ax.set(xlabel="Sample", ylabel="Pressure (mmHg)")
ax.legend()
page.figure(fig, "One step of AR: fit the recent past, and then go one sample further.")

# %% [markdown]
# The crosses are as near to the five known samples as three weights can bring them. They were
# fitted to those samples, so only the star is a real test.
#
# ### Two ways to combine them
#
# Take two predictions, $\hat{s}_1$ from T+LS and $\hat{s}_2$ from AR. The **competitive** predictor,
# c(T+LS-AR), switches to whichever made the smaller error last time (Eq. 6). The **linear** one,
# l(T+LS-AR), blends them (Eqs. 7–9):
#
# $$\hat{s} = \frac{v_2 \, \hat{s}_1 + v_1 \, \hat{s}_2}{v_1 + v_2},$$
#
# where $v_1$ and $v_2$ are the variances of their relative errors so far, so the steadier one counts
# for more. The same two pairings with mAR make seven predictors in all. We add a baseline,
# **persistence**, which repeats the last value.


# %%
def predict_all(s, n, m, ahead=1):
    """Each method's prediction of every sample, made ``ahead`` steps before it."""
    taylor = predict_taylor(s, n, m, ahead)
    predictions = {"taylor": taylor}
    for name, constant in [("ar", True), ("mar", False)]:
        fitted = predict_autoregression(s, n, m, ahead, constant=constant)
        predictions[name] = fitted
        predictions[f"switch-{name}"] = switch(s, taylor, fitted, ahead)
        predictions[f"weighted-{name}"] = weigh(s, taylor, fitted, ahead)
    return predictions | {"persistence": pd.Series(s).shift(ahead).to_numpy()}


# %% tags=["hide-input"]
SEVEN = {
    "taylor": "T+LS",
    "ar": "AR",
    "switch-ar": "c(T+LS-AR)",
    "weighted-ar": "l(T+LS-AR)",
    "mar": "mAR",
    "switch-mar": "c(T+LS-mAR)",
    "weighted-mar": "l(T+LS-mAR)",
}
LABELS = SEVEN | {"persistence": "persistence"}

# %% [markdown]
# The paper tries $n$ from 1 to 4, each with four values of $m$, and also $m = n$ for T+LS alone.
# The longest fit takes $n + m + 2$ samples, and a variance takes two more. So that every method and
# setting is scored on the same samples, none is scored until all can predict.

# %%
GRID = [(n, k * (n + 1) - 1) for n in (1, 2, 3, 4) for k in (2, 3, 4, 5)]
WARM_UP = max(n + m + 4 for n, m in GRID)
WHOLE = slice(WARM_UP, None)

# %% [markdown]
# ### Noise and sudden change
#
# Three made-up signals show each method's character. Shrink $m$ with its slider, and watch AR just
# after the jump. Then set both $n$ and $m$ to 4, and watch T+LS on the noise.

# %% tags=["hide-input"]
step, noise = np.arange(160), np.random.default_rng(0).normal(size=160)
synthetic = {
    "smooth swing": 120 + 15 * np.sin(2 * np.pi * step / 40),
    "noise": 120 + 3 * noise,
    "sudden change": np.where(step < 80, 110, 135) + 0.5 * noise,
}


def show_synthetic(n, m):
    fig, axes = plots.figure(1, 3, height=3, sharey=True)
    errors = {}
    for ax, (name, s) in zip(axes, synthetic.items(), strict=True):
        predictions = predict_all(s, n, m)
        errors[name] = {
            LABELS[model]: q(p, s, WHOLE) for model, p in predictions.items()
        }
        ax.plot(s, color=plots.colour("reference"), linewidth=2, label="signal")
        for model, dashes in {"taylor": "--", "ar": "-", "weighted-ar": ":"}.items():
            ax.plot(
                predictions[model],
                dashes,
                color=plots.colour(model),
                lw=1,
                label=LABELS[model],
            )
        ax.set(title=name, xlabel="Sample", xlim=(65, 105), ylim=(95, 160))
    axes[0].set_ylabel("Pressure (mmHg)")
    fig.legend(handles=ax.lines[:], loc="outside lower center", ncols=4)
    page.figure(
        fig,
        f"Three predictors at n = {n} and m = {m}. A prediction may leave the frame.",
    )
    page.table(
        pd.DataFrame(errors),
        f"q (mmHg) on the synthetic signals at n = {n} and m = {m}.",
        folded=True,
    )


page.explore(show_synthetic, n=(1, [1, 2, 4]), m=(9, [4, 6, 9, 14, 24]))

# %% [markdown]
# AR can learn a clean swing exactly, where T+LS lags behind it. In noise AR can average, where T+LS
# passes the noise on. A jump is AR's weakness: a fit to a calm spell knows nothing of large values,
# so its next predictions can be wild. The combinations limit that damage.
#
# ## The paper's tables and figures
#
# The paper has three figures and no tables. Its protocol is to run the whole grid on each case and
# keep, for each method, the $n$ and $m$ with the least $q$.


# %%
def candidates(s):
    """``{model: {(n, m): predictions}}`` over the paper's grid."""
    tried = {model: {} for model in LABELS}
    for n, m in GRID:
        for model, predicted in predict_all(s, n, m).items():
            tried[model][n, m] = predicted
    tried["taylor"] |= {(n, n): predict_taylor(s, n, n) for n in (1, 2, 3, 4)}
    return tried


def choose(settings, s, seen):
    """The setting whose predictions have the least q on the samples ``seen``."""
    return min(settings, key=lambda setting: q(settings[setting], s, seen))


# %% tags=["hide-input"]
tried = {case: candidates(s) for case, s in cases.items()}
best, rows = {}, []
for case, s in cases.items():
    for model, settings in tried[case].items():
        n, m = choose(settings, s, WHOLE)
        best[case, model] = predicted = settings[n, m]
        # Eq. 11: q of the relative error, in per cent.
        qr = 100 * q(predicted / s, s / s, WHOLE)
        rows.append((case, model, n, m, q(predicted, s, WHOLE), qr))
by_case = pd.DataFrame(rows, columns=["case", "model", "n", "m", "q", "qr"])
ranked = by_case[by_case["model"].isin(list(SEVEN))].sort_values("q", kind="stable")
# The best of the seven in each case, easiest case first.
winners = ranked.drop_duplicates("case")

# %% tags=["hide-input"]
case_names = {case: f"{case[0]}/{case[1]}\u00a0{case[2].upper()}" for case in cases}
listing = by_case.pivot(index="case", columns="model", values="q")[list(LABELS)]
page.table(
    listing.rename(index=case_names, columns=LABELS).rename_axis(
        index=None, columns=None
    ),
    "q (mmHg) by patient and period, each method at its best n and m.",
    folded=True,
)
won = winners.assign(
    case=winners["case"].map(case_names.get), model=winners["model"].map(LABELS)
)
page.table(
    won.rename(columns={"model": "winner", "q": "q (mmHg)", "qr": "qr (%)"}),
    "The best of the seven in each case. qr is q of the errors in per cent (Eq. 11).",
    folded=True,
    index=False,
)

# %% [markdown]
# The two folded tables list every case. The errors differ far more from case to case than from method
# to method.
#
# ### Figures 1 and 2: the worst case and the best
#
# The worst case is the one whose winner has the largest $q$, and the best the smallest. Each panel
# shows the best and the worst of the seven methods on that case.

# %% tags=["hide-input"]
extremes = {"Worst": winners["case"].iloc[-1], "Best": winners["case"].iloc[0]}
titles = {word: f"{word} case: {case_names[case]}" for word, case in extremes.items()}
(signals, signal_axes), (misses, miss_axes) = (
    plots.figure(1, 2, height=3.6),
    plots.figure(1, 2),
)
for (word, case), upper, lower in zip(
    extremes.items(), signal_axes, miss_axes, strict=True
):
    s = cases[case]
    minutes = np.arange(len(s)) * step_s / 60
    jump = WARM_UP + np.abs(np.diff(s[WHOLE])).argmax()
    near = slice(max(jump - 25, WARM_UP), jump + 25)
    upper.plot(
        minutes[near], s[near], color=plots.colour("reference"), lw=2, label="signal"
    )
    for row, dashes in zip(
        ranked[ranked["case"] == case].iloc[[-1, 0]].itertuples(),
        [":", "--"],
        strict=True,
    ):
        predicted = best[case, row.model]
        line = {
            "color": plots.colour(row.model),
            "label": f"{LABELS[row.model]}, q = {row.q:.2f}",
        }
        upper.plot(minutes[near], predicted[near], dashes, **line)
        lower.plot(minutes[WHOLE], (predicted - s)[WHOLE], linewidth=0.7, **line)
    for ax, label in [
        (upper, "Pressure (mmHg)"),
        (lower, "Prediction − signal (mmHg)"),
    ]:
        ax.set(title=titles[word], xlabel="Time (min)", ylabel=label)
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2)
page.figure(
    signals,
    "Figure 1: the signal and two predictions, around the case's largest change.",
)
page.figure(
    misses, "Figure 2: the errors of the same predictions, over the whole case."
)

# %% [markdown]
# The predictions look like the signal, moved one step to the right. No method sees a jump coming, so the
# largest errors fall on the jumps.
#
# ### Figure 3: every method on those two cases

# %% tags=["hide-input"]
fig, axes = plots.figure(1, 2, height=2.8, sharey=True)
for ax, (word, case) in zip(axes, extremes.items(), strict=True):
    errors = by_case[by_case["case"] == case].set_index("model")["q"]
    ax.barh(
        errors.index.map(LABELS),
        errors,
        color=[plots.colour(model) for model in errors.index],
    )
    ax.axvline(errors["persistence"], color=plots.colour("persistence"), linestyle="--")
    ax.set(title=titles[word], xlabel="q (mmHg)")
axes[0].invert_yaxis()
page.figure(
    fig, "Figure 3: q of the seven methods, with persistence added as a dashed line."
)

# %% [markdown]
# A bar must end well to the left of the dashed line to be of any use. The paper has no such line.
#
# ### The claims, one by one
#
# These are made under the paper's own protocol. Where a claim gives a range for $q$ or $q_r$, we
# use each case's winner. The relative error $q_r$ is $q$ with each error taken as a percentage of
# the true value (Eq. 11).

# %% tags=["hide-input"]
wins = winners["model"].value_counts()
settings_won = winners.value_counts(["n", "m"])
longest = ranked["m"] == 5 * (ranked["n"] + 1) - 1
typical, total = winners["q"].between(1, 3), len(winners)
claims = {
    "No method wins everywhere": (
        "; ".join(f"{LABELS[model]} wins {count}" for model, count in wins.items()),
        len(wins) > 1,
    ),
    "l(T+LS-AR) is best most often": (
        f"best in {wins.get('weighted-ar', 0)} of {total} cases",
        wins.get("weighted-ar", 0)
        > max(wins.drop("weighted-ar", errors="ignore"), default=0),
    ),
    "n = 1 with the longest m is mainly best": (
        f"best in {settings_won.get((1, 9), 0)} of {total} cases; "
        f"the winner has the longest m, with any n, in {longest[winners.index].sum()}",
        settings_won.get((1, 9), 0) == settings_won.max(),
    ),
    "A longer m is better": (
        f"the best m is the longest for {longest.sum()} of {len(longest)} pairs of method and case",
        longest.mean() > 0.5,
    ),
    "q is typically 1–3 mmHg": (
        f"so in {typical.sum()} of {total} cases; median {winners['q'].median():.2f} mmHg",
        typical.mean() > 0.5,
    ),
}
for name, unit, low, high in [("q", " mmHg", 0.8, 6), ("qr", "%", 1.46, 5.65)]:
    for word, end, printed in [("worst", "max", high), ("best", "min", low)]:
        value = winners[name].agg(end)
        claim = f"{name} is under {printed}{unit} in the {word} case"
        claims[claim] = (f"{value:.2f}{unit}", value < printed)
        names = {"model": "case-winner", "target": "both", "metric": f"{name}_{end}"}
        results.add(
            value, protocol="paper", variant="extremes", reported=printed, **names
        )
by_method = ranked.groupby("case")["q"]
spread = (by_method.max() / by_method.min()).median()
usable = (ranked["q"] <= 3).groupby(ranked["model"]).mean()
claims["The methods differ little"] = (
    f"In the median case the worst has {spread:.2f} times the q of the best. We allow 1.5",
    spread <= 1.5,
)
claims["Any of them is usable, as a cuff errs by 3 mmHg"] = (
    f"q is within 3 mmHg in {usable.max():.0%} of cases for the best method, and "
    f"{usable.min():.0%} for the worst",
    usable.min() > 0.5,
)
page.claims(dataset, claims)

taylor = winners[winners["model"] == "taylor"]
copies = sum(
    taylor_coefficients(row.n, row.m)[0] > 0.95
    and np.abs(taylor_coefficients(row.n, row.m)[1:]).sum() < 0.05
    for row in taylor.itertuples()
)
page.say(
    f"T+LS wins {len(taylor)} cases. In {copies} of them its weights put all but 5% on the last "
    "value, so what wins there is persistence under another name."
)

# %% [markdown]
# ## The ladder
#
# The [ladder](../../book/glossary.md#term-Ladder) is this book's name for a series of stricter tests. These predictors learn nothing from
# other people, so there is no one to hold out, but two other things can flatter them. A small error
# may only mean that pressure changes little in 30 s, which is what persistence measures. And $n$ and
# $m$ were chosen after seeing the errors that they are scored on. The paper is open about this, and
# says that no one setting suits every case; but a forecaster in use has to choose beforehand.
#
# - **Paper's split:** choose $n$ and $m$ on the whole case, and score the whole case.
# - **Later in time:** choose them on the first half, and score the second.
#
# Errors are pooled over the cases. The intervals are 95% intervals from resampling patients.


# %% tags=["hide-input"]
def scored_rows(case, predicted, scored, **names):
    who = dict(zip(["subject", "period", "target"], case, strict=True))
    pairs = {"reference": cases[case][scored], "estimate": predicted[scored]}
    return pd.DataFrame(who | names | pairs)


frames = []
for case, s in cases.items():
    first_half, second_half = slice(WARM_UP, len(s) // 2), slice(len(s) // 2, None)
    for model, settings in tried[case].items():
        frames.append(
            scored_rows(case, best[case, model], WHOLE, protocol="paper", model=model)
        )
        honest = settings[choose(settings, s, first_half)]
        frames.append(
            scored_rows(case, honest, second_half, protocol="time", model=model)
        )
predictions = pd.concat(frames, ignore_index=True)

MEASURES = {
    "q": metric("rmse"),
    "qr": lambda s, predicted, mean: 100 * np.sqrt(mean((predicted / s - 1) ** 2)),
}
scores = score_predictions(predictions, MEASURES)
ratios = against_baselines(predictions, "rmse")
results.add_table(scores)
results.add_verdicts(ratios.assign(metric="q_ratio_to_baseline"))

# %% tags=["hide-input"]
pooled = scores[scores["metric"] == "q"]
cells = pooled.assign(
    text=page.with_interval(pooled, 2), target=pooled["target"].str.upper()
)
cells = cells.pivot(index="model", columns=["protocol", "target"], values="text")
page.table(
    cells.loc[list(LABELS), ["paper", "time"]].rename(LABELS).rename_axis(None),
    "q (mmHg) with 95% intervals. The rungs score different samples, so compare down a column.",
    folded=True,
)

# %% [markdown]
# Those intervals include how much patients differ. The sharper test is paired: each method's $q$
# over that of persistence, on the same resampled patients. The words follow
# [the book's one rule](../../book/verdicts.md), under which a difference must be 5% to matter.

# %% tags=["hide-input"]
fig, axes = plots.figure(2, 2, height=4.8, sharex=True, sharey=True)
rungs = {"paper": "chosen on the samples scored", "time": "chosen on the first half"}
for (protocol, target), panel in ratios.groupby(["protocol", "target"]):
    ax = axes[list(rungs).index(protocol), TARGETS.index(target)]
    inks, labels = (
        [plots.colour(model) for model in panel["model"]],
        panel["model"].map(LABELS),
    )
    ax.scatter(panel["value"], labels, color=inks, s=18)
    ax.hlines(range(len(panel)), panel["ci_low"], panel["ci_high"], color=inks)
    ax.axvline(1, color=plots.colour("persistence"), linestyle="--", linewidth=1)
    ax.set_title(f"{target.upper()}, n and m {rungs[protocol]}", fontsize="medium")
axes[0, 0].invert_yaxis()
fig.supxlabel("q over that of persistence", fontsize="medium")
page.figure(
    fig,
    "Each method against persistence, with 95% intervals. Left of the line is better.",
)


# %% tags=["remove-input"]
def listed(rows):
    """Name the methods in ``rows``, each with the pressures for which it is there."""
    targets = (
        rows["target"].str.upper().groupby(rows["model"], sort=False).agg(" and ".join)
    )
    return (
        "; ".join(f"{LABELS[model]} for {which}" for model, which in targets.items())
        or "none"
    )


def beats_persistence(rows):
    found = rows.apply(finding, axis=1)
    better, worse = (listed(rows[found == word]) for word in ("better", "worse"))
    return f"Better than persistence: {better}. Worse: {worse}."


blend = ratios[ratios["model"] == "weighted-ar"]
page.verdicts(blend, "The paper's best method, l(T+LS-AR), against persistence.")
for protocol, rung in ratios.groupby("protocol"):
    page.say(
        f"**All seven, with n and m {rungs[protocol]}.** {beats_persistence(rung)}"
    )
page.say(
    f"Read these with care. Each rung makes {len(rung)} comparisons, and resampling so few "
    f"patients ({len(trends)}) gives intervals that tend to be too narrow."
)
page.recorded_beside(
    results, variant="main", metric="q", model=["weighted-ar", "persistence"]
)

# %% [markdown]
# A pooled $q$ squares the errors, so one wild prediction can outweigh many small gains. Counting
# cases shows the other side.

# %% tags=["hide-input"]
later = predictions.query("protocol == 'time'").eval(
    "squared = (estimate - reference) ** 2"
)
case_q = (
    later.groupby(["subject", "period", "target", "model"])["squared"].mean().unstack()
    ** 0.5
)
ahead_in = case_q.lt(case_q["persistence"] - 1e-9, axis=0).sum()
largest = later.groupby("model")["squared"].max() ** 0.5
tally = {
    f"cases better than persistence, of {total}": ahead_in,
    "median q (mmHg)": case_q.median(),
    "largest single error (mmHg)": largest,
}
page.table(
    pd.DataFrame(tally).loc[list(LABELS)].rename(LABELS).rename_axis(None),
    "The time rung case by case, SBP and DBP together.",
)
wildest = later.loc[later["squared"].idxmax()]
page.say(
    f"The wildest estimate is out by {wildest['squared'] ** 0.5:,.0f} mmHg. It is one of "
    f"{LABELS[wildest['model']]}, for patient {wildest['subject']}."
)

# %% [markdown]
# ### Further ahead
#
# Thirty seconds is little warning. To look further we set the paper's $\Delta t$ to 1, 5 and 15
# minutes, while still predicting and refitting at every sample. We keep its recommended $n = 1$ and
# $m = 9$, so nothing is chosen on the data, and score every horizon on the same samples.

# %% tags=["hide-input"]
horizons = sorted({max(1, round(seconds / step_s)) for seconds in (30, 60, 300, 900)})
# From the furthest horizon's first weighted prediction.
late = slice(4 * horizons[-1] + 10, None)
far, far_gaps = {}, {}
for ahead in horizons:
    ahead_rows = pd.concat(
        scored_rows(case, predicted, late, protocol="time", model=model)
        for case, s in cases.items()
        for model, predicted in predict_all(s, n=1, m=9, ahead=ahead).items()
    )
    minutes = f"{ahead * step_s / 60:g}"
    far[minutes] = score_predictions(ahead_rows, {"q": MEASURES["q"]})
    far_gaps[minutes] = against_baselines(ahead_rows, "rmse")
    results.add_table(
        far[minutes].query("model in ['weighted-ar', 'persistence']"),
        variant=f"ahead-{minutes}min",
    )

# %% tags=["hide-input"]
cells = pd.concat(far, names=["ahead"]).reset_index()
cells = cells.pivot(index="model", columns=["target", "ahead"], values="value")
page.table(
    cells.loc[list(LABELS), TARGETS]
    .rename(index=LABELS, columns=str.upper)
    .rename(columns="{} min".format, level="ahead")
    .rename_axis(None),
    "q (mmHg) by how far ahead the prediction is made, at n = 1 and m = 9.",
)
found = pd.concat(rows.apply(finding, axis=1) for rows in far_gaps.values())
page.say(
    "The errors grow as we look further. Read each column against its last row, which is "
    f"persistence. Of these {len(found)} comparisons with it, a method is shown to be better in "
    f"{(found == 'better').sum()}, and worse in {(found == 'worse').sum()}."
)

# %% tags=["summary"]
said = {(row.protocol, row.target): verdict(row) for row in blend.itertuples()}
sbp = pooled[pooled["target"] == "sbp"].set_index(["protocol", "model"])["value"]
page.say(
    f"With settings chosen as in the paper, the blend is the best of the seven on "
    f"{wins.get('weighted-ar', 0)} of {total} series. Its root mean square error for systolic "
    f"pressure is **{sbp['paper', 'weighted-ar']:.2f} mmHg**, which is {said['paper', 'sbp']}. With "
    f"settings chosen beforehand, on the first half of each series, it is "
    f"**{sbp['time', 'weighted-ar']:.2f} mmHg**, which is {said['time', 'sbp']}."
)
page.dataset_note(dataset)

# %% [markdown]
# ## What to take away
#
# - The paper's errors of a few mmHg are believable. They are small because pressure changes little
#   in 30 seconds.
# - Repeating the last value is very hard to beat. At the paper's favourite settings, T+LS is almost
#   that.
# - A model fitted to a short, calm past can be wildly wrong after a jump.
# - Settings that are chosen after seeing the errors flatter a method. Choose them on the past.
#
# ## Check yourself
#
# <details class="bp-fold"><summary>A forecaster is out by only 2 mmHg. What do you ask next?</summary>
#
# What repeating the last value would give on the same samples. If that is also 2 mmHg, the
# forecaster has added nothing.
#
# </details>
#
# <details class="bp-fold"><summary>Why must the weights of Eq. 1 sum to 1?</summary>
#
# Otherwise a pressure that stays at 120 would be predicted as something else.
#
# </details>
#
# <details class="bp-fold"><summary>What does a longer memory do for AR?</summary>
#
# It gives the fit more equations for the same number of weights, so noise sways it less. In return
# it is slower to notice that things have changed.
#
# </details>

# %% [markdown]
# ## Departures from the paper
#
# | The paper | This chapter | Why |
# |---|---|---|
# | Four patients, measured about every 30 s | Five MIMIC patients' monitor numerics, read every 30 s without averaging; or simulated ones | We do not have the authors' data |
# | Mentions synthetic tests, but shows none | Three signals of our own | To show noise and sudden change apart |
# | Gives Eq. 3 no unit of time | One sample; for uneven samples, the step being predicted | In seconds, a larger $m$ does little for the noise |
# | Does not say how Eq. 3 is solved | In exact fractions | Floating point fails silently at large $n$ and $m$ |
# | Does not say what happens when Eq. 4 or 5 has many solutions | The smallest weights | Whole-number pressures often repeat |
# | Leaves Eqs. 8 and 9 undefined when both variances are zero | Equal weights | A constant signal must give that constant |
# | Does not say whether combined predictors share $n$ and $m$ | They do, so $m = n$ is for T+LS alone | Its figures give one pair for a case |
# | Labels Figures 1 and 2 with $n = 2$, $m = 3$ and $n = 4$, $m = 4$ | The grid as the text gives it | Neither pair is in that grid for AR |
# | Scores every sample that has a prediction | The same samples for all methods | Otherwise a long fit skips samples that a short one faces |
# | Chooses $n$ and $m$ on the samples it scores; has no baseline; looks one step ahead | That, then a later half, persistence and longer horizons | To see what a forecaster would gain in use |
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# Solve Eq. 3 by hand for $n = 1$, with $a = 1$, $b_0 = 0$ and $b_1 = 1$. What does T+LS predict
# when $m$ is odd, and when it is even? What does that say of the advice to use $n = 1$ and the
# longest $m$?

# %% [markdown] tags=["solution"]
# The row $j = 0$ asks for $\alpha_0 + \alpha_1 = 1$, which $\alpha_0$ is free to meet. The other
# $m$ rows ask $\alpha_1$ to be $-1, +1, -1, \dots$, and least squares takes their mean: $-1/m$ for
# odd $m$ and 0 for even. So T+LS predicts the last value plus $1/m$ of the last change, or exactly
# the last value. Of the paper's settings for $n = 1$, the longest $m$ is nearest to persistence.

# %% tags=["solution", "hide-input"]
by_m = pd.DataFrame(
    {m: taylor_coefficients(1, m) for m in range(1, 10)}, index=["α0", "α1"]
)
page.table(by_m.rename_axis(columns="m"), "T+LS weights for n = 1.", 3)

# %% [markdown] tags=["exercise"]
# A monitor's reading is partly noise, so some averaging might help. Try exponential smoothing,
# $\hat{s}_{t+1} = w s_t + (1 - w) \hat{s}_t$. Choose $w$ on the first half of each case, and
# compare it with l(T+LS-AR) on the second.

# %% tags=["solution"]
frames = [
    predictions.query("protocol == 'time' and model in ['weighted-ar', 'persistence']")
]
for case, s in cases.items():
    series, half = pd.Series(s), len(s) // 2
    settings = {
        w: series.ewm(alpha=w, adjust=False).mean().shift().to_numpy()
        for w in (0.2, 0.4, 0.6, 0.8, 1.0)
    }
    smoothed = settings[choose(settings, s, slice(WARM_UP, half))]
    frames.append(
        scored_rows(
            case, smoothed, slice(half, None), protocol="time", model="smoothing"
        )
    )

# %% tags=["solution", "hide-input"]
rivals = compare_models(pd.concat(frames), "persistence", "rmse", ratio=False)
rivals = rivals.assign(
    text=page.with_interval(rivals, 2), target=rivals["target"].str.upper()
)
page.table(
    rivals.pivot(index="model", columns="target", values="text")[["SBP", "DBP"]].rename(
        LABELS
    ),
    "q minus that of persistence (mmHg), with 95% intervals. Below zero is better.",
)

# %% [markdown] tags=["solution"]
# An interval that holds zero means that the method is not shown to differ from persistence. With
# $w = 1$, smoothing is persistence.

# %% [markdown] tags=["exercise"]
# Forecast a trend from a file. Write a case out as a CSV with a row a minute, put a monitor's zero
# in it, and read it back. What does the zero do?

# %% [markdown] tags=["solution"]
# It becomes a missing value and splits the trend in two, so no method ever fits to it. To run this
# whole page on a file of your own, set `trend_file` and `step_s` in the first code cell.

# %% tags=["solution"]
subject = next(iter(trends))
export = pd.DataFrame(
    {"ABPSys": cases[subject, 1, "sbp"], "ABPDias": cases[subject, 1, "dbp"]}
)
export = export.iloc[::2].reset_index(drop=True)
export.loc[5] = 0
with tempfile.TemporaryDirectory() as folder:
    export.set_index(60 * export.index).to_csv(
        Path(folder, "bed.csv"), index_label="time_s"
    )
    periods = longest_periods(data.read_trend(Path(folder, "bed.csv")), step_s=60)

# %% tags=["solution", "hide-input"]
s = periods[0]["sbp"].to_numpy()
errors = {
    LABELS[model]: q(p, s, slice(14, None)) for model, p in predict_all(s, 1, 9).items()
}
sizes = " and ".join(str(len(period)) for period in periods)
page.table(
    pd.DataFrame({"SBP": errors}),
    f"q (mmHg) on the longer of periods of {sizes} samples.",
)

# %% tags=["remove-cell"]
results.save(results_path)
