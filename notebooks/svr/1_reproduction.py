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
# # SVR: support vector regression
#
# {cite:t}`zhang2019svr` fit support vector regression ([SVR](../../book/glossary.md#term-SVR)) to
# three inputs: the pulse's delay ([PTT](../../book/glossary.md#term-PTT)), the heart rate (HR) and
# one sample of the [PPG](../../book/glossary.md#term-PPG). For systolic pressure
# ([SBP](../../book/glossary.md#term-SBP)) they report 97.71% of estimates within 5 mmHg of a cuff
# and a mean absolute error of 0.41 mmHg, far ahead of linear regression and a neural network. This
# page repeats their experiments. The [next](2_ladder.ipynb) asks where the accuracy comes from.
#
# **You will learn** what a support vector is, what SVR's three settings do, and why the scaling of
# the inputs matters so much.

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
import itertools
import warnings

import numpy as np
import pandas as pd
import seaborn as sns
from scipy.stats import spearmanr
from sklearn.compose import TransformedTargetRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.feature_selection import mutual_info_regression
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, KFold, cross_validate
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, QuantileTransformer, StandardScaler
from sklearn.svm import SVR

from bplib import plots
from bplib.data import choose_dataset
from bplib.evaluation import (
    RandomRows,
    Results,
    run_ladder,
    score_predictions,
)
from bplib.labels import label
from bplib.metrics import metric
from bplib.publishing import page
from bplib.studies.cuff_channels import LIMB_LEADS
from bplib.studies.cuff_study import load_study, read_study
from bplib.studies.cuff_windows import narrow_windows

# The network and the kernel comparison stop after a set number of steps; the page says so.
warnings.simplefilter("ignore", ConvergenceWarning)

# %% [markdown]
# ## The data
#
# This is the study of the [CART chapter](../cart/1_reproduction.ipynb), which explains our
# stand-ins for it, how PTT is found, and how to bring your own table. Each cuff reading is matched
# by time to a row of the 100 Hz channels. That row, the $N$ before it and the $N - 1$ after it all
# take the reading's SBP and DBP as their label. The paper settles on $N = 5$, and draws 80% of the
# rows at random to train and 20% to test. For the main results we draw that split three times.

# %% tags=["hide-input"]
if study_file:
    dataset, study = "own", read_study(study_file, cuff_file)
else:
    dataset = choose_dataset("mimic1", data_dir=data_dir, simulated=simulated)
    study = load_study(dataset, data_dir)
results = Results("svr", dataset, profile)

FEATURES, TARGETS = ["PTT", "HR", "PPG"], ["sbp", "dbp"]
rows = narrow_windows(study, 5)
at_random = RandomRows(repeats=3, test_share=0.2, seed=seed)
once = RandomRows(repeats=1, test_share=0.2, seed=seed)

# %% tags=["hide-input"]
fig, axes = plots.figure(1, 3, height=2.8, sharey=True)
for ax, name, unit in zip(axes, FEATURES, ["s", "beats/min", "a.u."], strict=True):
    sns.scatterplot(
        rows, x=name, y="sbp", hue="subject", s=8, linewidth=0, legend=False, ax=ax
    )
    ax.set(xlabel=f"{name} ({unit})", ylabel="SBP (mmHg)")
page.figure(
    fig,
    f"{len(rows):,} rows from {len(rows) // 10} readings, coloured by person. A reading's ten rows "
    "make one dot in PTT and HR, and a streak in PPG.",
)

