# ---
# jupyter:
#   jupytext:
#     cell_metadata_filter: tags,-all
#     formats: ipynb,py:percent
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
# # Forecasting the next reading
#
# The last paper asks a different question. Given a patient's pressure so far, what will it be in
# 30 seconds? {cite:t}`polinski_forecast` compare seven simple predictors on four intensive-care
# patients. They report that none wins everywhere, that a weighted average of two does best, and that
# the best one for each series typically has an error of 1–3 mmHg.
#
# **You will learn** how least squares chooses weights, how to predict a series from its own past,
# and why every forecast must be set beside the simplest one: that nothing will change.

# %% [markdown] tags=["remove-cell"]
# This notebook needs [this book's own `bplib`](../../book/manual/teaching.md#without-a-checkout),
# and not the PyPI package of that name. `make lab`, in the book's repository, installs it.
#
# Without its recordings it runs on **simulated people**. To fetch any that you lack, run this in a
# new cell. It can be [a large download](../../book/manual/fetching.md).
#
#     !bplib fetch mimic1

# %% tags=["parameters"]
data_dir = None  # None: BPLIB_DATA, else the cache folder
simulated = False
profile = "standard"  # both profiles search the paper's whole grid
seed = 0  # unused: no method here is random
results_path = None
# Your own trend (CSV, WFDB numerics or a monitor's text) to run the page on
trend_file = None
step_s = 30  # the paper's Δt; no less than the spacing of your trend's rows

# %% tags=["hide-input"]
from collections import namedtuple
from pathlib import Path

import numpy as np
import pandas as pd

from bplib import data, plots
from bplib.evaluation import Results, against_baselines, finding, score_predictions
from bplib.labels import label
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

if trend_file:
    dataset = "own"
else:
    dataset = data.choose_dataset("mimic1", data_dir=data_dir, simulated=simulated)
results = Results("forecast", dataset, profile)
page.dataset_note(dataset, written_for=["mimic1"], profile=profile)

# %% [markdown]
# ## The data
#
# This chapter needs no ECG or PPG, only the numbers on a bedside monitor: the systolic
# ([SBP](../../book/glossary.md#term-SBP)) and diastolic ([DBP](../../book/glossary.md#term-DBP))
# pressures of five patients. As the paper does, we take one sample every 30 s and keep each
# patient's two longest unbroken periods. A zero or a drop-out is a missing value, and ends a
# period. A **case** is SBP or DBP over one period.
#
# These monitors give a number every second, so we have to choose when to take the first sample.
# That choice affects the scores, so we run the study five times, with starts 6 s apart, and pool
# the results. The code in view follows the first start. Other data get only one: for a trend of your own,
# set `trend_file` and `step_s`.

# %%
if trend_file:
    trends = {Path(trend_file).name: data.read_trend(trend_file)}
elif dataset == "mimic1":
    trends = {name: data.load_numerics(data_dir, name) for name in data.MIMIC1_NUMERICS}
else:
    trends = {f"sim-{person}": data.simulate_numerics(person) for person in range(5)}


def cut_cases(delay_s):
    """Each case's samples, with the first taken ``delay_s`` into the trend."""
    enough = max(80, round(75 * 60 / step_s))  # to forecast 15 minutes ahead
    cases = {}
    for subject, trend in trends.items():
        later = trend[trend["time_s"] >= trend["time_s"].min() + delay_s]
        periods = longest_periods(later, step_s, min_samples=enough, name=subject)
        for number, period in enumerate(periods, start=1):
            for target in ["sbp", "dbp"]:
                cases[subject, number, target] = period[target].to_numpy()
    return cases


cases = cut_cases(delay_s=0)

# %% tags=["hide-input"]
TARGETS = ["sbp", "dbp"]
Case = namedtuple("Case", ["subject", "period", "target", "repeat"])
first_start = {Case(*case, 0): s for case, s in cases.items()}
all_starts = dict(first_start)
starts = 5 if dataset == "mimic1" else 1
for repeat in range(1, starts):
    for case, s in cut_cases(repeat * step_s / starts).items():
        all_starts[Case(*case, repeat)] = s

# %% tags=["hide-input"]
height = 1 + 1.1 * len(trends)
fig, axes = plots.figure(len(trends), 2, height=height, sharex=True, squeeze=False)
for (subject, number, target, _), s in first_start.items():
    ax = axes[list(trends).index(subject), number - 1]
    hours = np.arange(len(s)) * step_s / 3600
    ax.plot(hours, s, color=plots.colour(target), linewidth=0.7, label=target)
    ax.set_title(f"{subject}, period {number}", fontsize="medium")
for ax in axes.flat:
    ax.set_visible(bool(ax.lines))
