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
# # SVR: support vector regression
#
# {cite:t}`zhang2019svr` fit support vector regression ([SVR](../../book/glossary.md#term-SVR)) to
# three inputs: the pulse's delay ([PTT](../../book/glossary.md#term-PTT)), the heart rate (HR) and
# one sample of the [PPG](../../book/glossary.md#term-PPG). For systolic pressure
# ([SBP](../../book/glossary.md#term-SBP)) they report 97.71% of estimates within 5 mmHg of a cuff
# and a mean absolute error of 0.41 mmHg, far ahead of linear regression and a neural network. This
# page repeats their experiments. The [next](2_ladder.ipynb) asks where the accuracy comes from.
#
# **You will learn** what a support vector is, what SVR's three settings do, and why a setting
# means nothing until you know how the inputs were scaled.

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
from bplib.evaluation import RandomRows, Results, run_ladder, score_predictions
from bplib.labels import label
from bplib.metrics import metric
from bplib.publishing import page
from bplib.publishing.page import progress
from bplib.studies.cuff_channels import LIMB_LEADS
from bplib.studies.cuff_study import load_study, read_study
from bplib.studies.cuff_windows import narrow_windows

# The network and the kernel comparison stop after a set number of steps; the page says so.
warnings.simplefilter("ignore", ConvergenceWarning)

dataset = (
    "own"
    if study_file
    else choose_dataset("mimic1", data_dir=data_dir, simulated=simulated)
)
results = Results("svr", dataset, profile)
full = profile == "full"
page.dataset_note(dataset, written_for=["mimic1"], profile=profile)

# %% [markdown]
# ## The data
#
# This paper uses the same study as the [CART chapter](../cart/1_reproduction.ipynb), which explains
# the patients that stand in for it, and how PTT is found. Its rows are that chapter's Group 2: a window
# of $2N = 10$ rows round each cuff reading, all with the reading's label. Its split is record-wise: a random
# 80% of the rows to train on, and 20% to test on. For the main results we draw that split three times.

# %%
if study_file:
    study = read_study(study_file, cuff_file)
else:
    study = load_study(dataset, data_dir)
rows = narrow_windows(study, 5)
FEATURES, TARGETS = ["PTT", "HR", "PPG"], ["sbp", "dbp"]

once = RandomRows(repeats=1, test_share=0.2, seed=seed)
at_random = RandomRows(1 if dataset == "simulated" else 3, test_share=0.2, seed=seed)

# %% tags=["hide-input"]
shown = rows.iloc[8:12][["subject", *FEATURES, *TARGETS]]
page.table(
    shown, "Four rows, from two readings. SVR is given PTT, HR and PPG.", index=False
)
fig, axes = plots.figure(1, 3, height=2.8, sharey=True)
for ax, name, unit in zip(axes, FEATURES, ["s", "beats/min", "a.u."], strict=True):
    sns.scatterplot(rows, x=name, y="sbp", hue="subject", s=8, lw=0, legend=None, ax=ax)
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
# it. An error inside the tube costs nothing. An error outside costs as much as it sticks out. This
# is the **ε-insensitive loss**.
#
# The curve is a constant $b$ plus a bell-shaped bump on each training row $x_i$. The bump is called
# the radial basis function, or **RBF** [kernel](../../book/glossary.md#term-Kernel) (the paper's Eqs. 11
# and 18):
#
# $$f(x) = b + \sum_i h_i \exp\left(-\gamma \lVert x - x_i \rVert^2\right).$$
#
# The paper writes each bump's height $h_i$ as $\alpha_i - \alpha_i^*$. Training chooses the heights
# that make this as small as it can be (Eqs. 14 and 15):
#
# $$\underbrace{\tfrac12 \lVert f \rVert^2}_{\text{how much the curve wiggles}} + \; C \sum_i \underbrace{\max\big(0,\; \lvert y_i - f(x_i) \rvert - \varepsilon\big)}_{\text{how far row } i \text{ sticks out}} .$$
#
# The first term keeps the curve smooth, which is called
# [regularisation](../../book/glossary.md#term-Regularisation). A row that lies well inside the tube has
# no need to pull on the curve, so its height is 0. Only the rows on or beyond the tube's edge hold the
# curve up. They are the [support vectors](../../book/glossary.md#term-Support%20vector).
#
# | Hyperparameter | Is | When it is larger |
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
    ax.fill_between(along, curve - 3, curve + 3, fc=(ink, 0.18), lw=0, label="Tube")
    ax.plot(along, curve, color=ink, label="Curve")
    ax.plot(x, y, "k.", label="Rows")
    ax.plot(x[held], y[held], "o", mfc="none", mec="C3", ms=10, label="Support vectors")
    ax.set(xlabel="An input, scaled from 0 to 1", ylabel="SBP (mmHg)", ylim=(95, 155))
    plots.legend(fig)
    page.figure(fig, f"SVR on twenty made-up readings, with γ = {gamma:g}.")