# %% [markdown]
# No input gives the pressure by itself. But the readings are far enough apart, in PTT and HR
# together, for a flexible model to tell them from each other.
#
# ## The method
#
# SVR {cite:p}`smola2004svr` draws a smooth curve through the training rows, with a **tube** round
# it. An error inside the tube costs nothing. An error outside costs as much as it sticks out.
#
# The curve is a constant $b$ plus a bell-shaped bump, or
# [kernel](../../book/glossary.md#term-Kernel), on each training row $x_i$ (the paper's Eqs. 11 and
# 18):
#
# $$f(x) = b + \sum_i h_i \exp\left(-\gamma \lVert x - x_i \rVert^2\right).$$
#
# The paper writes each bump's height $h_i$ as $\alpha_i - \alpha_i^*$. Training chooses the heights
# that make this as small as it can be (Eqs. 14 and 15):
#
# $$\underbrace{\tfrac12 \lVert f \rVert^2}_{\text{how much the curve wiggles}} + \; C \sum_i \underbrace{\max\big(0,\; \lvert y_i - f(x_i) \rvert - \varepsilon\big)}_{\text{how far row } i \text{ sticks out}} .$$
#
# A row that lies well inside the tube has no need to pull on the curve, so its height is 0. Only
# the rows on or beyond the tube's edge hold the curve up. They are the [support
# vectors](../../book/glossary.md#term-Support%20vector).
#
# | Setting | Is | When it is larger |
# |---|---|---|
# | $\varepsilon$ | the tube's half-width | There are fewer support vectors, and the curve is coarser |
# | $C$ | the price of sticking out, and the limit on any height | The curve follows the labels more closely |
# | $\gamma$ | how narrow the bumps are | Each row affects only what is very near it |
#
# We fit twenty made-up readings, and then rebuild one estimate from the support vectors alone.

# %%
rng = np.random.default_rng(1)
x = np.sort(rng.uniform(0, 1, 20))
y = 140 - 30 * x + rng.normal(0, 4, 20)

gamma = 10
tiny = SVR(C=100, gamma=gamma, epsilon=3).fit(x[:, None], y)
x_i, h_i, b = x[tiny.support_], tiny.dual_coef_[0], tiny.intercept_[0]

by_hand = b + np.sum(h_i * np.exp(-gamma * (0.5 - x_i) ** 2))
np.testing.assert_allclose(by_hand, tiny.predict([[0.5]]))
print(f"{len(x_i)} of the 20 rows are support vectors. f(0.5) is {by_hand:.1f} mmHg.")


# %% tags=["hide-input"]
def tube(gamma):
    model = SVR(C=100, gamma=gamma, epsilon=3).fit(x[:, None], y)
    along, ink = np.linspace(-0.1, 1.1, 1200), plots.colour("svr")
    curve, held = model.predict(along[:, None]), model.support_
    fig, ax = plots.figure(height=3)
    ax.fill_between(
        along, curve - 3, curve + 3, color=ink, alpha=0.18, lw=0, label="The tube"
    )
    ax.plot(along, curve, color=ink, label="The curve")
    ax.plot(x, y, "k.", label="Rows")
    ax.plot(x[held], y[held], "o", mfc="none", mec="C3", ms=10, label="Support vectors")
    ax.set(xlabel="An input, scaled from 0 to 1", ylabel="SBP (mmHg)", ylim=(95, 155))
    fig.legend(loc="outside upper center", ncols=4)
    page.figure(fig, f"SVR on twenty made-up readings, with γ = {gamma:g}.")


page.explore(tube, gamma=(10, [0.1, 1, 10, 100, 1000, 10_000]))

# %% [markdown]
# Move the slider. With a small $\gamma$ the curve finds the slope that we put in. With a large one
# it spikes at each support vector, and falls back to a constant in between. It then remembers its
# rows, and knows nothing else.
#
# The paper's search gives $C = 100$ and $\gamma = 10$ for both pressures. It gives no
# $\varepsilon$, so we keep the usual 0.1 mmHg. We stop the solver when it is within 0.1 mmHg, a
# tenth of the cuff's own step.

# %% tags=["hide-input"]
full = profile == "full"
SCALINGS = {
    # Uniform from 0 to 1.
    "quantile": QuantileTransformer(n_quantiles=100, subsample=None),
    "z-score": StandardScaler(),
    "min-max": MinMaxScaler(),
}


def svr(scaling, **settings):
    settings = {"C": 100, "gamma": 10, "tol": 0.1} | settings
    return make_pipeline(SCALINGS[scaling], SVR(**settings))


# %% [markdown]
# The paper has six measures:
#
# - **Accuracy** is the share of errors within 3, 5, 7 or 10 mmHg, and **pass rate** the share within
#   as many per cent of the reading.
# - [MAE](../../book/glossary.md#term-MAE) is the mean absolute error, and **MAPE** the same in per cent of the reading.
# - $R^2$ is the share of the variance explained, and **Spearman's** $\rho$ the correlation of the
#   estimates' ranks with the readings'. For both, 1 is perfect.