plots.legend(fig, loc="outside upper right")
fig.supxlabel("Time (h)", fontsize="medium")
fig.supylabel("Pressure (mmHg)", fontsize="medium")
lengths = [len(s) for s in first_start.values()]
page.figure(
    fig,
    f"The {len(lengths)} cases, of {min(lengths)} to {max(lengths)} samples each. "
    "The paper has 16, of 257 to 1177.",
)
changes = np.abs(np.concatenate([np.diff(s) for s in all_starts.values()]))
page.found(
    f"The pressure is mostly calm: {np.mean(changes <= 3):.0%} of the changes from one sample to "
    f"the next are 3 mmHg or less. But now and then it jumps, by up to {changes.max():.0f} mmHg.",
    {
        "it is mostly calm": np.mean(changes <= 3) > 0.6,
        "it jumps": changes.max() > 10,
    },
)

# %% [markdown]
# ## The method
#
# Every predictor here is a weighted sum of the last $n + 1$ samples (the paper's Eq. 1):
#
# $$\hat{s}(t + a) = \sum_{k=0}^{n} \alpha_k \, s(t - b_k).$$
#
# Here $s$ is the pressure, $\hat{s}$ its prediction, $a$ the time ahead, or **horizon**, and $b_k$ the age of a
# sample. The methods differ in where the weights $\alpha_k$ come from. The simplest choice puts a
# weight of 1 on the newest sample, and so repeats the last value. It is called **persistence**, or the
# *naive forecast*, and it will be our [baseline](../../book/glossary.md#term-Baseline).
#
# The paper scores a predictor by its root mean square error
# ([RMSE](../../book/glossary.md#term-RMSE)), which it calls $q$ (Eq. 10):
#
# $$q = \sqrt{\frac{1}{N} \sum_{i=1}^{N} \left(\hat{s}(t_i) - s(t_i)\right)^2}.$$


# %%
def q(predicted, s, scored):
    return np.sqrt(np.mean((predicted[scored] - s[scored]) ** 2))


# %% [markdown]
# ### Least squares, by hand
#
# Suppose that a pressure reads 120, 124, 126, 128, 128, so its changes are 4, 2, 2 and 0. We want
# to predict each change $y$ as $\alpha$ times the change before it, $x$. That gives three
# equations for one weight: $4\alpha = 2$, $2\alpha = 2$ and $2\alpha = 0$. No weight meets them
# all. [Least squares](../../book/glossary.md#term-Least%20squares) takes the one whose errors,
# $\alpha x - y$, have the smallest sum of squares.
#
# | Weight $\alpha$ | Predictions of 2, 2, 0 | Errors | Sum of their squares |
# |--:|---|---|--:|
# | 0 | 0, 0, 0 | −2, −2, 0 | 8 |
# | 0.5 | 2, 1, 1 | 0, −1, 1 | **2** |
# | 1 | 4, 2, 2 | 2, 0, 2 | 8 |
#
# There is no need to search. The sum is a parabola in $\alpha$, and its lowest point is at
#
# $$\alpha = \frac{\sum x y}{\sum x^2} = \frac{8 + 4 + 0}{16 + 4 + 4} = 0.5.$$
#
# NumPy's `lstsq` finds the same answer, and it works for any number of weights.

# %%
x = np.array([[4], [2], [2]])  # a row for each equation, a column for each weight
y = np.array([2, 2, 0])
alpha = np.linalg.lstsq(x, y)[0]
print(f"The least-squares weight is {alpha[0]:.1f}.")

# %% [markdown]
# ### Autoregression: weights from the recent past
#
# [Autoregression](../../book/glossary.md#term-Autoregression) asks which weights would best have
# predicted the latest $m + 1$ samples, and is fitted again at every step. So $m$ is the length of
# its memory. With $\Delta t$ the time between samples, **AR** has a constant term $\alpha_{n+1}$
# (Eq. 5) and **mAR** has none (Eq. 4):
#
# $$\min_{\alpha} \sum_{i=0}^{m}
# \Big(s(t_i + \Delta t) - \sum_{k=0}^{n} \alpha_k \, s(t_i - k \Delta t) - \alpha_{n+1}\Big)^2.$$
#
# That is least squares again, with an equation for each recent sample. Here is one step, with
# $n = 1$ and $m = 4$.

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
equations = pd.DataFrame(inputs, columns=["Last sample", "The one before", "Constant"])
caption = "The five rows that AR is given, and the answer that each should give."
page.table(equations.assign(Answer=answers), caption, 0, index=False)

fig, ax = plots.figure(height=2.4)
ink = plots.colour("ar")
ax.plot(s, "o-", color=plots.colour("reference"), label="The series")
ax.plot(range(2, 7), inputs @ alpha, "x", color=ink, markersize=8, label="The fit")
ax.plot(7, prediction, "*", color=ink, markersize=13, label="The prediction")
ax.set(xlabel="Sample", ylabel="Pressure (mmHg)")
ax.legend()
page.figure(fig, "One step of AR: fit the recent past, and then go one sample further.")

