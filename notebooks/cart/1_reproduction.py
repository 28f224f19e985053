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
# # CART: a regression tree
#
# {cite:t}`zhang2018cart` give a regression tree the [ECG](../../book/glossary.md#term-ECG), the
# [PPG](../../book/glossary.md#term-PPG) and a few numbers derived from them. They report that it
# comes within 5 mmHg of a cuff more than 90% of the time, trains in a fraction of a second, and
# beats four other models. This page repeats their experiments. The [next](2_ladder.ipynb) asks what
# the tree has learnt.
#
# **You will learn** how a tree chooses its questions, how its size is tuned, and how ten rows from
# each reading change its score.

# %% tags=["parameters"]
# Needs this book's own bplib, not the PyPI one: pip install git+REPOSITORY_ADDRESS
data_dir = None  # None: BPLIB_DATA, else the cache folder
simulated = False
profile = "standard"
seed = 0
results_path = None
# Your own study, as a table: see "Your own table" on the first CART page
study_file = None
cuff_file = None  # its cuff readings, if they are in a second table

# %% tags=["hide-input"]
import time
import warnings

import numpy as np
import pandas as pd
import seaborn as sns
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from bplib import plots
from bplib.data import choose_dataset, simulate
from bplib.evaluation import (
    RandomRows,
    Results,
    outer_splits,
    run_ladder,
    score_predictions,
)
from bplib.metrics import metric
from bplib.models.cart import CartRegressor
from bplib.models.cart_search import CartSearch
from bplib.publishing import page
from bplib.studies.cuff_channels import correlation_ptt, lag_correlation
from bplib.studies.cuff_study import load_study, read_study
from bplib.studies.cuff_windows import narrow_windows

# The network stops after a set number of steps, which scikit-learn reports as a warning.
warnings.simplefilter("ignore", ConvergenceWarning)

# %% [markdown]
# ## The data
#
# In the paper, 18 young volunteers rest and then exercise. A monitor records them continuously, 100
# rows a second, and a cuff takes a **reading** of SBP and DBP every few minutes. A row has seven
# inputs: three views, or *leads*, of the ECG; the PPG; the blood's oxygen saturation (SpO2); the
# heart rate (HR); and the pulse's delay (PTT).
#
# The [SVR paper](../svr/1_reproduction.ipynb) uses the same study, and its authors
# [published it](https://figshare.com/articles/BMC_BIO/5426542). We have not had a copy, so there are
# two stand-ins, and you can [bring theirs, or your own](#your-own-table):
#
# - **`mimic1`**: intensive-care patients. A "cuff reading" is the rounded mean of arterial SBP and
#   DBP over 10 s. Only some records have the two ECG leads from which the paper's three follow, and
#   no waveform file has SpO2. So the inputs are one ECG lead, PPG, PTT and HR.
# - **`simulated`**: 18 generated people who rest, cycle and recover, with all the paper's channels.

# %% tags=["hide-input"]
if study_file:
    dataset, study = "own", read_study(study_file, cuff_file)
else:
    dataset = choose_dataset("mimic1", data_dir=data_dir, simulated=simulated)
    study = load_study(dataset, data_dir)
results = Results("cart", dataset, profile)


def inputs(table):
    """The paper's seven inputs, as far as everyone has them."""
    complete = table.dropna(axis=1).columns
    leads = ["aVR", "aVL", "aVF"] if "aVF" in complete else ["ECG"]
    return [name for name in [*leads, "PPG", "SpO2", "PTT", "HR"] if name in complete]


FEATURES, TARGETS = inputs(study), ["sbp", "dbp"]

# %% tags=["hide-input"]
readings = narrow_windows(study, 0)
fig, axes = plots.figure(1, 2, sharey=True)
for ax, name, label in zip(
    axes, ["PTT", "HR"], ["PTT (s)", "HR (beats/min)"], strict=True
):
    sns.scatterplot(
        readings, x=name, y="sbp", hue="subject", style="subject", legend=False, ax=ax
    )
    ax.set(xlabel=label, ylabel="SBP (mmHg)")
page.figure(
    fig, f"The {len(readings)} readings. Each person has a colour and a marker."
)

# %% [markdown]
# Each person's readings make a cloud or a streak of their own. No one line fits them all well.
#
# ## The method
#
# ### Two slow inputs: PTT and HR
#
# The pulse reaches the finger some time after the heart's electrical beat, and sooner when pressure
# is high. This is the arrival time of the [signals chapter](../signals/signals.ipynb). The CART and
# SVR papers call it PTT, so these pages do too.
#
# It is found by **windowed correlation**. Take 8 s of the ECG, and turn each beat's spike into a
# bump of energy. Slide the PPG's rising slope along it, and keep the lag at which the two agree
# best. HR comes from the R peaks in the same window. We try it on a simulated person, for whom the
# answer is known.