page.explore(tube, gamma=(10, [0.1, 1, 10, 100, 1000, 10_000]))

# %% [markdown]
# Move the slider. With a small $\gamma$ the curve finds the slope that we put in. With a large one
# it spikes at each support vector, and falls back to a constant in between. It then remembers its
# rows, and knows nothing else.
#
# ### Scaling the inputs
#
# A bump is equally wide along every input. But PTT varies by hundredths of a second, and HR by tens of
# beats a minute. So we first put the inputs on a common scale, which is called **feature scaling**. Here
# are three usual ways, on five heart rates.

# %%
hr = np.array([60, 62, 66, 72, 120])

ranks = hr.argsort().argsort() / (len(hr) - 1)  # a quantile transform
min_max = (hr - hr.min()) / (hr.max() - hr.min())  # min-max scaling
z_scores = (hr - hr.mean()) / hr.std()  # standardisation

print("Ranks:       ", ranks)
print("Range 0 to 1:", min_max.round(2))
print("z-scores:    ", z_scores.round(2))

# %% [markdown]
# The lowest and highest heart rates are 1 apart on the first two scales, and well over 2 apart
# in [z-scores](../../book/glossary.md#term-z-score). So a given
# $\gamma$ makes a narrower bump on z-scores: **the scaling decides what $\gamma$ means**.
#
# Which did the authors use? Their text maps each input to "a uniform distribution" from 0 to 1, which
# we read as ranks. It could also mean the range from 0 to 1, and [one of their
# tables](#table-2-the-linear-weights) hints at z-scores. So ranks are our main model, and we try
# all three.
#
# The paper's search gave $C = 100$ and $\gamma = 10$. It gives no $\varepsilon$, so we keep the usual
# 0.1 mmHg. A scikit-learn *pipeline* joins the scaling to the model, so that both are fitted on the
# training rows alone.

# %%
SCALINGS = {
    "quantile": QuantileTransformer(n_quantiles=100, subsample=None),  # ranks
    "z-score": StandardScaler(),
    "min-max": MinMaxScaler(),
}


def svr(scaling, gamma=10):
    model = SVR(C=100, gamma=gamma, tol=0.1)  # solved to within 0.1 mmHg
    return make_pipeline(SCALINGS[scaling], model)


# %% [markdown]
# ### The search for γ
#
# We repeat the paper's search on our data, under each scaling. We keep
# the printed $C$, and choose $\gamma$ by
# [cross-validation](../../book/glossary.md#term-Cross-validation) on the first split's training rows.
# The score is the mean absolute error ([MAE](../../book/glossary.md#term-MAE)) of SBP. We use three
# folds, or the paper's ten in the `full` [profile](../../book/glossary.md#term-Profile).

# %%
train = rows.iloc[next(once.split(rows))[0]]
folds = KFold(10 if full else 3, shuffle=True, random_state=seed)
grid = {"svr__gamma": [1, 10, 100, 1000, 10_000]}
MAE = "neg_mean_absolute_error"  # negative, since a search looks for the highest score

searches, gammas = {}, {}
for name in progress(SCALINGS, "Scalings"):
    model = svr(name)
    search = GridSearchCV(model, grid, cv=folds, scoring=MAE, refit=False, n_jobs=-1)
    searches[name] = search.fit(train[FEATURES], train["sbp"])
    gammas[name] = search.best_params_["svr__gamma"]

# %% tags=["hide-input"]
curves = {name: -one.cv_results_["mean_test_score"] for name, one in searches.items()}
fig, ax = plots.figure(height=3.2)
pd.DataFrame(curves, grid["svr__gamma"]).plot(ax=ax, marker="o", logx=True)
ax.axvline(10, color="k", linestyle=":", label="The printed γ")
ax.set(xlabel="γ", ylabel="Cross-validated MAE (mmHg)", ylim=(0, None))
plots.legend(fig)
page.figure(fig, "The search for γ under each scaling. Lower is better.")
page.found(
    "Bumps that are too wide and bumps that are too narrow both fail. As we expected, ranks need a "
    f"larger γ than z-scores do: {gammas['quantile']} against {gammas['z-score']}.",
    {
        "the widest and the narrowest bumps both fail": not {1, 10_000}
        & set(gammas.values()),
        "ranks need a larger γ": gammas["z-score"] < gammas["quantile"],
    },
)