# %% [markdown]
# The crosses are as near to the five known samples as three weights can bring them. They were
# fitted to those samples, so they are **in-sample**. Only the star is **out-of-sample**, and a real test.
#
# ### Seven predictors
#
# The paper's other basic method, **T+LS**, has fixed weights, which ignore the patient. At the
# recommended setting, $n = 1$ and $m = 9$, it predicts the last value plus a ninth of the last
# change. That is all we need for now; [a later section](#weights-from-a-taylor-series) derives it.
#
# Now take two predictions, $\hat{s}_1$ from T+LS and $\hat{s}_2$ from AR. The **competitive**
# predictor, c(T+LS-AR), switches to whichever made the smaller error last time (Eq. 6). The
# **linear** one, l(T+LS-AR), averages them (Eqs. 7–9):
#
# $$\hat{s} = \frac{v_2 \, \hat{s}_1 + v_1 \, \hat{s}_2}{v_1 + v_2},$$
#
# where $v_1$ and $v_2$ are the variances of their relative errors so far, so the steadier one counts
# for more. This *forecast combination* is the paper's best method. We call it **the weighted forecast**.
# The same two pairings
# with mAR make seven predictors in all.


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
    predictions["persistence"] = pd.Series(s).shift(ahead).to_numpy()
    return predictions


# %% [markdown]
# ## The headline
#
# The paper tries a grid of settings on each case: $n$ from 1 to 4, each with four values of $m$.
# For each method it keeps the setting with the least $q$. The method with the least $q$ of all is
# that case's **winner**.

# %%
GRID = [(n, k * (n + 1) - 1) for n in (1, 2, 3, 4) for k in (2, 3, 4, 5)]
WARM_UP = max(n + m + 4 for n, m in GRID)  # by then every method can predict
WHOLE = slice(WARM_UP, None)


def candidates(s):
    """``{model: {(n, m): predictions}}`` over the paper's grid."""
    tried = {}
    for n, m in GRID:
        for model, predicted in predict_all(s, n, m).items():
            tried.setdefault(model, {})[n, m] = predicted
    for n in (1, 2, 3, 4):  # T+LS is also tried with m = n
        tried["taylor"][n, n] = predict_taylor(s, n, n)
    return tried


def choose(settings, s, seen):
    """The setting whose predictions have the least q on the samples ``seen``."""
    return min(settings, key=lambda setting: q(settings[setting], s, seen))


# %%
forecasts = {case: candidates(s) for case, s in cases.items()}

least_q = {}
for case, s in cases.items():
    least_q[case] = {
        model: q(settings[choose(settings, s, WHOLE)], s, WHOLE)
        for model, settings in forecasts[case].items()
    }
least_q = pd.DataFrame(least_q)  # a row for each method, a column for each case
winner_q = least_q.drop("persistence").min()
print(f"The median winner has a q of {winner_q.median():.2f} mmHg, over SBP and DBP.")
print(f"Persistence has {least_q.loc['persistence'].median():.2f}.")

# %% [markdown]
# That is one start. The picture pools them all.