# %%
demo = simulate(person=0, duration_s=30, artefacts=False)
lags_s = np.arange(0, 1.5, 0.01)
agreement = lag_correlation(demo.recording, [15], lags_s)[0]
ptt_s = correlation_ptt(demo.recording, [15], usual_s=0.3)[0]
true_s = demo.beats.query("11 < time_s < 19")["pat_s"].mean()

# %% tags=["hide-input"]
fig, (left, right) = plots.figure(1, 2, height=2.6)
plots.trace(
    left, demo.recording.ecg, 13, 16, color=plots.colour("ecg"), label="ECG (mV)"
)
plots.trace(
    left, demo.recording.ppg, 13, 16, color=plots.colour("ppg"), label="PPG (a.u.)"
)
left.set(xlabel="Time (s)", ylabel="Signal")
fig.legend(loc="outside upper left", ncols=2)
right.plot(lags_s, agreement, color=plots.colour("reference"))
right.axvline(ptt_s, color=plots.colour("ppg"), linestyle="--")
right.set(xlabel="Lag (s)", ylabel="Correlation")
page.figure(
    fig,
    f"A simulated person. The correlation peaks at {1000 * ptt_s:.0f} ms, and again a beat later. "
    f"The true delay is {1000 * true_s:.0f} ms.",
)

# %% [markdown]
# The first peak on the right is the delay that we want. The second pairs each pulse with the beat before.
#
# ### Five groups of rows
#
# Group 1 has the one row that matches each reading in time. To get more data, Groups 2 to 5 take a
# **window** of $2N$ rows around that moment, and give them all the reading's SBP and DBP as their
# **label**, the answer to be learnt. Each group is split at random: 80% of rows to train and 20% to
# test. One split can be lucky, so we draw five for the two smallest groups and pool them.

# %%
WINDOWS = {1: 0, 2: 5, 3: 10, 4: 25, 5: 50}  # group: N
groups = {group: narrow_windows(study, n) for group, n in WINDOWS.items()}
at_random = RandomRows(repeats=5, test_share=0.2, seed=seed)
once = RandomRows(repeats=1, test_share=0.2, seed=seed)

# %% tags=["remove-input"]
page.say(
    f"The groups grow from {len(groups[1]):,} rows to {len(groups[5]):,}. "
    f"The inputs on this page are {', '.join(FEATURES)}."
)

# %% [markdown]
# ### The tree
#
# [CART](../../book/glossary.md#term-CART) stands for classification and regression trees. A tree
# sorts the rows by a chain of yes-or-no questions, such as "is PTT at most 0.25 s?". It answers
# with the mean pressure of the training rows that gave the same replies.
#
# How does it choose a question? It tries every threshold on every input. Each threshold cuts the
# pressures $y_i$ into two sides, with the means $c_1$ and $c_2$. The tree keeps the cut that leaves
# the least squared error (the paper's Eq. 6):
#
# $$\sum_{i \in \text{left}} (y_i - c_1)^2 + \sum_{i \in \text{right}} (y_i - c_2)^2.$$
#
# Here is that search on six made-up readings, checked against the library's tree.

# %%
ptt = np.array([0.20, 0.22, 0.24, 0.27, 0.29, 0.32])
y = np.array([148, 141, 144, 122, 118, 111])


def squared_error(threshold):
    left, right = y[ptt <= threshold], y[ptt > threshold]
    return np.sum((left - left.mean()) ** 2) + np.sum((right - right.mean()) ** 2)


thresholds = (ptt[:-1] + ptt[1:]) / 2  # half-way between neighbours
best_cut = min(thresholds, key=squared_error)

stump = CartRegressor(alpha=1).fit(ptt[:, None], y)
np.testing.assert_allclose(best_cut, stump.tree_.threshold[0])
print(f"The best question is: is PTT at most {best_cut:.3f} s?")

# %% tags=["hide-input"]
fig, (left, right) = plots.figure(1, 2, height=2.5, sharex=True)
along = np.linspace(0.19, 0.33, 300)
left.plot(ptt, y, "ko", label="Readings")
left.plot(
    along, stump.predict(along[:, None]), color=plots.colour("cart"), label="The answer"
)
left.set(xlabel="PTT (s)", ylabel="SBP (mmHg)")
left.legend()
inks = [plots.colour("cart" if cut == best_cut else "raw") for cut in thresholds]
right.bar(thresholds, list(map(squared_error, thresholds)), 0.012, color=inks)
right.set(xlabel="Threshold (s)", ylabel="Squared error (mmHg²)")
page.figure(
    fig, "One split. The threshold with the least error (right) makes a step (left)."
)