# %% [markdown]
# ## The headline
#
# Now we test the main model as the paper does. The library's `run_ladder` fits it on each of the three
# splits, and returns a row for every estimate.

# %%
main = {"svr": svr("quantile", gammas["quantile"])}
ladder = run_ladder(rows, main, FEATURES, TARGETS, "paper", paper=at_random, n_jobs=-1)

estimates = ladder.predictions.query("model == 'svr' and target == 'sbp'")
miss = abs(estimates["estimate"] - estimates["reference"])
print(f"SBP: {np.mean(miss <= 5):.0%} within 5 mmHg, and an MAE of {miss.mean():.1f}.")

# %% [markdown]
# Here are the other scalings too, and two of them with the printed $\gamma$.

# %% tags=["hide-input"]
LIMITS = [3, 5, 7, 10]
LABELS = {f"within_{k}": f"Within {k} mmHg (%)" for k in LIMITS}
LABELS |= {f"within_{k}_pct": f"Within {k}% (%)" for k in LIMITS}
LABELS |= {"mape": "MAPE (%)", "mae": "MAE (mmHg)", "r2": "R²"}
METRICS = {name: metric(name) for name in LABELS}
METRICS["spearman"] = lambda y, p, _: spearmanr(y, p).statistic if np.ptp(p) else np.nan
LABELS["spearman"] = "Spearman's ρ"


def svr_scores(run, variant=None):
    """SVR's scores by measure and target. A named variant goes into the results table."""
    scored = score_predictions(run.predictions.query("model == 'svr'"), METRICS)
    if variant:
        kept = scored.query("metric in ['within_5', 'mae']")
        results.add_table(kept, variant=variant)
    return scored.set_index(["metric", "target"])["value"]


def brief(runs):
    """Accuracy and MAE, with a row for each run."""
    table = pd.DataFrame(runs).loc[["within_5", "mae"], TARGETS, :]
    return table.T.rename_axis(columns=["metric", "target"])


# %% tags=["hide-input"]
by_setting = {("quantile", gammas["quantile"]): ladder}
for setting in progress(
    [*gammas.items(), ("quantile", 10), ("z-score", 10)], "Scalings"
):
    if setting not in by_setting:
        model = {"svr": svr(*setting)}
        by_setting[setting] = run_ladder(
            rows, model, FEATURES, TARGETS, "paper", paper=at_random, n_jobs=-1
        )

searched, fixed, shown = {}, {}, {}
for name, gamma in gammas.items():
    variant = "main" if name == "quantile" else name
    searched[name] = svr_scores(by_setting[name, gamma], variant)
    shown[f"{label(name)}, searched: γ = {gamma}"] = searched[name]
for name in ("quantile", "z-score"):
    fixed[name] = svr_scores(by_setting[name, 10], f"{name}-printed-gamma")
    shown[f"{label(name)}, printed: γ = 10"] = fixed[name]
page.table(brief(shown), "SVR under each scaling, with and without the search.", 1)

best, as_printed = (brief(runs)["within_5", "sbp"] for runs in (searched, fixed))
page.found(
    "Once γ is searched, the scaling hardly matters. The printed γ does as well as any if the inputs "
    f"are z-scores, with {as_printed['z-score']:.0f}% of SBP estimates within 5 mmHg. With ranks it "
    f"gives only {as_printed['quantile']:.0f}%. So a setting must be quoted with its scaling.",
    {
        "the scaling hardly matters once γ is searched": np.ptp(best) < 6,
        "the printed γ suits z-scores": as_printed["z-score"] > best.max() - 3,
        "the printed γ does poorly on ranks": as_printed["quantile"] < best.max() - 18,
    },
)

# %% [markdown]
# ### The two rivals
#
# One is linear regression, a straight line. The other is the [neural
# network](../../book/glossary.md#term-MLP) of the paper's Figure 3, with 100 hidden units and two
# outputs, for SBP and DBP. We train it for 150 passes over the rows, or 2,000 in `full`. We also show two
# [baselines](../../book/glossary.md#term-Baseline): everyone's mean, and each person's own.