# %% tags=["hide-input"]
in_hindsight, beforehand, rows = {}, {}, []
for case, s in page.progress(all_starts.items(), "Cases"):
    tried = forecasts[case[:3]] if case in first_start else candidates(s)
    for model, settings in tried.items():
        n, m = choose(settings, s, WHOLE)
        in_hindsight[case, model] = predicted = settings[n, m]
        first_half = slice(WARM_UP, len(s) // 2)
        beforehand[case, model] = settings[choose(settings, s, first_half)]
        qr = 100 * q(predicted / s, s / s, WHOLE)  # Eq. 11
        rows.append((case, *case, model, n, m, q(predicted, s, WHOLE), qr))
by_case = pd.DataFrame(
    rows, columns=["case", *Case._fields, "model", "n", "m", "q", "qr"]
)
ranked = by_case.query("model != 'persistence'").sort_values("q", kind="stable")
repeated = by_case.query("model == 'persistence'").set_index("case")["q"]
winners = ranked.drop_duplicates("case").join(repeated.rename("persistence"), on="case")

# %% tags=["hide-input"]
fig, ax = plots.figure(height=3.4)
ax.axhspan(1, 3, color="k", alpha=0.08, linewidth=0, label="The paper's typical range")
ax.axline((1, 1), slope=1, color="k", linestyle="--", lw=1, label="Equal errors")
for target, own in winners.groupby("target"):
    ax.plot(own["persistence"], own["q"], ".", color=plots.colour(target), label=target)
ax.set(xlabel="q of persistence (mmHg)", ylabel="q of the winner (mmHg)")
plots.legend(fig)
page.figure(fig, "Each case's winner against persistence, with a dot for each start.")

typical = winners.groupby("target")["q"].median()
typical["both"] = winners["q"].median()
for target, value in typical.items():
    results.add(
        value, protocol="paper", model="case-winner", target=target, metric="q_median"
    )
gain = 1 - (winners["q"] / winners["persistence"]).median()
page.found(
    f"The median winner has a q of {typical['both']:.1f} mmHg, **within the printed 1–3.** "
    f"That counts both pressures, as the paper does: it is "
    f"{typical['sbp']:.1f} for SBP and {typical['dbp']:.1f} for DBP. But the dots lie close to the "
    f"dashed line. In the median case the winner has only {gain:.0%} less error than persistence.",
    {"q is within 1–3": 1 <= typical["both"] <= 3, "the gain is small": 0 < gain < 0.1},
)

# %% [markdown]
# ## The ladder
#
# These predictors learn nothing from other people, so there is nobody to hold out. But the method
# and its settings were chosen after seeing the errors. The paper is open about that, and says that
# no one choice suits every case. A forecaster in use has to choose beforehand. So we give the
# weighted forecast a [ladder](../../book/glossary.md#term-Ladder) of two tests, and pool its errors over
# the cases.
#
# - **Paper's split:** choose $n$ and $m$ on the whole case, and score the whole case.
# - **Later in time,** a temporal split: choose them on the first half, and score the second.

# %%
for model, name in [
    ("weighted-ar", "weighted forecast"),
    ("persistence", "last value"),
]:
    misses = []
    for (subject, number, target), s in cases.items():
        if target == "sbp":
            settings, half = forecasts[subject, number, target][model], len(s) // 2
            predicted = settings[choose(settings, s, seen=slice(WARM_UP, half))]
            misses.extend(predicted[half:] - s[half:])
    later_q = np.sqrt(np.mean(np.square(misses)))
    print(f"On later readings of SBP, the {name} has a q of {later_q:.2f} mmHg.")


# %% tags=["hide-input"]
def scored_rows(case, predicted, start, **names):
    sample = np.arange(start, len(predicted))
    pairs = {"reference": all_starts[case][sample], "estimate": predicted[sample]}
    return pd.DataFrame(case._asdict() | names | pairs).assign(sample=sample)


frames = []
for (case, model), predicted in in_hindsight.items():
    frames.append(scored_rows(case, predicted, WARM_UP, protocol="paper", model=model))
for (case, model), predicted in beforehand.items():
    half = len(predicted) // 2
    frames.append(scored_rows(case, predicted, half, protocol="time", model=model))
predictions = pd.concat(frames, ignore_index=True)

MEASURES = {
    "q": metric("rmse"),
    "qr": lambda s, predicted, mean: 100 * np.sqrt(mean((predicted / s - 1) ** 2)),
}
scores = score_predictions(predictions, MEASURES)
ratios = against_baselines(predictions, "rmse")
results.add_table(scores)
results.add_verdicts(ratios.assign(metric="q_ratio_to_baseline"))
on_sbp = predictions.query(
    "target == 'sbp' and model in ['weighted-ar', 'persistence']"
)
for repeat, own in on_sbp.groupby("repeat"):  # for the page on our choices
    alone = against_baselines(own, "rmse").assign(metric="q_ratio_to_baseline")
    results.add_table(alone, variant=f"start-{repeat + 1}")

# %% tags=["hide-input"]
PAIR = ["weighted-ar", "persistence"]
pooled = scores.query("metric == 'q'")
weighted = ratios.query("model == 'weighted-ar'")
pair = pooled.query("model in @PAIR")
page.score_table(
    pair,
    ["protocol", "model"],
    "target",
    "q in mmHg over all starts, with 95% intervals.",
)
page.verdicts(weighted, "The weighted forecast's q divided by that of persistence.")
sbp = pair.query("target == 'sbp'").set_index(["protocol", "model"])["value"]
page.found(
    f"Even with settings chosen in hindsight, the weighted forecast's q for SBP is {sbp['paper', PAIR[0]]:.1f} "
    f"mmHg, and that of persistence is {sbp['paper', PAIR[1]]:.1f}. With settings chosen beforehand they "
    f"are {sbp['time', PAIR[0]]:.1f} and {sbp['time', PAIR[1]]:.1f}. We see no gain.",
    {"there is no gain": (weighted["value"] > 0.97).all()},
)
if dataset == "mimic1":
    page.found(
        "With only five patients, though, [the verdicts](../../book/verdicts.md) are inconclusive.",
        {*map(finding, weighted.itertuples())} == {"unclear"},
    )
page.recorded_beside(results, variant="main", metric="q", model=PAIR)
by_test = weighted.groupby("protocol")["value"].mean()
page.confirm(
    {"hindsight flatters the weighted forecast": by_test["paper"] < by_test["time"]}
)

# %% [markdown]
# ### One wild forecast
#
# Squaring makes one large error count for a great deal. So look at the weighted forecast's worst prediction on the
# later halves.

# %% tags=["hide-input"]
later = predictions.query("protocol == 'time'")
later = later.assign(error=(later["estimate"] - later["reference"]).abs())
worst = later.loc[later.query("model == 'weighted-ar'")["error"].idxmax()]
case, at = Case(*worst[list(Case._fields)]), worst["sample"]
s = all_starts[case]
near = np.arange(at - 20, min(at + 8, len(s)))
minutes = near * step_s / 60
fig, ax = plots.figure(height=2.8)
ax.plot(minutes, s[near], ".-", color=plots.colour("reference"), label="The series")
forecast = beforehand[case, "weighted-ar"][near]
ax.plot(
    minutes,
    forecast,
    "--",
    color=plots.colour("weighted-ar"),
    label="The weighted forecast",
)
ax.set(xlabel="Time (min)", ylabel=f"{label(case.target)} (mmHg)")
ax.legend()
page.figure(
    fig, f"The weighted forecast's worst prediction, for patient {case.subject}."
)

# %% tags=["hide-input"]
if dataset == "mimic1":
    others = later.query("subject != @case.subject and model in @PAIR")
    without = score_predictions(others, MEASURES)
    on_target = "metric == 'q' and protocol == 'time' and target == @case.target"
    with_all = pair.query(on_target).set_index("model")["value"][PAIR]
    without = without.query(on_target).set_index("model")["value"][PAIR]
    jump = abs(s[at - 2] - s[at - 3])
    page.found(
        f"After a calm spell, {label(case.target)} jumped by {jump:.0f} mmHg. AR had only that spell and the "
        "jump to learn from, and its weights went wild. The weighted forecast trusts AR by its past errors, so "
        f"it had no warning, and missed by {worst['error']:.0f} mmHg. "
        f"For {label(case.target)}, q is {with_all.iloc[0]:.1f} mmHg against {with_all.iloc[1]:.1f} for "
        f"persistence. This one patient accounts for most of that gap: without them it is "
        f"{without.iloc[0]:.1f} against {without.iloc[1]:.1f}.",
        {
            "a calm spell came first": np.ptp(s[at - 8 : at - 2]) <= 2,
            "the forecast went wild": worst["error"] > max(jump, 100) and jump > 10,
            "one patient makes the gap": np.ptp(without) < np.ptp(with_all) / 2,
        },
    )
else:
    page.say(
        "*Our example of a wild forecast needs MIMIC-I, so its story is left out here.*"
    )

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
        tried = predict_all(s, n, m)
        errors[name] = {model: q(p, s, WHOLE) for model, p in tried.items()}
        ax.plot(s, color=plots.colour("reference"), linewidth=2, label="signal")
        for model, dashes in {"taylor": "--", "ar": "-", "weighted-ar": ":"}.items():
            ax.plot(tried[model], dashes, color=plots.colour(model), lw=1, label=model)
        ax.set(title=name, xlabel="Sample", xlim=(65, 105), ylim=(95, 160))
    axes[0].set_ylabel("Pressure (mmHg)")
    plots.legend(fig)
    setting = f"at n = {n} and m = {m}"
    page.figure(fig, f"Three predictors {setting}. A prediction may leave the frame.")
    page.table(pd.DataFrame(errors), f"q (mmHg) {setting}.", folded=True)


page.explore(show_synthetic, n=(1, [1, 2, 4]), m=(9, [4, 9, 24]))
ar_to_taylor = [
    q(predict_autoregression(s, 1, 24), s, WHOLE)
    / q(predict_taylor(s, 1, 24), s, WHOLE)
    for s in synthetic.values()
]
is_as_said = max(ar_to_taylor[:2]) < 1 < ar_to_taylor[2]
page.confirm({"AR wins on the swing and the noise, and loses on the jump": is_as_said})

# %% [markdown]
# AR can learn a clean swing exactly, where T+LS lags behind it. With a long memory it averages
# noise, where T+LS passes the noise on. A jump is AR's weakness.

# %% tags=["summary"]
page.found(
    f"The best predictor for each series typically has an error of **{typical['both']:.1f} mmHg**, within the "
    f"printed 1–3. That counts both pressures, as the paper does; for systolic pressure alone it is "
    f"{typical['sbp']:.1f}. But simply repeating the last reading does almost as well. "
    "When its settings have to be chosen beforehand, the paper's best method shows no gain on that.",
    {
        "the error is within 1–3": 1 <= typical["both"] <= 3,
        "repeating does almost as well": gain < 0.1,
        "there is no gain": (
            weighted.query("protocol == 'time'")["value"] > 0.97
        ).all(),
    },
)

# %% [markdown]
# ## What to take away
#
# - The paper's errors of a few mmHg are real. They are small because pressure changes little in
#   30 seconds.
# - Repeating the last value is very hard to beat, so always report its error beside a forecaster's.
# - A model fitted to a short, calm past can be wildly wrong after a jump.
# - Settings that are chosen after seeing the errors flatter a method. Choose them on the past.
#
# We test the paper's claims under the paper's own protocol, and count each start as a case of its own. The
# ranges are for each case's winner. The relative error $q_r$ is $q$ with each error taken as a
# percentage of the true value (Eq. 11).

# %% tags=["hide-input"]
wins, total = winners["model"].value_counts(), len(winners)
settings_won = winners.value_counts(["n", "m"])
longest = ranked["m"] == 5 * (ranked["n"] + 1) - 1
by_method = ranked.groupby("case")["q"]
spread = (by_method.max() / by_method.min()).median()
usable = (ranked["q"] <= 3).groupby(ranked["model"]).mean()

extremes = {}
for name, unit, low, high in [("q", " mmHg", 0.8, 6), ("qr", "%", 1.46, 5.65)]:
    for word, end, printed in [("worst", "max", high), ("best", "min", low)]:
        value = winners.groupby("repeat")[name].agg(end).median()
        claim = f"{name} is under {printed}{unit} in the {word} case"
        extremes[claim] = (f"{value:.2f}{unit}, at the median start", value < printed)
        names = {"model": "case-winner", "target": "both", "metric": f"{name}_{end}"}
        results.add(
            value, protocol="paper", variant="extremes", reported=printed, **names
        )

# %% tags=["hide-input"]
claims = {
    "q is typically 1–3 mmHg": (
        f"So in {winners['q'].between(1, 3).sum()} of {total} cases, of SBP and DBP together",
        1 <= typical["both"] <= 3,
    ),
    "No method wins everywhere": (
        f"{len(wins)} of the seven win a case",
        len(wins) > 1,
    ),
    "The weighted forecast is best most often": (
        "; ".join(f"{label(model)} wins {count}" for model, count in wins[:3].items()),
        wins.idxmax() == "weighted-ar",
    ),
    "n = 1 with the longest m is mainly best": (
        f"Best in {settings_won.get((1, 9), 0)} of {total} cases",
        settings_won.idxmax() == (1, 9),
    ),
    "A longer m is better": (
        f"A method's best m is the longest {longest.mean():.0%} of the time",
        longest.mean() > 0.5,
    ),
    "The methods differ little": (
        f"In the median case the worst has {spread:.2f} times the q of the best. We allow 1.5",
        spread <= 1.5,
    ),
    "Any of them is usable, as a cuff errs by 3 mmHg": (
        f"By method, q is within 3 mmHg in {usable.min():.0%} to {usable.max():.0%} of cases",
        usable.min() > 0.5,
    ),
}
page.claims(dataset, claims | extremes)
lead = wins.get("taylor", 0) - wins.get("weighted-ar", 0)
page.found(
    "No method stands out, just as the paper says: the weighted forecast, l(T+LS-AR), and T+LS win about equally often.",
    {"they win about equally often": abs(lead) < total / 10},
)

# %% [markdown]
# ## Check yourself
#
# <details class="bp-fold"><summary>A forecaster has an error of only 2 mmHg. What do you ask next?</summary>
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
# ## Exercises

# %% [markdown] tags=["exercise"]
# A monitor writes 0 when it has no reading, and we treated that as missing. Suppose that we had not.
# A case has 500 samples near 120 mmHg, and persistence has a $q$ of 3 mmHg on it. What does $q$
# become if one sample is replaced by 0?

# %% [markdown] tags=["solution"]
# Persistence misses by 120 mmHg twice: when the zero comes, and when it repeats the zero. So $q^2$
# rises from $3^2 = 9$ to about $9 + 2 \times 120^2 / 500 = 66.6$, and $q$ to 8.2 mmHg. One bad
# sample in 500 nearly triples the score.

# %% [markdown] tags=["exercise"]
# A monitor's reading is partly noise, so some averaging might help. Try exponential smoothing,
# $\hat{s}_{t+1} = w s_t + (1 - w) \hat{s}_t$. Choose $w$ on the first half of each of the `cases`, and
# compare its $q$ with that of persistence on the second.

# %% tags=["solution"]
shares = []  # smoothing's q, divided by that of persistence
for s in cases.values():
    half = len(s) // 2
    settings = {
        w: pd.Series(s).ewm(alpha=w, adjust=False).mean().shift().to_numpy()
        for w in (0.2, 0.4, 0.6, 0.8, 1.0)
    }
    smoothed = settings[choose(settings, s, slice(WARM_UP, half))]
    last_value, second = settings[1.0], slice(half, None)
    shares.append(q(smoothed, s, second) / q(last_value, s, second))
print(f"In the median case smoothing has {np.median(shares):.0%} of persistence's q.")
print(f"The cases run from {min(shares):.0%} to {max(shares):.0%}.")

# %% tags=["solution", "hide-input"]
page.found(
    "So smoothing helps in some cases and harms in others, and typically changes little. Unlike "
    "AR it cannot go wild: an average of past samples never leaves their range.",
    {
        "it both helps and harms": min(shares) < 1 < max(shares),
        "it typically changes little": 0.93 < np.median(shares) < 1.07,
    },
)

# %% [markdown] tags=["exercise"]
# For $n = 1$, T+LS asks that $\alpha_0 + \alpha_1 = 1$, and that $(-1)^j \alpha_1 = 1$ for each $j$ from 1 to $m$.
# Find the least-squares weights by hand. What does T+LS predict
# when $m$ is odd, and when it is even? What does that say of the paper's advice to use $n = 1$ and the
# longest $m$?

# %% [markdown] tags=["solution"]
# Only the first equation holds $\alpha_0$, so it can be met exactly. The other
# $m$ ask $\alpha_1$ to be $-1, +1, -1, \dots$, and least squares takes their mean: $-1/m$ for
# odd $m$ and 0 for even. So T+LS predicts the last value plus $1/m$ of the last change, or exactly
# the last value. Of the paper's settings for $n = 1$, the longest $m$ is nearest to persistence.

# %% [markdown]
# ## For the referee
#
# The lesson ends here. The rest is for checking our work.

# %% [markdown]
# ### Weights from a Taylor series
#
# If pressure is smooth, then over a short time it is nearly a polynomial: its Taylor series. So
# T+LS asks for weights that predict each power of time correctly, up to the power $m$ (Eq. 3):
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
    weights["one second", n, m] = taylor_weights(30 * np.arange(n + 1), 30, m)
names = pd.MultiIndex.from_tuples(weights, names=["unit of time", "n", "m"])
alphas = pd.DataFrame(weights.values(), names).add_prefix("α")
alphas["noise gain"] = [np.linalg.norm(alpha) for alpha in weights.values()]
page.table(alphas, "T+LS weights, newest sample first.", 3)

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
# Eq. 1 does not need even spacing, which suits readings taken at home. Then Eq. 3 is solved afresh
# for each prediction. We try it on a smooth swing.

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
# ### Every method on every case

# %% tags=["hide-input"]
names = {case: f"{case[0]}/{case[1]}\u00a0{label(case.target)}" for case in first_start}
shown = by_case.query("repeat == 0").assign(
    Case=lambda rows: rows["case"].map(names.get)
)
listing = shown.pivot_table("q", "Case", "model", sort=False)
alone = ["taylor", "ar", "mar", "persistence"]
caption = "q (mmHg) of the basic methods, by patient and period, at the first start."
page.table(listing[alone], caption, folded=True)
caption = "The same for the four combinations."
page.table(listing.drop(columns=alone), caption, folded=True)
won = shown.loc[winners.query("repeat == 0").index]
caption = "The winner of each of those cases, with q in mmHg and qr in per cent."
page.table(
    won[["Case", "model", "n", "m", "q", "qr"]], caption, index=False, folded=True
)
caption = "Each method's pooled q in mmHg, with 95% intervals."
page.score_table(pooled, "model", ["protocol", "target"], caption, folded=True)
page.verdicts(ratios, "Each method's pooled q divided by that of persistence.")
worst_two = ratios.groupby("model")["value"].mean().nlargest(2).index
taylor = ratios.query("model == 'taylor'")["value"]
page.found(
    "None of the seven clearly beats persistence, in either test. T+LS matches it, "
    "because its best settings all but repeat the last value. AR and mAR alone do worst.",
    {
        "none clearly beats persistence": "better"
        not in map(finding, ratios.itertuples()),
        "T+LS matches it": taylor.between(0.97, 1.03).all(),
        "AR and mAR do worst": set(worst_two) == {"ar", "mar"},
    },
)

# %% [markdown]
# ### Figures 1 and 2: the worst case and the best
#
# The paper's worst case is the one whose winner has the largest
# $q$, and its best the smallest. We draw ours from the first start, each with the best and the
# worst of the seven methods.

# %% tags=["hide-input"]
ends = {"Worst": won["case"].iloc[-1], "Best": won["case"].iloc[0]}
signals, uppers = plots.figure(1, 2, height=3.6)
misses, lowers = plots.figure(1, 2, height=3.4)
for (word, case), upper, lower in zip(ends.items(), uppers, lowers, strict=True):
    s = first_start[case]
    minutes = np.arange(len(s)) * step_s / 60
    jump = WARM_UP + np.abs(np.diff(s[WHOLE])).argmax()
    near = slice(max(jump - 25, WARM_UP), jump + 25)
    upper.plot(minutes[near], s[near], color=plots.colour("reference"), label="signal")
    two = ranked[ranked["case"] == case].iloc[[-1, 0]]
    for model, error, dashes in zip(two["model"], two["q"], [":", "--"], strict=True):
        predicted = in_hindsight[case, model]
        line = {
            "color": plots.colour(model),
            "label": f"{label(model)}, q = {error:.2f}",
        }
        upper.plot(minutes[near], predicted[near], dashes, **line)
        lower.plot(minutes[WHOLE], (predicted - s)[WHOLE], linewidth=0.7, **line)
    upper.set_ylabel("Pressure (mmHg)")
    lower.set_ylabel("Prediction − signal (mmHg)")
    for ax in (upper, lower):
        ax.set(title=f"{word} case: {names[case]}", xlabel="Time (min)")
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.25))
page.figure(
    signals, "Figure 1: the signal and two predictions, near its largest change."
)
page.figure(misses, "Figure 2: the errors of those predictions, over the whole case.")