# %% [markdown]
# Each question is a **node**. The same search then runs on each side, and so on down. A node that
# is not split is a **leaf**. Three rules stop the growth (Algorithm 1):
#
# - the tree is at most $\alpha$ questions deep;
# - a leaf has at least $\beta$ rows;
# - a node is not split if its pressures have a variance below $\gamma$.

# %%
train, test = (groups[2].iloc[rows] for rows in next(at_random.split(groups[2])))
small = CartRegressor(alpha=3, beta=1, gamma=1).fit(train[FEATURES], train["sbp"])


# %% tags=["hide-input"]
def draw(ax, tree, node=0, x=0.5):
    depth, left = tree.depth[node], tree.left[node]
    if left < 0:
        text, fill = f"{tree.mean[node]:.0f} mmHg", "#CCECE3"
    else:
        text, fill = (
            f"{FEATURES[tree.feature[node]]} ≤ {tree.threshold[node]:.4g}",
            "white",
        )
        for child, side in ((left, -1), (left + 1, 1)):
            below = x + side * 0.25 / 2**depth
            ax.plot([x, below], [-depth, -depth - 1], color="#999999")
            draw(ax, tree, child, below)
    box = {"boxstyle": "round", "facecolor": fill, "edgecolor": "#999999"}
    ax.text(
        x, -depth, f"{text}\n{tree.size[node]} rows", ha="center", va="center", bbox=box
    )


fig, ax = plots.figure(height=3)
draw(ax, small.tree_)
ax.axis("off")
page.figure(fig, "Figure 1: a tree for SBP, stopped at depth 3. Yes goes left.")

# %% [markdown]
# With three questions there are at most eight answers. Each further level can double that, until
# every reading has a leaf to itself.
#
# ### Bias and variance
#
# A model can be wrong in two ways. A shallow tree is too coarse, whatever rows it is given: that is
# **bias**. A deep tree follows the accidents of its rows, so other rows would give another answer:
# that is **variance**. The paper's Figure 2 sketches the usual picture, in which their sum is least
# at some middle depth.
#
# We measure it. For each depth we grow 20 trees, each on a random 70% of the training rows. The
# bias is the error of their average answer, and the variance is how much they disagree.

# %% tags=["hide-input"]
fig, axes = plots.figure(1, 2, sharey=True)
left_over = {}
for ax, group in zip(axes, (1, 2), strict=True):
    known, held = (
        groups[group].iloc[rows] for rows in next(at_random.split(groups[group]))
    )
    draws = [known.sample(frac=0.7, random_state=100 * seed + k) for k in range(20)]
    curves = {}
    for alpha in (1, 2, 3, 4, 6, 8, 11, 15, 20):
        trees = [
            CartRegressor(alpha).fit(d[FEATURES].to_numpy(), d["sbp"]) for d in draws
        ]
        estimates = np.array(
            [tree.predict(held[FEATURES].to_numpy()) for tree in trees]
        )
        bias2 = np.mean((estimates.mean(axis=0) - held["sbp"]) ** 2)
        variance = estimates.var(axis=0).mean()
        curves[alpha] = {
            "bias²": bias2,
            "variance": variance,
            "total": bias2 + variance,
        }
    pd.DataFrame(curves).T.plot(
        ax=ax, marker="o", title=f"Group {group}", legend=group == 2
    )
    ax.set(
        xlabel="Greatest depth α", ylabel="Squared error (mmHg²)", xticks=list(curves)
    )
    left_over[group] = curves[20]["variance"]
page.figure(
    fig,
    f"Figure 2, measured for SBP: the deepest trees have a variance of {left_over[1]:.0f} mmHg² in "
    f"Group 1, and {left_over[2]:.0f} in Group 2, where each test row has near copies in training.",
)