# %% tags=["hide-input"]
LIMITS = [3, 5, 7, 10]
LABELS = {f"within_{k}": f"Within {k} mmHg (%)" for k in LIMITS}
LABELS |= {f"within_{k}_pct": f"Within {k}% (%)" for k in LIMITS}
LABELS |= {"mape": "MAPE (%)", "mae": "MAE (mmHg)", "r2": "R²"}
METRICS = {name: metric(name) for name in LABELS}
METRICS["spearman"] = lambda y, p, mean: (
    spearmanr(y, p).statistic if np.ptp(p) else np.nan
)
LABELS["spearman"] = "Spearman's ρ"


def experiment(models, table=rows, features=FEATURES, split=at_random):
    """The paper's protocol: the run, and its scores."""
    options = {
        "paper": split,
        "multi_output": ["mlp"],
        "keep_fitted": True,
        "n_jobs": -1,
    }
    run = run_ladder(table, models, features, TARGETS, ["paper"], **options)
    return run, score_predictions(run.predictions, METRICS)


# %% tags=["hide-input"]
def record(scores, **where):
    results.add_table(
        scores.query("model == 'svr' and metric in ['within_5', 'mae']"), **where
    )


def compare(runs):
    """SVR's scores from several runs, by measure, target and run."""
    both = pd.concat(runs, names=["run"]).query("model == 'svr'").reset_index()
    return both.pivot(index=["metric", "target"], columns="run", values="value")[
        list(runs)
    ]


def brief(runs):
    table = compare(runs).loc[["within_5", "mae"], TARGETS, :]
    table = table.rename(LABELS).rename(str.upper, level=1)
    return table.T.rename_axis(index=None, columns=[None, None])


# %% [markdown]
# ### Scaling, and the search for γ
#
# A bump's width is measured in the scaled inputs, so the scaling decides what a value of $\gamma$
# means. There are three ways to read the paper.
#
# - **Ranks.** Its text maps each input to "a uniform distribution" from 0 to 1. That is to replace
#   each value by its rank.
# - **Range 0 to 1.** It could also mean stretching the values, so that the least is 0 and the
#   greatest 1.
# - [z-scores](../../book/glossary.md#term-z-score). Its [Table
#   2](#table-2-the-linear-models-weights) points to these, which have a mean of 0 and a standard
#   deviation of 1.
#
# The paper's method includes a search, so its printed $\gamma$ belongs to its own data. We keep its
# $C$, and search again for $\gamma$ under each scaling. The search runs once, for SBP, by
# [cross-validation](../../book/glossary.md#term-Cross-validation) on the first split's training
# rows. It has three folds, or the paper's ten in the `full`
# [profile](../../book/glossary.md#term-Profile).

# %%
train = rows.iloc[next(once.split(rows))[0]]
folds = KFold(10 if full else 3, shuffle=True, random_state=seed)
grid = {"svr__gamma": [1, 10, 100, 1000, 10_000]}
scored_by = {"cv": folds, "scoring": "neg_mean_absolute_error"}

searches, gammas = {}, {}
for name in SCALINGS:
    search = GridSearchCV(svr(name), grid, refit=False, n_jobs=-1, **scored_by)
    searches[name] = search.fit(train[FEATURES], train["sbp"])
    gammas[name] = search.best_params_["svr__gamma"]

# %% tags=["hide-input"]
fig, ax = plots.figure(height=2.6)
for name, search in searches.items():
    ax.plot(
        grid["svr__gamma"], -search.cv_results_["mean_test_score"], "o-", label=name
    )
ax.axvline(10, color="k", linestyle=":", label="the printed γ")
ax.set(xscale="log", xlabel="γ", ylabel="Cross-validated MAE (mmHg)", ylim=(0, None))
fig.legend(loc="outside upper center", ncols=4)
page.figure(fig, "The search for γ under each scaling. Lower is better.")

# %% [markdown]
# Too wide a bump and too narrow a one both fail. The best $\gamma$ depends on the scaling, and need
# not be the printed one.
#
# Our main model is the method as the text gives it: ranks, with $\gamma$ searched. Beside it are the
# other two scalings, and two runs with the printed $\gamma$ and no search.