# %% tags=["remove-input"]
for row in won.iloc[[0, -1]].itertuples():
    s, predicted = first_start[row.case], in_hindsight[row.case, row.model]
    follows = np.corrcoef((s - predicted)[WHOLE], np.diff(s, prepend=0)[WHOLE])[0, 1]
    page.confirm({f"the errors of {names[row.case]} follow its changes": follows > 0.8})

# %% [markdown]
# The best predictions look like the signal, moved one step to the right. No method sees a jump
# coming, so the largest errors fall on the jumps.
#
# ### Figure 3: every method on those two cases

# %% tags=["hide-input"]
fig, axes = plots.figure(1, 2, height=2.8, sharey=True)
for ax, (word, case) in zip(axes, ends.items(), strict=True):
    errors = listing.loc[names[case]]
    ax.barh(errors.index, errors, color=list(map(plots.colour, errors.index)))
    ax.axvline(errors["persistence"], color=plots.colour("persistence"), linestyle="--")
    ax.set(title=f"{word} case: {names[case]}", xlabel="q (mmHg)")
axes[0].invert_yaxis()
page.figure(
    fig, "Figure 3: q of the seven methods. We add persistence, as a dashed line."
)
hard, easy = (listing.loc[names[case]] for case in ends.values())
page.found(
    "The two cases differ far more than their winners differ from persistence. How well a series "
    "can be forecast depends mostly on how calm it is.",
    {
        "the two cases differ greatly": hard.min() > 2 * easy.min(),
        "the winners are near persistence": all(
            one.min() > 0.85 * one["persistence"] for one in (hard, easy)
        ),
    },
)