# %% [markdown]
# In Group 1 a deeper tree soon stops helping, as the sketch says it should. In Group 2 the error
# goes on falling. That is a first sign that the test rows are not really new to the tree.
#
# ### The search
#
# Algorithm 2 runs each of $\alpha$, $\beta$ and $\gamma$ from 1 to 50, and scores all 125,000
# combinations by [cross-validation](../../book/glossary.md#term-Cross-validation). The training
# rows are cut into five **folds**, and each fold is predicted by a tree grown on the other four. A
# fold's score is [R²](../../book/glossary.md#term-R%C2%B2), the share of the variance that the
# estimates $\hat y_i$ explain (Eq. 10):
#
# $$R^2 = 1 - \frac{\sum_i (y_i - \hat y_i)^2}{\sum_i (y_i - \bar y)^2}.$$
#
# That sounds like 625,000 trees. But $\alpha$ and $\gamma$ only stop a tree early: they never
# change a question. So we grow one whole tree for each $\beta$ and each fold, 250 in all, and get
# the others by cutting those back.
#
# ### The other models, and the measures
#
# The four rivals are a straight line, [ridge
# regression](../../book/glossary.md#term-Ridge%20regression), a [support vector
# machine](../../book/glossary.md#term-SVR) and a [neural network](../../book/glossary.md#term-MLP).
# The paper gives no settings for them. We turn their inputs and labels into
# [z-scores](../../book/glossary.md#term-z-score), and otherwise keep scikit-learn's defaults.
#
# To keep the build short, the `standard` [profile](../../book/glossary.md#term-Profile) cuts two
# things, and nothing from CART. The support vector machine skips Groups 4 and 5. And the network
# gets the same short training in every group, so it learns less of the large ones than it could.
# `full` removes both cuts: see [the two profiles side by
# side](../../book/verdicts.md#does-a-longer-run-change-anything).


# %% tags=["hide-input"]
def standardised(model):
    scaled = make_pipeline(StandardScaler(), model)
    return TransformedTargetRegressor(scaled, transformer=StandardScaler())


def models_for(group):
    # 200 rows a step.
    passes = round(4 * len(readings) / np.ceil(0.8 * len(groups[group]) / 200))
    passes = max(passes, 200 if profile == "full" else 1)
    network = MLPRegressor(max_iter=passes, n_iter_no_change=passes, random_state=seed)
    rivals = {"ridge": Ridge(), "linear": LinearRegression(), "mlp": network}
    if group <= 3 or profile == "full":
        rivals["svr"] = SVR()
    return {"cart": CartSearch(cv=5)} | {
        name: standardised(m) for name, m in rivals.items()
    }


# %% [markdown]
# The paper has four measures. Write $e_i = \hat y_i - y_i$ for an error, and a bar for a mean.
#
# | Measure | Formula | Says |
# |---|---|---|
# | Accuracy, $\psi$ | the share with $\lvert e_i \rvert \le 5$ mmHg | How often it is nearly right |
# | [RMSE](../../book/glossary.md#term-RMSE) | $\sqrt{\overline{e^2}}$ | How large the errors are |
# | Deviation rate (Eq. 14) | $\bar e^{\,2} \big/ \overline{e^2}$ | How much of the error is one constant offset |
# | Theil's coefficient (Eq. 15) | $\mathrm{RMSE} \big/ \sqrt{\overline{y^2} + \overline{\hat y^2}}$ | The error as a share of the pressure |
#
# Theil's own version, $U_1$, takes the two roots below the line separately. We give both.

# %% tags=["hide-input"]
mse, rmse = metric("mse"), metric("rmse")
METRICS = {name: metric(name) for name in ("within_5", "mae", "rmse")} | {
    "deviation_rate": lambda y, p, mean: (
        mean(p - y) ** 2 / np.maximum(mse(y, p, mean), 1e-12)
    ),
    "tic": lambda y, p, mean: rmse(y, p, mean) / np.sqrt(mean(p**2) + mean(y**2)),
    "theil_u1": lambda y, p, mean: (
        rmse(y, p, mean) / (mean(p**2) ** 0.5 + mean(y**2) ** 0.5)
    ),
}


def experiment(group, models, features):
    """The paper's protocol on one group: the scores, and the fitted models."""
    options = {
        "paper": at_random if group <= 2 else once,
        "seed": seed,
        "keep_fitted": True,
    }
    run = run_ladder(groups[group], models, features, TARGETS, ["paper"], **options)
    fitted = {key[1:]: folds[0] for key, folds in run.fitted.items()}
    return score_predictions(run.predictions, METRICS).assign(group=group), fitted


runs = {group: experiment(group, models_for(group), FEATURES) for group in groups}
scores = pd.concat([scored for scored, _ in runs.values()], ignore_index=True)
fitted = {group: models for group, (_, models) in runs.items()}

# %% [markdown]
# ## The paper's tables and figures
#
# ### Table 1 and Figure 5: the chosen rules
#
# The larger $\alpha$ is, and the smaller $\beta$ and $\gamma$, the more detail a tree may keep.
# Look at $\beta$, the middle number. From Group 2 on, the paper's search chose leaves of a single
# row. A search chooses that only when remembering single rows pays.

# %% tags=["hide-input"]
printed_rules = {
    "sbp": ["2, 33, 1", "48, 1, 7", "21, 1, 1", "43, 1, 1", "47, 1, 1"],
    "dbp": ["4, 32, 40", "19, 1, 1", "47, 1, 1", "35, 1, 1", "29, 1, 1"],
}