# %% tags=["hide-input"]
by_scaling = {
    name: experiment(
        {
            "svr": svr(name, gamma=gammas[name]),
            "linear": make_pipeline(scaler, LinearRegression()),
        }
    )
    for name, scaler in SCALINGS.items()
}
unsearched = {
    name: experiment({"svr": svr(name)})[1] for name in ("quantile", "z-score")
}
main, as_in_the_text = (
    by_scaling["quantile"][1],
    {"svr": svr("quantile", gamma=gammas["quantile"])},
)

# %% tags=["hide-input"]
for name in ("z-score", "min-max"):
    record(by_scaling[name][1], variant=name)
for name, scored in unsearched.items():
    record(scored, variant=f"{name}-printed-gamma")
shown = {
    f"{label(name)}, searched: γ = {gammas[name]}": run[1]
    for name, run in by_scaling.items()
}
shown |= {
    f"{label(name)}, printed: γ = 10": scored for name, scored in unsearched.items()
}
page.table(brief(shown), "SVR under each scaling, with and without the search.", 1)

# %% [markdown]
# With $\gamma$ searched, the scaling matters far less than it does with $\gamma$ fixed. A printed setting
# cannot be carried to other data without the search that found it.
#
# ### Other kernels
#
# The bell is also called the radial basis function. The paper tried two other shapes (Eqs. 10 and 12). It
# says that the polynomial was too slow to tune, and that the sigmoid was quick but poor. Here each
# gets four settings and three folds, on the z-scores of every fifth reading. A fit is abandoned after
# 20,000 steps.

# %% tags=["hide-input"]
kernels, STEPS = {}, 20_000
sample = train[train["reading"] % 5 == 0]
three = KFold(3, shuffle=True, random_state=seed)
for kernel in ("rbf", "poly", "sigmoid"):
    errors, unfinished = [], 0
    for c, gamma in itertools.product([1, 100], [0.1, 10]):
        model = svr(
            "z-score",
            kernel=kernel,
            C=c,
            gamma=gamma,
            coef0=int(kernel == "poly"),
            max_iter=STEPS,
        )
        options = {
            "cv": three,
            "scoring": "neg_mean_absolute_error",
            "return_estimator": True,
        }
        trial = cross_validate(model, sample[FEATURES], sample["sbp"], **options)
        errors.append(-trial["test_score"].mean())
        unfinished += sum(fit[-1].n_iter_ >= STEPS for fit in trial["estimator"])
    kernels[kernel] = {
        "Best MAE (mmHg)": min(errors),
        "Fits abandoned, of 12": unfinished,
    }
page.table(
    pd.DataFrame.from_dict(kernels, orient="index"), "Three kernels, for SBP.", 1
)

# %% [markdown]
# The lowest error wins. Only the bell is local: it can change the curve near one reading and leave
# the rest alone.
#
# ### The two rivals
#
# One is a straight line. The other is the [neural network](../../book/glossary.md#term-MLP) of the
# paper's Figure 3, with 100 hidden units and two outputs, for SBP and DBP. We train it for 150
# passes over the rows, or 2,000 in `full`.

# %% tags=["hide-input"]
passes = 2000 if full else 150
network = MLPRegressor(
    hidden_layer_sizes=[100],
    activation="tanh",
    learning_rate_init=0.01,
    max_iter=passes,
    n_iter_no_change=passes,
    random_state=seed,
)
network = make_pipeline(StandardScaler(), network)
rival = experiment(
    {"mlp": TransformedTargetRegressor(network, transformer=StandardScaler())}
)
scores = pd.concat([main, rival[1].query("model == 'mlp'")], ignore_index=True)
predictions = pd.concat([by_scaling["quantile"][0].predictions, rival[0].predictions])

# %% [markdown]
# ## The paper's tables and figures
#
# ### Table 2: the linear model's weights
#
# These weights hint at the scaling that the paper used. The argument has three steps.
#
# 1. Its straight line explains 9% of the variance of SBP, and is still out by 11.1 mmHg. So the
#    line's estimates must spread by about 4 mmHg.
# 2. If each input has a standard deviation of 1, the printed weights give about that spread. They
#    also put the intercept at the mean pressure, as z-scores do.
# 3. Ranks have a standard deviation of only 0.29, so they would give under a third of that spread.
#
# This is our inference: the paper does not mention z-scores. Our own rows below show how the
# weights and the intercept move with the scaling.