# %% [markdown]
# ### Further ahead
#
# Thirty seconds is little warning. The paper stops there, but we can set its $\Delta t$ to 1, 5 and
# 15 minutes, while still predicting and refitting at every sample. We keep its recommended $n = 1$
# and $m = 9$, so nothing is chosen on the data, and score every horizon on the same samples of the
# first start.

# %% tags=["hide-input"]
horizons = sorted({max(1, round(seconds / step_s)) for seconds in (30, 60, 300, 900)})
start = 4 * horizons[-1] + 10  # the furthest horizon's first weighted prediction
far = {}
for ahead in horizons:
    rows = pd.concat(
        scored_rows(case, predicted, start, protocol="time", model=model)
        for case, s in first_start.items()
        for model, predicted in predict_all(s, n=1, m=9, ahead=ahead).items()
    )
    minutes = f"{ahead * step_s / 60:g}"
    errors = score_predictions(rows, {"q": MEASURES["q"]})
    results.add_table(errors.query("model in @PAIR"), variant=f"ahead-{minutes}min")
    far[f"{minutes} min"] = errors.pivot_table("value", "model", "target", sort=False)
far = pd.concat(far, axis=1, names=["ahead", "target"]).swaplevel(axis=1)[TARGETS]
page.table(far, "q (mmHg) by how far ahead the prediction is made.", 1)
repeating = far.loc["persistence", "sbp"]
page.found(
    f"The error of persistence for SBP grows from {repeating.iloc[0]:.1f} to "
    f"{repeating.iloc[-1]:.1f} mmHg, and yet it is the smallest at every horizon.",
    {
        "it grows": repeating.is_monotonic_increasing,
        "its error is the smallest at every horizon": (
            far["sbp"].idxmin() == "persistence"
        ).all(),
    },
)