def by_group(rows):
    """A table with a column a group, from a list of five values for each row."""
    return pd.DataFrame(rows, index=[f"Group {group}" for group in groups]).T


rules = {}
for target in TARGETS:
    chosen = [fitted[group]["cart", target].best_params_.values() for group in groups]
    rules[target.upper(), "ours"] = [", ".join(map(str, three)) for three in chosen]
    rules[target.upper(), "printed"] = printed_rules[target]
page.table(
    by_group(rules),
    "Table 1: the chosen α, β, γ. Of equal scores we keep the lowest α.",
)

# %% tags=["hide-input"]
fig, axes = plots.figure(1, 2, sharey=True)
for ax, group in zip(axes, (1, 2), strict=True):
    search = fitted[group]["cart", "sbp"]
    best, steps = search.best_params_, np.arange(1, 51)
    mesh = ax.pcolormesh(
        steps, steps, search.scores_[:, :, best["gamma"] - 1].T, cmap="viridis"
    )
    ax.plot(
        best["alpha"],
        best["beta"],
        "*",
        color="white",
        markeredgecolor="k",
        markersize=12,
    )
    ax.set(
        title=f"Group {group}, γ = {best['gamma']}",
        xlabel="α (levels)",
        ylabel="β (rows)",
    )
    fig.colorbar(mesh, label="Cross-validated R²")
page.figure(fig, "Figure 5: the search for SBP, at the best γ. The star is the choice.")

# %% [markdown]
# Yellow is better. In Group 2 the best scores lie where the tree is deep and its leaves are small.
# In Group 1 a single row has no twin to remember, and the best score is much lower.
#
# ### Figures 6 to 11: accuracy and errors
#
# We add two [baselines](../../book/glossary.md#term-Baseline) that use no signal: the mean of
# everyone's training pressures, and each person's own mean. The paper's support vector machine
# appears as SVR.

# %% tags=["hide-input"]
labels = {
    "within_5": "Within 5 mmHg (%)",
    "rmse": "RMSE (mmHg)",
    "tic": "Theil's coefficient",
}
values = scores.set_index(["metric", "target", "model", "group"])["value"].sort_index()
fig, axes = plots.figure(3, 2, height=7.5, sharex=True, sharey="row")
panels = [(name, target) for name in labels for target in TARGETS]
for number, (ax, (name, target)) in enumerate(
    zip(axes.flat, panels, strict=True), start=6
):
    for model in scores["model"].unique():
        style = {
            "mean": "s:",
            "own-mean": "D--",
            "ridge": "x-",
            "mlp": "^-",
            "svr": "v-",
        }.get(model, "o-")
        ax.plot(
            values[name, target, model], style, color=plots.colour(model), label=model
        )
    ax.set(
        title=f"Figure {number}: {target.upper()}",
        ylabel=labels[name],
        xticks=list(groups),
    )
    ax.set_xlabel("Group")
    ax.label_outer()
fig.legend(handles=ax.lines[:], loc="outside lower center", ncols=4)
page.figure(
    fig, "Figures 6 to 11: ridge and linear regression lie on top of each other."
)
ours = values.loc[:, "sbp", "cart"]
page.say(
    f"From Group 1 to Group 2, CART's accuracy for SBP goes from {ours['within_5', 1]:.0f}% to "
    f"{ours['within_5', 2]:.0f}%; the paper's goes from 31% to 94%. The rows added lie within "
    f"five samples of those it already had. In Group 5 Theil's coefficient is {ours['tic', 5]:.4f} "
    f"by Eq. 15 (printed: 0.007) and {ours['theil_u1', 5]:.4f} as $U_1$."
)

# %% [markdown]
# ### Tables 2 and 3: deviation rate and run time
#
# A deviation rate near 0 says that a model's errors cancel on average, as nearly every fitted
# model's do. The rate cannot exceed 1, because the square of a mean is never more than the mean of
# the squares. The paper's figures for its network reach 41.35. So they seem to measure something
# else, and cannot be compared with ours.
#
# The run times agree on what matters: one tree takes a fraction of a second, even on the largest
# group. Both tables are folded.

# %% tags=["hide-input"]
printed_deviation = {
    ("cart", "sbp"): [5.59e-05, 0.0001, 0.006, 0.0016, 6.09e-05],
    ("cart", "dbp"): [0.049, 0.0002, 0.0002, 0.0002, 9.6e-05],
    ("ridge", "sbp"): [0.001, 0.002, 5.95e-10, 4.48e-05, 4.37e-05],
    ("ridge", "dbp"): [0.031, 0.002, 0.001, 1.69e-05, 1.20e-06],
    ("linear", "sbp"): [0.003, 0.002, 6.66e-07, 4.40e-05, 4.41e-05],
    ("linear", "dbp"): [0.031, 0.002, 0.001, 1.74e-05, 1.26e-06],
    ("mlp", "sbp"): [1.563, 4.451, 0.428, 4.900, 4.205],
    ("mlp", "dbp"): [34.84, 7.963, 29.45, 28.74, 41.35],
    ("svr", "sbp"): [0.071, 0.0005, 0.0007, 0.003, 0.003],
    ("svr", "dbp"): [0.176, 0.061, 0.0556, 0.044, 0.049],
}