# %% tags=["hide-input"]
passes = 2000 if full else 150
network = MLPRegressor(activation="tanh", learning_rate_init=0.01, random_state=seed)
network.set_params(hidden_layer_sizes=[100], max_iter=passes, n_iter_no_change=passes)
network = make_pipeline(StandardScaler(), network)
rivals = {
    "linear": make_pipeline(SCALINGS["quantile"], LinearRegression()),
    "mlp": TransformedTargetRegressor(network, transformer=StandardScaler()),
}
of_rivals = run_ladder(
    rows,
    rivals,
    FEATURES,
    TARGETS,
    "paper",
    paper=at_random,
    multi_output="mlp",
    n_jobs=-1,
)
of_svr = ladder.predictions.query("model == 'svr'")
predictions = pd.concat([of_svr, of_rivals.predictions])
scores = score_predictions(predictions, METRICS)

# %% [markdown]
# ### Figure 9: the three models
#
# The paper's **accuracy** is the share of errors within 3, 5, 7 or 10 mmHg. Its **pass rate** is the
# share within 3, 5, 7 or 10 per cent of the reading.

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
names = pd.MultiIndex.from_product([["svr", "linear", "mlp"], TARGETS])
printed = pd.DataFrame(paper, names).stack().sort_index().rename("reported")
scores = scores.join(printed, on=["model", "target", "metric"])
results.add_table(scores.query("metric in ['within_5', 'within_10', 'mae', 'mape']"))
ours = scores.pivot(index=["metric", "target"], columns="model", values="value")
ours = ours[["svr", "linear", "mlp", "own-mean", "mean"]]

# %% tags=["hide-input"]
STYLES = {"svr": "o-", "linear": "x-", "mlp": "^-", "own-mean": "D--", "mean": "s:"}


def draw_shares(runs, caption):
    fig, axes = plots.figure(2, 2, height=4.6, sharey=True)
    panels = itertools.product(TARGETS, [("", "mmHg"), ("_pct", "%")])
    for ax, (target, (suffix, unit)) in zip(axes.flat, panels, strict=True):
        for name, values in runs.items():
            shares = [values[f"within_{k}{suffix}", target] for k in LIMITS]
            ink = plots.colour(name) if name in STYLES else None
            ax.plot(LIMITS, shares, STYLES.get(name, "o-"), label=name, color=ink)
        ax.set(title=f"{target.upper()}: {'pass rate' if suffix else 'accuracy'}")
        ax.set(xlabel=f"Error allowed ({unit})", ylabel="Estimates (%)", xticks=LIMITS)
    plots.legend(fig, ncols=5)
    page.figure(fig, caption)


draw_shares(ours, "Figure 9: the models and baselines. Higher is better.")
share, error = ours.loc["within_5"], ours.loc["mae"]
page.found(
    f"SVR is far ahead of its rivals, as the paper found. Its MAE for SBP is {error['svr']['sbp']:.1f} "
    f"mmHg, where the paper has 0.41. The network's is {error['mlp']['sbp']:.1f}, and the straight line's "
    f"is {error['linear']['sbp']:.1f}. Each person's own mean gives {error['own-mean']['sbp']:.1f}.",
    {
        "SVR is far ahead of its rivals": (
            2 * error["svr"] < error[["linear", "mlp"]].min(axis=1)
        ).all()
    },
)

# %% tags=["remove-input"]
page.recorded_beside(results, protocol="paper", variant="main", metric="within_5")

# %% [markdown]
# ### Why we fall short
#
# Our SVR is less accurate than printed. The cause may be our PPG, which moves during a reading's ten
# rows while PTT and HR stay still. So we keep only a share of that movement. We use the printed $C$
# and $\gamma$ on z-scores, since that $\gamma$ is too small for ranks.

# %%
level = rows.groupby(["subject", "reading"])["PPG"].transform("mean")
movement = rows["PPG"] - level
printed_svr = {"svr": svr("z-score", gamma=10)}

damped, damped_runs = {}, {}
for name, part in {"ppg-quarter": 0.25, "ppg-tenth": 0.1, "ppg-still": 0}.items():
    damped[name] = rows.assign(PPG=level + part * movement)
    damped_runs[name] = run_ladder(
        damped[name], printed_svr, FEATURES, TARGETS, "paper", paper=at_random
    )


# %% tags=["hide-input"]
def ppg_information(table):
    """The PPG's mutual information with SBP, as a share of the best input's."""
    nats = mutual_info_regression(table[FEATURES], table["sbp"], random_state=seed)
    return nats[FEATURES.index("PPG")] / nats.max()


ALL = "All of the PPG's movement"
by_movement = {ALL: fixed["z-score"]}
by_movement |= {name: svr_scores(run, name) for name, run in damped_runs.items()}
by_movement = brief(by_movement | {"As printed": printed["svr"].swaplevel()})
told = pd.Series(
    {name: ppg_information(one) for name, one in ({ALL: rows} | damped).items()}
)
told["As printed"] = 0.647  # the paper's Table 4
shown = by_movement.copy()
shown["PPG's information", "sbp"] = told
page.table(
    shown, "SVR with the printed C and γ, as the PPG moves less within a reading."
)