# %% tags=["hide-input"]
printed_weights = {"sbp": [-2.6707, 3.6058, -0.3166, 127.8482]}
printed_weights["dbp"] = [0.2456, -1.2704, 0.2623, 64.6456]
weights = {}
for target in TARGETS:
    weights[target.upper(), "printed"] = printed_weights[target]
    for name, (run, _) in by_scaling.items():
        line = run.fitted["paper", "linear", target][0][-1]
        weights[target.upper(), name] = [*line.coef_, line.intercept_]
page.table(
    pd.DataFrame(weights, index=[*FEATURES, "intercept"]).T,
    "Table 2: weights in mmHg for one unit of each scaled input.",
)

# %% [markdown]
# ### Figures 5 and 6: the width of the window
#
# The paper finds that a larger $N$ helps at first, and then only costs time. Our copy does not say
# which three values it compared, apart from 5.


# %% tags=["hide-input"]
def draw_shares(runs, caption):
    fig, axes = plots.figure(2, 2, height=4.6, sharey=True)
    for pair, target in zip(axes, TARGETS, strict=True):
        for ax, suffix, unit in zip(pair, ["", "_pct"], ["mmHg", "%"], strict=True):
            for name, run in runs.items():
                values = run.query("target == @target").set_index("metric")["value"]
                ink = plots.colour(name) if name in set(scores["model"]) else None
                shares = [values[f"within_{k}{suffix}"] for k in LIMITS]
                style = {
                    "mean": "s:",
                    "own-mean": "D--",
                    "mlp": "^-",
                    "linear": "x-",
                }.get(name, "o-")
                ax.plot(LIMITS, shares, style, label=name, color=ink)
            ax.set(title=f"{target.upper()}: {'pass rate' if suffix else 'accuracy'}")
            ax.set(
                xlabel=f"Error allowed ({unit})", ylabel="Estimates (%)", xticks=LIMITS
            )
    fig.legend(handles=ax.lines[:], loc="outside lower center", ncols=5)
    page.figure(fig, caption)


def draw_errors(runs, xlabel, caption):
    fig, axes = plots.figure(1, 4, height=2.4)
    for ax, name in zip(axes, ["mape", "mae", "r2", "spearman"], strict=True):
        for target, values in compare(runs).loc[name].iterrows():
            ax.plot(values, "o-", color=plots.colour(target), label=target.upper())
        ax.set(xlabel=xlabel, ylabel=LABELS[name])
    fig.legend(handles=ax.lines[:], loc="outside lower center", ncols=2)
    page.figure(fig, caption)


# %% tags=["hide-input"]
by_n = {}
for n in (2, 5, 10):
    scored = (
        main
        if n == 5
        else experiment(as_in_the_text, narrow_windows(study, n), split=once)[1]
    )
    by_n[f"N = {n}"] = scored.query("model == 'svr'")
    record(scored, variant="main" if n == 5 else f"n{n}")
draw_shares(by_n, "Figure 5: accuracy and pass rate for three windows.")
draw_errors(by_n, "Window", "Figure 6: the other four measures for three windows.")

# %% [markdown]
# Whatever a wider window gains, it gains without a single new reading. It only gives each test row
# more siblings in training.
#
# ### Tables 3 and 4: choosing the inputs
#
# The paper starts from ten channels: six ECG leads, the PPG, SpO2, PTT and HR. It asks which repeat
# each other, by [Spearman's ρ](../../book/glossary.md#term-Spearman%27s%20ρ). And it asks which say most
# about pressure, by [mutual information](../../book/glossary.md#term-Mutual%20information), which is zero only if two quantities are unrelated. In `mimic1` only some records
# give all six leads and none has SpO2, so we always show the simulated study too.

# %% tags=["hide-input"]
TEN = [*LIMB_LEADS, "PPG", "SpO2", "PTT", "HR"]
sources = {}  # name: (rows, dataset, variant)
if dataset == "mimic1":
    sources["MIMIC-I, two limb leads"] = (
        rows.dropna(subset="aVF"),
        dataset,
        "two-leads",
    )