def beside(ours, printed, digits):
    """Five of our figures, each followed by the paper's in brackets."""
    texts = [f"{ours[group]:.{digits}f}" if group in ours else "–" for group in groups]
    return [f"{text} ({theirs:g})" for text, theirs in zip(texts, printed, strict=True)]


deviation = {}
for (model, target), printed in printed_deviation.items():
    found = values["deviation_rate", target, model]
    texts = [f"{found[group]:.4f}" if group in found else "–" for group in groups]
    deviation[model, target.upper(), "ours"] = texts
    deviation[model, target.upper(), "printed"] = [f"{rate:.4f}" for rate in printed]
page.table(
    by_group(deviation), "Table 2: deviation rate, to four decimals.", folded=True
)


# %% tags=["hide-input", "timed"]
def seconds(model, group, features):
    """Time to train and predict SBP once. For CART that is the chosen tree, not the search."""
    model, rows = clone(getattr(model, "best_estimator_", model)), groups[group]
    known, held = (
        rows.iloc[part] for part in outer_splits(rows, "paper", paper=at_random)[0]
    )
    start = time.process_time()
    model.fit(known[features], known["sbp"]).predict(held[features])
    return time.process_time() - start


printed_s = {
    "cart": [0.001, 0.018, 0.037, 0.093, 0.169],
    "ridge": [0.141, 0.265, 0.057, 0.121, 0.248],
    "linear": [0.016, 0.032, 0.068, 0.107, 0.200],
    "mlp": [9.067, 87.39, 174.37, 436.7, 872.0],
    "svr": [0.145, 3.243, 9.345, 41.538, 135.7],
}
taken_s = {
    name: {
        g: seconds(fitted[g][name, "sbp"], g, FEATURES)
        for g in groups
        if name in models_for(g)
    }
    for name in printed_s
}
page.table(
    by_group({name: beside(taken_s[name], printed_s[name], 3) for name in printed_s}),
    "Table 3: processor seconds to train and predict, without the search: ours (printed). "
    "The network's time follows the number of steps that we allow it.",
    folded=True,
)

# %% [markdown]
# ### Figure 12 and Table 4: which inputs matter
#
# The paper ranks its inputs by the size of their [correlation](../../book/glossary.md#term-Pearson%27s%20r) with
# pressure. HR comes first
# (0.35 with SBP, 0.21 with DBP) and PTT second (0.18 and 0.07).

# %% tags=["hide-input"]
sources = {dataset: (groups[2], dataset, "main")}
if dataset == "mimic1":  # it lacks some of the seven, so add the sources that have more
    sources["MIMIC-I, two limb leads"] = (
        groups[2].dropna(subset="aVF"),
        dataset,
        "two-leads",
    )
if dataset != "own":
    exercise = study if dataset == "simulated" else load_study("simulated")
    sources["simulated"] = (narrow_windows(exercise, 5), "simulated", "all-channels")

fig, axes = plots.figure(1, len(sources), height=2.8, sharex=True, squeeze=False)
for ax, (title, (rows, source, variant)) in zip(axes[0], sources.items(), strict=True):
    pearson = (
        rows[inputs(rows) + TARGETS].corr().loc[inputs(rows), TARGETS].abs().dropna()
    )
    ranked = pearson.sort_values("sbp").rename(columns=str.upper)
    ranked.plot.barh(
        ax=ax, color=[plots.colour(t) for t in TARGETS], legend=ax is axes[0, -1]
    )
    ax.set(title=title, xlabel="|Pearson's r|")
    where = {
        "dataset": source,
        "variant": variant,
        "protocol": "paper",
        "metric": "abs_pearson",
    }
    for (name, target), r in pearson.stack().items():
        results.add(r, model=name.lower(), target=target, **where)
page.figure(
    fig, "Figure 12: each input's correlation with pressure, over all rows of Group 2."
)

# %% [markdown]
# These bars pool everyone, so a long one may only mean that people with a high pressure happen to
# have, say, a slow pulse. A single sample of the ECG or PPG swings with every beat, and can say
# little.
#
# The paper then keeps PTT and HR alone. It weighs the time to train and predict, $\tau$, against
# the accuracy $\psi$, as $\omega = \tau / \psi$ (Eq. 17). The lower that is, the better.