still = by_movement.loc["ppg-still"]
page.found(
    f"With a still PPG we reach the printed accuracy: {still['within_5', 'sbp']:.0f}% for SBP, and an "
    f"MAE of {still['mae', 'sbp']:.1f} mmHg.",
    {
        "a still PPG gives the printed accuracy": still["within_5"].min() >= 95,
        "a still PPG gives an MAE under 1 mmHg": still["mae"].max() < 1,
        "ours is less accurate than printed": share["svr"]["sbp"] < 95,
    },
)

# %% tags=["hide-input"]
control = run_ladder(
    damped["ppg-still"],
    printed_svr,
    FEATURES,
    "sbp",
    "shuffled",
    paper=at_random,
    seed=seed,
)
on_shuffled = svr_scores(control, "ppg-still")["within_5", "sbp"]
page.found(
    "This is data leakage at work. A reading's ten rows are now one point, so each test row has a copy "
    "in training. If we shuffle the labels between readings, so that they mean nothing, the score is "
    f"still {on_shuffled:.0f}%.",
    {"shuffled labels still score highly": on_shuffled > 85},
)
page.confirm(
    {
        "only a damped PPG is as informative as the paper's": told[ALL]
        < told["ppg-quarter"]
        < told["As printed"]
        < told["ppg-still"]
    }
)

# %% [markdown]
# Was the authors' PPG still? Their Table 4 says how much the PPG tells about SBP, compared with the best
# input ([mutual information](../../book/glossary.md#term-Mutual%20information), in our last column). Ours
# tells that much only when it hardly moves. So we infer that theirs was nearly still. The paper does not
# say so, and our headline keeps the PPG as it was recorded.

# %% [markdown]
# ## What to take away
#
# - SVR is a sum of bumps on its support vectors. With narrow bumps it can remember each reading.
# - A setting such as $\gamma$ has no meaning apart from the scaling of the inputs.
# - Tested as the paper tests it, SVR is far ahead of its rivals. It reaches the printed accuracy only if the
#   PPG hardly moves within a reading. The [next page](2_ladder.ipynb) asks what is left under stricter tests.

# %% tags=["hide-input"]
answers = {
    "97.71% of SBP and 98.43% of DBP estimates are within 5 mmHg": (
        f"{share['svr']['sbp']:.0f}% and {share['svr']['dbp']:.0f}%. We would accept 95%. "
        f"A still PPG gives {still['within_5', 'sbp']:.0f}% and {still['within_5', 'dbp']:.0f}%",
        share["svr"].min() >= 95,
    ),
    "The MAE is 0.41 mmHg for SBP and 0.34 for DBP": (
        f"{error['svr']['sbp']:.1f} and {error['svr']['dbp']:.1f} mmHg. We would accept under 1. "
        f"A still PPG gives {still['mae', 'sbp']:.1f} and {still['mae', 'dbp']:.1f}",
        error["svr"].max() < 1,
    ),
    "SVR beats linear regression and the network": (
        f"Their SBP errors are {error['linear']['sbp']:.1f} and {error['mlp']['sbp']:.1f} mmHg",
        (error["svr"] < error[["linear", "mlp"]].min(axis=1)).all(),
    ),
    "The method suits a wearable that measures continuously": (
        "No wearable is at hand. The next page tests new readings",
        None,
    ),
}
page.claims(dataset, answers)

# %% tags=["summary"]
page.found(
    f"With rows split at random, as in the paper, SVR puts **{share['svr']['sbp']:.0f}%** of its SBP "
    "estimates within 5 mmHg, far more than its rivals. The paper printed 97.71%. The gap seems to come "
    "from our recordings: if we hold the PPG still within each reading, SVR reaches "
    f"**{still['within_5', 'sbp']:.0f}%**.",
    {
        "SVR is far ahead of both rivals": share["svr"]["sbp"]
        > share.loc["sbp", ["linear", "mlp"]].max() + 20,
        "a still PPG closes the gap": share["svr"]["sbp"]
        < 95
        <= still["within_5", "sbp"],
    },
)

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

# %% [markdown]
# ## Exercises

# %% [markdown] tags=["exercise"]
# Fit the twenty made-up readings again, with a tube of $\varepsilon = 0.1$, 3 and 10 mmHg. How does the number
# of support vectors change?

# %% tags=["solution"]
tubes = [SVR(C=100, gamma=10, epsilon=e).fit(x[:, None], y) for e in (0.1, 3, 10)]
counts = [len(one.support_) for one in tubes]
print("Support vectors:", counts)