if dataset == "own":
    sources["own"] = (rows, dataset, "all-channels")
else:
    exercise = study if dataset == "simulated" else load_study("simulated")
    sources["simulated"] = (narrow_windows(exercise, 5), "simulated", "all-channels")


def present(table, names):
    return [name for name in names if name in table and table[name].notna().all()]


spearman, information = {}, {}
for title, (table, source, variant) in sources.items():
    channels = table[present(table, TEN)]
    spearman[title] = channels.corr("spearman").abs().reindex(index=TEN, columns=TEN)
    for target in TARGETS:
        nats = mutual_info_regression(channels, table[target], random_state=seed)
        information[title, target.upper()] = pd.Series(
            nats / nats.max(), index=channels.columns
        )
        where = {
            "dataset": source,
            "variant": variant,
            "protocol": "paper",
            "target": target,
        }
        for name in FEATURES:
            value = nats[channels.columns.get_loc(name)]
            results.add(value, model=name.lower(), metric="mutual_information", **where)

# %% tags=["hide-input"]
printed_rho = np.eye(10)
# fmt: off
printed_rho[np.tril_indices(10, -1)] = [
    0.3628,
    0.0346, 0.9182,
    0.6301, 0.9518, 0.7525,
    0.4168, 0.6939, 0.9223, 0.4396,
    0.1747, 0.9808, 0.9778, 0.8737, 0.8210,
    0.1295, 0.1127, 0.0658, 0.1364, 0.0097, 0.0919,
    0.0027, 0.0280, 0.0289, 0.0242, 0.0252, 0.0291, 0.1442,
    0.0930, 0.1028, 0.0708, 0.1161, 0.0284, 0.0892, 0.0078, 0.0624,
    0.1062, 0.0271, 0.0160, 0.0576, 0.0555, 0.0065, 0.0139, 0.4111, 0.2262,
]
# fmt: on
matrices = {"printed": pd.DataFrame(printed_rho, index=TEN, columns=TEN)} | spearman
fig, axes = plots.figure(1, len(matrices), height=3, sharey=True)
for ax, (title, rho) in zip(axes, matrices.items(), strict=True):
    below = 100 * rho.where(np.tri(10, k=-1, dtype=bool)).iloc[1:, :-1]
    style = {
        "annot": True,
        "fmt": ".0f",
        "annot_kws": {"size": 7},
        "cmap": "Blues",
        "cbar": False,
    }
    sns.heatmap(
        below, vmin=0, vmax=100, xticklabels=True, yticklabels=True, ax=ax, **style
    )
    ax.set_title(title)
page.figure(
    fig,
    "Table 3: 100 times the absolute Spearman correlation of each pair of channels.",
)

ranked = ["PTT", "HR", "PPG", "aVF", "III", "II", "SpO2", "aVR", "aVL", "I"]
with_sbp = [1.000, 0.933, 0.647, 0.216, 0.290, 0.208, 0.171, 0.164, 0.159, 0.106]
with_dbp = [1.000, 0.975, 0.577, 0.200, 0.190, 0.181, 0.147, 0.144, 0.137, 0.100]
printed_information = {("printed", "SBP"): with_sbp, ("printed", "DBP"): with_dbp}
page.table(
    pd.DataFrame(printed_information | information, index=ranked),
    "Table 4: mutual information with pressure, over the largest in its column.",
)

# %% [markdown]
# Dark cells mark channels that repeat each other. The ECG leads do, since any two give the other four.
# In Table 4, as in the paper, the slow channels come first. The [next page](2_ladder.ipynb#exercises)
# shows that they would with meaningless labels too.
#
# ### Table 5, Figures 7 and 8: four sets of inputs
#
# Set 1 is everything. Set 2 keeps aVF alone of the six leads. Sets 3 and 4 are the top four and the
# top three of the paper's ranking, which need not be ours. All keep the $\gamma$ found for three inputs.
# A channel that a source lacks is left out, so without SpO2 sets 2 and 3 are the same.
# Inputs that change quickly set a reading's rows apart, which matters on the next page.