# %% [markdown]
# ### Departures from the paper
#
# | The paper | This chapter | Why |
# |---|---|---|
# | Four patients, measured about every 30 s | Five MIMIC patients' monitor numerics, read every 30 s without averaging, from five starts | We do not have the authors' data |
# | Does not say how faulty readings were treated | Only zeros and drop-outs are removed | To screen out jumps would flatter every method. Patient 055's first period ends on what looks like a damped line |
# | Mentions synthetic tests, but shows none | Three signals of our own | To show noise and sudden change apart |
# | Gives Eq. 3 no unit of time | One sample; for uneven samples, the step being predicted | In seconds, a larger $m$ does little for the noise |
# | Does not say how Eq. 3 is solved | In exact fractions | Floating point fails silently at large $n$ and $m$ |
# | Does not say what happens when Eq. 4 or 5 has many solutions | The smallest weights | Whole-number pressures often repeat |
# | Leaves Eqs. 8 and 9 undefined when both variances are zero | Equal weights | A constant signal must give that constant |
# | Does not say whether combined predictors share $n$ and $m$ | They do, so $m = n$ is for T+LS alone | Its figures give one pair for a case |
# | Labels Figures 1 and 2 with $n = 2$, $m = 3$ and $n = 4$, $m = 4$ | The grid as the text gives it | Neither pair is in that grid for AR |
# | Scores every sample that has a prediction | The same samples for all methods | Otherwise a long fit skips samples that a short one faces |
# | Chooses $n$ and $m$ on the samples it scores; has no baseline; looks one step ahead | That, then a later half, persistence and longer horizons | To see what a forecaster would gain in use |

# %% tags=["remove-cell"]
results.save(results_path)