# %% tags=["solution", "hide-input"]
page.found(
    "It falls. A wider tube holds more rows inside it, and those do not pull on the curve.",
    counts[0] > counts[1] > counts[2],
)

# %% [markdown] tags=["exercise"]
# A model that has found a simple rule needs few support vectors. What share of its training rows does our
# main model keep?

# %% tags=["solution"]
fit = svr("quantile", gammas["quantile"]).fit(train[FEATURES], train["sbp"])
kept = len(fit[-1].support_) / len(train)
print(f"It keeps {kept:.0%} of them.")

# %% tags=["solution", "hide-input"]
page.found(
    "With so thin a tube and such narrow bumps, it stores most of its training set.",
    kept > 0.5,
)

# %% [markdown]
# ## For the referee
#
# The lesson ends here. The rest is for checking our work.

# %% [markdown]
# ### Table 6: all six measures
#
# Table 6 has three more measures. **MAPE** is the MAE in per cent of the reading. $R^2$ is the share of
# the variance explained. [Spearman's ρ](../../book/glossary.md#term-Spearman%27s%20ρ) is the correlation
# between the ranks of the estimates and those of the readings. For the last two, 1 is perfect. The paper
# also gives $\rho$ a $p$-value, which says how often chance alone would give as much.

# %% tags=["hide-input"]
for target in TARGETS:
    table_6 = ours.xs(target, level="target").loc[list(LABELS)].map("{:z.2f}".format)
    for model in ("svr", "linear", "mlp"):
        table_6[model] += printed[model, target].map(" ({:.2f})".format)
    table_6 = table_6.rename(LABELS).rename_axis(None)
    page.table(table_6, f"Table 6, for {target.upper()}: ours (printed).")

fitted = predictions.query("model in ['svr', 'linear', 'mlp']")
each = fitted.groupby(["model", "target"])
page.found(
    "Our $p$-values are all under one in a million. But that test takes the rows to be independent. "
    "They come in tens from a few people, so it overstates the evidence.",
    all(spearmanr(one["reference"], one["estimate"]).pvalue < 1e-6 for _, one in each),
)

# %% [markdown]
# ### Other kernels
#
# The paper tried two other shapes in place of the RBF kernel (Eqs. 10 and 12). It says that the
# polynomial was too slow to tune, and that the sigmoid was quick but poor. Here each gets four settings
# and three folds, on the z-scores of every fifth reading. A fit is abandoned after 20,000 steps.

# %% tags=["hide-input"]
sample, STEPS = train[train["reading"] % 5 == 0], 20_000
inputs, labels = sample[FEATURES], sample["sbp"]
three = KFold(3, shuffle=True, random_state=seed)
kernels = {}
for kernel in ("rbf", "poly", "sigmoid"):
    errors, unfinished = [], 0
    for c, gamma in itertools.product([1, 100], [0.1, 10]):
        model, offset = svr("z-score", gamma), int(kernel == "poly")
        model[-1].set_params(kernel=kernel, C=c, coef0=offset, max_iter=STEPS)
        trial = cross_validate(
            model, inputs, labels, cv=three, scoring=MAE, return_estimator=True
        )
        errors.append(-trial["test_score"].mean())
        unfinished += sum(fit[-1].n_iter_ >= STEPS for fit in trial["estimator"])
    kernels[kernel] = {"mae": min(errors), "Fits abandoned, of 12": unfinished}
kernels = pd.DataFrame.from_dict(kernels, orient="index")
page.table(kernels, "The best MAE of SBP (mmHg) with each kernel.", 1)
page.confirm({"RBF wins by far": 2 * kernels["mae"]["rbf"] < kernels["mae"][1:].min()})

# %% [markdown]
# The RBF kernel has by far the least error. It is the only one of the three that is local: it can change
# the curve near one reading and leave the rest alone.
#
# ### Table 2: the linear weights
#
# A weight says how many mmHg the straight line's estimate moves when one scaled input goes up by 1. So
# the weights depend on the scaling, as our own rows in this table show.

# %% tags=["hide-input"]
printed_weights = {"sbp": [-2.6707, 3.6058, -0.3166, 127.8482]}
printed_weights["dbp"] = [0.2456, -1.2704, 0.2623, 64.6456]
weights = {}
for target in TARGETS:
    weights[target, "printed"] = printed_weights[target]
    for name, scaler in SCALINGS.items():
        scaled = scaler.fit_transform(train[FEATURES])
        line = LinearRegression().fit(scaled, train[target])
        weights[target, name] = [*line.coef_, line.intercept_]