# %% tags=["hide-input"]
pair_runs = {
    group: experiment(group, {"cart": CartSearch()}, ["PTT", "HR"]) for group in groups
}
pair_scores = pd.concat([scored for scored, _ in pair_runs.values()]).query(
    "model == 'cart'"
)
pair_s = {
    g: seconds(run[1]["cart", "sbp"], g, ["PTT", "HR"]) for g, run in pair_runs.items()
}

# %% tags=["hide-input", "timed"]
printed_psi = {
    ("PTT, HR", "sbp"): [30.00, 94.00, 92.79, 93.23, 94.07],
    ("PTT, HR", "dbp"): [48.57, 98.57, 98.29, 98.49, 98.23],
    ("all", "sbp"): [31.43, 94.00, 95.86, 98.91, 95.00],
    ("all", "dbp"): [48.57, 95.71, 98.93, 99.06, 99.40],
}
printed_omega = {
    ("PTT, HR", "sbp"): [0.002, 0.004, 0.008, 0.016, 0.033],
    ("PTT, HR", "dbp"): [0.002, 0.004, 0.007, 0.015, 0.032],
    ("all", "sbp"): [0.004, 0.019, 0.038, 0.094, 0.178],
    ("all", "dbp"): [0.002, 0.019, 0.037, 0.094, 0.170],
}
printed_tau = {"PTT, HR": [0.002, 0.004, 0.007, 0.015, 0.031]}
printed_tau["all"] = [0.004, 0.018, 0.037, 0.093, 0.169]
table_4 = {}
for used, scored, tau in (
    ("PTT, HR", pair_scores, pair_s),
    ("all", scores, taken_s["cart"]),
):
    accuracy = scored.query("model == 'cart' and metric == 'within_5'")
    table_4["τ (s)", used, ""] = beside(tau, printed_tau[used], 3)
    for target, psi in accuracy.set_index("group").groupby("target")["value"]:
        omega = pd.Series(tau) / (psi / 100)
        table_4["ψ (%)", used, target.upper()] = beside(
            psi, printed_psi[used, target], 1
        )
        table_4["ω (s)", used, target.upper()] = beside(
            omega, printed_omega[used, target], 3
        )
page.table(
    by_group(table_4).sort_index(),
    "Table 4: PTT and HR against all: ours (printed).",
    folded=True,
)
two = pair_scores.query("metric == 'within_5' and group == 2 and target == 'sbp'")[
    "value"
].iloc[0]
page.say(
    f"In Group 2, the two slow inputs alone give {two:.0f}% for SBP, against {ours['within_5', 2]:.0f}% "
    "with all of them. So the tree owes its score to the inputs that hardly move within a reading."
)

# %% tags=["remove-input"]
printed = {("all", "sbp", "cart", "rmse", 1): 13.64}
printed |= {
    ("all", "sbp", "svr", "within_5", 1): 38.57,
    ("all", "dbp", "svr", "within_5", 1): 57.14,
}
for (used, target), five in printed_psi.items():
    printed |= {(used, target, "cart", "within_5", g): five[g - 1] for g in groups}
for used, scored in (("all", scores), ("PTT, HR", pair_scores)):
    is_error = (
        scored["metric"].isin(["mae", "rmse"])
        & (scored["group"] <= 2)
        & (used == "all")
    )
    kept = scored[(scored["metric"] == "within_5") | is_error]
    names = kept[["target", "model", "metric", "group"]].to_numpy()
    suffix = "" if used == "all" else "-ptt-hr"
    variant = kept["group"].map(lambda group, suffix=suffix: f"group{group}{suffix}")
    kept = kept.assign(
        variant=variant.replace({"group2": "main", "group2-ptt-hr": "ptt-hr"})
    )
    results.add_table(
        kept.assign(reported=[printed.get((used, *n), np.nan) for n in names])
    )
page.recorded_beside(results, protocol="paper", variant="main", metric="within_5")

# %% [markdown]
# ## What to take away
#
# - A tree is a chain of questions, each chosen to leave the least squared error.
# - The tree's score leaps when each reading gives ten rows in place of one, though those rows hold
#   almost nothing new.
# - The search then chooses the tree that remembers most.
#
# ### The paper's claims
#
# These are all made under the paper's own split. The [next page](2_ladder.ipynb) asks what is left
# without it, and lists our departures from the paper.