# %% tags=["hide-input"]
SETS = {1: TEN, 2: [*FEATURES, "aVF", "SpO2"], 3: [*FEATURES, "aVF"], 4: FEATURES}
by_set = {title: {} for title in sources}
for title, (table, _, _) in sources.items():
    for number, names in SETS.items():
        scored = experiment(as_in_the_text, table, present(table, names), once)[1]
        by_set[title][f"set {number}"] = scored.query("model == 'svr'")
page.table(
    pd.concat({title: brief(runs) for title, runs in by_set.items()}),
    "Table 5's four sets, scored on each source.",
    1,
)
title, runs = next(iter(by_set.items()))
draw_shares(runs, f"Figure 7: accuracy and pass rate for the four sets ({title}).")
draw_errors(
    runs, "Inputs", f"Figure 8: the other four measures for the four sets ({title})."
)

# %% [markdown]
# More inputs need not give a better score. An ECG lead changes from one row to the next, so it
# moves a reading's rows apart, and they can no longer answer for each other.
#
# ### Table 6 and Figure 9: the three models
#
# We add two [baselines](../../book/glossary.md#term-Baseline) that use no signal: the mean of
# everyone's training pressures, and each person's own mean. The two folded tables have every
# measure, and the figure has the shares.

# %% tags=["hide-input"]
paper = {  # SBP and DBP for SVR, then for linear regression, then for the network
    "within_3": [96.43, 97.14, 17.43, 34.00, 30.86, 54.00],
    "within_5": [97.71, 98.43, 30.71, 51.14, 45.00, 73.14],
    "within_7": [98.43, 99.00, 40.57, 69.43, 56.86, 84.00],
    "within_10": [99.00, 99.43, 57.14, 87.14, 69.43, 96.43],
    "within_3_pct": [96.57, 96.00, 22.57, 22.57, 36.71, 36.71],
    "within_5_pct": [98.00, 97.14, 38.29, 35.71, 51.86, 56.57],
    "within_7_pct": [99.00, 97.86, 52.14, 47.29, 65.14, 69.43],
    "within_10_pct": [99.71, 99.00, 65.29, 63.57, 75.71, 82.86],
    "mape": [0.3173, 0.4875, 8.6916, 8.5605, 6.6690, 5.8319],
    "mae": [0.4135, 0.3374, 11.1090, 5.5047, 8.4562, 3.7260],
    "r2": [0.9835, 0.9665, 0.0896, 0.0546, 0.3857, 0.5025],
    "spearman": [0.9917, 0.9911, 0.3341, 0.2696, 0.5900, 0.7182],
}
printed = pd.DataFrame(
    paper, pd.MultiIndex.from_product([["svr", "linear", "mlp"], TARGETS])
)
names = pd.MultiIndex.from_frame(scores[["model", "target", "metric"]])
scores["reported"] = printed.stack().reindex(names).to_numpy()
results.add_table(
    scores[scores["metric"].isin(["within_5", "within_10", "mae", "mape"])]
)

# %% tags=["hide-input"]
for target in TARGETS:
    columns = {}
    for model in ("svr", "linear", "mlp", "own-mean", "mean"):
        own = scores.query("model == @model and target == @target").set_index("metric")
        columns[model, "ours"] = own["value"]
        if own["reported"].notna().any():
            columns[model, "printed"] = own["reported"]
    table_6 = pd.DataFrame(columns, index=list(LABELS)).rename(LABELS)
    page.table(table_6, f"Table 6, for {target.upper()}.", folded=True)

tested = predictions.query("model in ['svr', 'linear', 'mlp']").groupby(
    ["model", "target"]
)
largest = max(spearmanr(one["reference"], one["estimate"]).pvalue for _, one in tested)
size = "under one in a million" if largest < 1e-6 else f"{largest:.1g}"
page.say(
    "The paper also tests each $\\rho$ by its $p$-value: how often chance alone would give as "
    f"much. Our largest is {size}. "
    "But that test takes rows to be independent. They come in tens from a few people, so it overstates "
    "the evidence."
)
draw_shares(
    dict(list(scores.groupby("model", sort=False))),
    "Figure 9: the models and baselines.",
)
page.recorded_beside(results, protocol="paper", variant="main", metric="within_5")