weights = pd.DataFrame(weights, index=[*FEATURES, "Intercept"]).T
page.table(weights, "Table 2: weights in mmHg for one unit of each scaled input.")
times = weights["HR"]["sbp", "quantile"] / weights["HR"]["sbp", "z-score"]
page.confirm({"ranks need weights over three times as large": times > 3})

# %% [markdown]
# Ranks need weights over three times as large as z-scores do. That is because z-scores have a standard
# deviation (SD) of 1, and ranks of only 0.29.
#
# We can use this to guess the paper's scaling. Its Table 6 tells us how widely its line's estimates of
# SBP must spread. Which scaling makes the printed weights spread them that widely? This rough calculation
# assumes that the errors are normal, and the inputs unrelated.

# %%
mae, r2 = 11.109, 0.0896  # the paper's Table 6, for its straight line
sd_of_errors = 1.25 * mae  # as for any normal errors
sd_of_estimates = sd_of_errors * np.sqrt(r2 / (1 - r2))

with_z_scores = np.linalg.norm([-2.6707, 3.6058, -0.3166])  # the printed weights
with_ranks = 0.29 * with_z_scores

print(f"The paper's estimates must have an SD of about {sd_of_estimates:.1f} mmHg.")
print(f"Its weights give {with_z_scores:.1f} on z-scores, {with_ranks:.1f} on ranks.")

# %% [markdown]
# Only z-scores fit. This is our inference: the paper does not mention them.
#
# ### Figures 5 and 6: the width of the window
#
# The paper finds that a larger $N$ helps at first, and then only costs time. Our copy does not say
# which three values it compared, apart from 5.


# %% tags=["hide-input"]
def draw_errors(runs, xlabel, caption):
    fig, axes = plots.figure(2, 2, height=3.8)
    for ax, name in zip(axes.flat, ["mape", "mae", "r2", "spearman"], strict=True):
        for target, values in pd.DataFrame(runs).loc[name].iterrows():
            ax.plot(values, "o-", color=plots.colour(target), label=target)
        ax.set(xlabel=xlabel, ylabel=LABELS[name])
    plots.legend(fig)
    page.figure(fig, caption)


by_n = dict.fromkeys(["N = 2", "N = 5", "N = 10"], searched["quantile"])
for n in (2, 10):
    table = narrow_windows(study, n)
    tested = run_ladder(table, main, FEATURES, TARGETS, "paper", paper=once, n_jobs=-1)
    by_n[f"N = {n}"] = svr_scores(tested, f"n{n}")
draw_shares(by_n, "Figure 5: accuracy and pass rate for three windows.")
draw_errors(by_n, "Window", "Figure 6: the other four measures for three windows.")
window = brief(by_n)["within_5", "sbp"]
page.confirm({"the three windows score much alike": np.ptp(window) < 12})

# %% [markdown]
# The three windows score much alike. Even at $N = 2$, nearly every test row has a row of its own reading
# in training, and a wider window adds no new readings. [The tree's
# slider](../splits/splits.ipynb#window-size-against-leakage) shows what narrower windows do.
#
# ### Tables 3 and 4: choosing the inputs
#
# The paper starts from ten channels: six ECG leads, the PPG, SpO2, PTT and HR. It asks which repeat
# each other, by Spearman's $\rho$. And it asks which say most about pressure, by [mutual
# information](../../book/glossary.md#term-Mutual%20information), which is zero only if two quantities are
# unrelated. Only some of our patients have all six leads and none has SpO2, so we also show the simulated
# study.

# %% tags=["hide-input"]
TEN = [*LIMB_LEADS, "PPG", "SpO2", "PTT", "HR"]
sources = {dataset: (rows, dataset, "all-channels")}  # title: (rows, dataset, variant)
if dataset == "mimic1":
    exercise = narrow_windows(load_study("simulated"), 5)
    sources = {
        "MIMIC-I, two limb leads": (rows.dropna(subset="aVF"), dataset, "two-leads"),
        "simulated": (exercise, "simulated", "all-channels"),
    }