# %% tags=["hide-input"]
share = values.loc["within_5"]
RIVALS = ["linear", "ridge", "svr", "mlp"]
best_rival = share.loc[:, RIVALS, 2].groupby("target").max()
cart_2 = share.loc[:, "cart", 2]
svm_group = share["sbp", "svr"].index.max()
svm = share.loc[:, "svr", svm_group]
pair = pair_scores.query("metric == 'within_5' and group == 2").set_index("target")[
    "value"
]
again = run_ladder(
    groups[2],
    {"cart": CartSearch()},
    FEATURES,
    ["sbp"],
    ["paper"],
    paper=at_random,
    seed=seed,
)
tested = again.predictions.query("model == 'cart'").eval(
    "hit = abs(estimate - reference) <= 5"
)
by_split = 100 * tested.groupby("repeat")["hit"].mean()
strongest = (
    groups[2][[*FEATURES, "sbp"]].corr()["sbp"].drop("sbp").abs().nlargest(2).index
)
slowest_s = max(taken_s["cart"].values())
page.claims(
    dataset,
    {
        "With windows, over 90% of SBP and DBP estimates are within 5 mmHg": (
            f"{cart_2['sbp']:.0f}% and {cart_2['dbp']:.0f}% in Group 2",
            cart_2.min() > 90,
        ),
        "CART is more accurate than the four other models": (
            f"The best of them has {best_rival['sbp']:.0f}% and {best_rival['dbp']:.0f}% in Group 2",
            (cart_2 > best_rival).all(),
        ),
        "With one row a reading CART does poorly: an RMSE of 13.64 mmHg": (
            f"{ours['rmse', 1]:.1f} mmHg for SBP in Group 1, against {ours['rmse', 2]:.1f} in Group 2",
            ours["rmse", 1] > 2 * ours["rmse", 2],
        ),
        "With the most data the SVM reaches 79.87% and 84.37%": (
            f"{svm['sbp']:.0f}% and {svm['dbp']:.0f}% in Group {svm_group}, with default settings. "
            "The paper gives none, and a narrower kernel scores far higher",
            None,
        ),
        "A tree trains in a fraction of a second": (
            "Table 3 has our times",
            slowest_s < 1,
        ),
        "HR and PTT are the inputs most correlated with pressure": (
            f"For SBP they are {' and '.join(strongest)}",
            set(strongest) == {"HR", "PTT"},
        ),
        "PTT and HR alone keep the accuracy above 90%": (
            f"{pair['sbp']:.0f}% and {pair['dbp']:.0f}% in Group 2",
            pair.min() > 90,
        ),
        "Accuracy varies by under 5% between random splits": (
            f"From {by_split.min():.1f}% to {by_split.max():.1f}% over five splits, for SBP",
            np.ptp(by_split) < 5,
        ),
    },
)

# %% tags=["summary"]
claim = "reproduces" if ours["within_5", 2] >= 90 else "falls short of"
outcome = "" if dataset == "simulated" else f" That {claim} the paper's headline."
page.say(
    f"With rows split at random, as in the paper, the tree puts **{ours['within_5', 2]:.0f}%** of "
    f"its estimates of systolic pressure (SBP) within 5 mmHg (printed: 94%).{outcome} With one row "
    f"from each cuff reading in place of ten, the share is **{ours['within_5', 1]:.0f}%**."
)
page.dataset_note(dataset)

# %% [markdown]
# ## Check yourself
#
# <details class="bp-fold"><summary>A tree has a leaf for every training row. What is its training error, and what does that tell you?</summary>
#
# It is zero, and it tells you nothing. Only rows that the tree has not seen can show whether it has
# learnt anything.
#
# </details>
#
# <details class="bp-fold"><summary>Group 2 has ten times the rows of Group 1. How many more cuff readings does it have?</summary>
#
# None. The extra rows repeat the same labels, with inputs from the same tenth of a second.
#
# </details>

# %% [markdown]
# ## Your own table
#
# To run these pages and the SVR chapter on your own study, or on the authors', name a table (CSV or
# xlsx) as `study_file` in the notebook's first code cell. It has a row for each sample. Letter case does not
# matter, and other columns are ignored.
#
# | Column | Holds |
# |---|---|
# | `subject` | who the row belongs to; the ladder needs several people |
# | `time_s` | seconds on that person's clock, evenly spaced and never repeated |
# | `PPG`, `PTT`, `HR` | any unit; seconds, unless headed `PTT (ms)`; beats a minute |
# | `I`, `II`, `III`, `aVR`, `aVL`, `aVF`, `ECG`, `SpO2` | optional; two limb leads give all six |
# | `sbp`, `dbp` (or `Ps`, `Pd`) | mmHg, once for each cuff reading and empty in other rows |
#
# The readings can instead be a second table, `cuff_file`, with `subject`, `time_s`, `sbp` and
# `dbp`. Each reading needs 100 complete rows around it.

# %% tags=["remove-cell"]
results.save(results_path)