# %% [markdown]
# SVR lies above its rivals at every limit. Note where each person's own mean lies, with no signal at all.
#
# ## What to take away
#
# - SVR is a sum of bumps on its support vectors. With narrow bumps it can remember each reading.
# - A setting such as $\gamma$ has no meaning apart from the scaling, and from the data it was tuned on.
# - Under the paper's split, whatever makes a reading's rows more alike tends to raise the score.
#
# ### The paper's claims
#
# These are all made under the paper's own split. The [next page](2_ladder.ipynb) asks what is left
# without it, and lists our departures from the paper.

# %% tags=["hide-input"]
ours = scores.set_index(["metric", "target", "model"])["value"].sort_index()
share, error = ours["within_5"], ours["mae"]
window = compare(by_n).loc["within_5", "sbp"]
sets = compare(runs).loc["within_5", "sbp"]
top_three = information[title, "SBP"].nlargest(3).index
errors = {kernel: found["Best MAE (mmHg)"] for kernel, found in kernels.items()}
page.claims(
    dataset,
    {
        "97.71% of SBP and 98.43% of DBP estimates are within 5 mmHg": (
            f"{share['sbp', 'svr']:.0f}% and {share['dbp', 'svr']:.0f}%. We ask for 95%",
            share[:, "svr"].min() >= 95,
        ),
        "The MAE is 0.41 mmHg for SBP and 0.34 for DBP": (
            f"{error['sbp', 'svr']:.1f} and {error['dbp', 'svr']:.1f} mmHg. We ask for under 1",
            error[:, "svr"].max() < 1,
        ),
        "SVR beats linear regression and the network": (
            f"Their SBP errors are {error['sbp', 'linear']:.1f} and {error['sbp', 'mlp']:.1f} mmHg",
            all(
                error[t, "svr"] < min(error[t, "linear"], error[t, "mlp"])
                for t in TARGETS
            ),
        ),
        "A wider window helps at first, and then little": (
            ", ".join(f"{value:.0f}% at {name}" for name, value in window.items()),
            window.iloc[1] - window.iloc[0] > max(window.iloc[2] - window.iloc[1], 0),
        ),
        "PTT, HR and the PPG say most about pressure": (
            f"For SBP the top three are {', '.join(top_three)} ({title})",
            set(top_three) == set(FEATURES),
        ),
        "Those three are enough: no larger set does better": (
            ", ".join(f"{value:.0f}% with {name}" for name, value in sets.items()),
            sets.idxmax() == "set 4",
        ),
        "The bell is the best of three kernels": (
            ", ".join(
                f"{value:.1f} mmHg with the {label(name).lower()}"
                for name, value in errors.items()
            ),
            min(errors, key=errors.get) == "rbf",
        ),
        "The method suits a wearable that measures continuously": (
            "No wearable is at hand. The next page tests new readings",
            None,
        ),
    },
)

# %% tags=["summary"]
printed_gamma = compare(unsearched).loc["within_5", "sbp"]
page.say(
    f"With rows split at random, as in the paper, SVR puts **{share['sbp', 'svr']:.0f}%** of SBP "
    "estimates within 5 mmHg (printed: 97.71%). That is the method as its text gives it, with the "
    f"kernel's width searched again on these data. With the printed width the share is "
    f"{printed_gamma['quantile']:.0f}%, or {printed_gamma['z-score']:.0f}% if the inputs are scaled as "
    "the paper's Table 2 suggests."
)
page.dataset_note(dataset)

# %% [markdown]
# ## Check yourself
#
# <details class="bp-fold"><summary>You delete a training row that lies well inside the tube, and fit again. What changes?</summary>
#
# Nothing. It was not a support vector, so its bump had no height.
#
# </details>
#
# <details class="bp-fold"><summary>What does SVR answer for an input far from every training row?</summary>
#
# Its constant $b$, since every bump has fallen to zero there.
#
# </details>
#
# <details class="bp-fold"><summary>You give PTT in milliseconds in place of seconds, with no scaling. What happens to the bumps?</summary>
#
# Along PTT they become a thousand times narrower, so hardly any two rows are near each other. That
# is why inputs are scaled first.
#
# </details>

# %% tags=["remove-cell"]
results.save(results_path)