spearman, information = {}, {}
for title, (table, source, variant) in sources.items():
    channels = table.filter(TEN).dropna(axis=1)
    spearman[title] = channels.corr("spearman").abs().reindex(index=TEN, columns=TEN)
    for target in TARGETS:
        nats = mutual_info_regression(channels, table[target], random_state=seed)
        nats = pd.Series(nats, channels.columns)
        information[title, target.upper()] = nats / nats.max()
        where = {"dataset": source, "variant": variant, "metric": "mutual_information"}
        for name, value in nats[FEATURES].rename(str.lower).items():
            results.add(value, protocol="paper", model=name, target=target, **where)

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
fig, axes = plots.figure(len(matrices), height=2.6 * len(matrices))
style = {"annot": True, "fmt": ".0f", "cmap": "Blues"}
style |= {"vmin": 0, "vmax": 100, "xticklabels": True, "yticklabels": True}
for ax, (title, rho) in zip(axes, matrices.items(), strict=True):
    below = 100 * rho.where(np.tri(10, k=-1, dtype=bool)).iloc[1:, :-1]
    sns.heatmap(below, cbar=False, ax=ax, **style).set_title(title)
page.figure(fig, "Table 3: Spearman's |ρ| for each pair of channels, times 100.")

# %% tags=["hide-input"]
ranked = ["PTT", "HR", "PPG", "aVF", "III", "II", "SpO2", "aVR", "aVL", "I"]
with_sbp = [1.000, 0.933, 0.647, 0.216, 0.290, 0.208, 0.171, 0.164, 0.159, 0.106]
with_dbp = [1.000, 0.975, 0.577, 0.200, 0.190, 0.181, 0.147, 0.144, 0.137, 0.100]
printed_information = {("printed", "SBP"): with_sbp, ("printed", "DBP"): with_dbp}
page.table(
    pd.DataFrame(printed_information | information, index=ranked),
    "Table 4: mutual information with pressure, divided by the largest in its column.",
)
source = next(iter(sources))
top_three = information[source, "SBP"].nlargest(3).index
page.confirm({"PTT and HR come first": set(top_three[:2]) == {"PTT", "HR"}})

# %% [markdown]
# Dark cells mark channels that repeat each other. The ECG leads do, since any two give the other four.
# In Table 4, as in the paper, PTT and HR come first. An [exercise](2_ladder.ipynb#exercises) on the next
# page shows that they would with meaningless labels too.
#
# ### Table 5, Figures 7 and 8: four sets of inputs
#
# Set 1 is everything. Set 2 keeps aVF alone of the six leads. Sets 3 and 4 are the top four and the
# top three of the paper's ranking. All keep the $\gamma$ found for three inputs. Our patients have no
# SpO2, so for them sets 2 and 3 are the same.

# %% tags=["hide-input"]
SETS = {1: TEN, 2: [*FEATURES, "aVF", "SpO2"], 3: [*FEATURES, "aVF"], 4: FEATURES}
by_set = {title: {} for title in sources}
for title, (table, _, _) in sources.items():
    for number, names in SETS.items():
        present = table.filter(names).dropna(axis=1).columns
        tested = run_ladder(
            table, main, present, TARGETS, "paper", paper=once, n_jobs=-1
        )
        by_set[title][f"set {number}"] = svr_scores(tested)
tables = {title: brief(runs) for title, runs in by_set.items()}
page.table(pd.concat(tables), "Table 5's four sets, scored on each source.", 1)
runs, sets = by_set[source], tables[source]["within_5", "sbp"]
draw_shares(runs, f"Figure 7: the four sets' accuracy and pass rate ({label(source)}).")
draw_errors(runs, "Inputs", "Figure 8: the other four measures for the same sets.")
page.confirm({"the smallest set is the most accurate": sets.idxmax() == "set 4"})

# %% [markdown]
# The smallest set is the most accurate, and the paper chose it too. An ECG lead changes from one row to the next.
# So it moves a reading's rows apart, and a test row no longer has a near copy in training.
#
# ### The paper's other claims
#
# [Our departures from the paper](2_ladder.ipynb#departures-from-the-paper) are listed on the next page.

# %% tags=["hide-input"]
answers = {
    "A wider window helps at first, and then little": (
        ", ".join(f"{value:.0f}% at {name}" for name, value in window.items())
        + ": much alike. Our copy does not say how narrow the paper's first window was",
        None,
    ),
    "PTT, HR and the PPG say most about pressure": (
        f"For SBP the top three are {', '.join(top_three)} ({label(source)})",
        set(top_three) == set(FEATURES),
    ),
    "Those three are enough: no larger set does better": (
        ", ".join(f"{value:.0f}% with {name}" for name, value in sets.items()),
        sets.idxmax() == "set 4",
    ),
    "RBF is the best of three kernels": (
        ", ".join(f"{label(name)} {v:.1f} mmHg" for name, v in kernels["mae"].items()),
        kernels["mae"].idxmin() == "rbf",
    ),
}
page.claims(dataset, answers)

# %% tags=["remove-cell"]
results.save(results_path)
