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
# # SVR: where the accuracy comes from
#
# On the [previous page](1_reproduction.ipynb) SVR was tested as the paper tests it, on rows drawn
# at random. Most test rows then have several training rows from the same tenth of a second, with
# the same label. This page takes those neighbours away.
#
# **You will learn** how the distance to the nearest training row decides SVR's error, and what is
# left when that row is no longer a near copy.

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
import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from sklearn.base import clone
from sklearn.feature_selection import mutual_info_regression
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import QuantileTransformer
from sklearn.svm import SVR

from bplib import plots
from bplib.data import choose_dataset
from bplib.evaluation import (
    Ladder,
    RandomRows,
    Results,
    against_baselines,
    each_person_out,
    outer_splits,
    pool_draws,
    run_ladder,
    score_predictions,
    shuffle_labels,
    verdict,
)
from bplib.labels import label
from bplib.publishing import page
from bplib.studies.cuff_study import load_draws, read_study
from bplib.studies.cuff_windows import narrow_windows

# %% tags=["hide-input"]
if study_file:
    dataset, draws = "own", [read_study(study_file, cuff_file)]
else:
    dataset = choose_dataset("mimic1", data_dir=data_dir, simulated=simulated)
    draws = load_draws(dataset, data_dir)
study = draws[0]
results = Results("svr", dataset, profile)

FEATURES, TARGETS = ["PTT", "HR", "PPG"], ["sbp", "dbp"]
rows = narrow_windows(study, 5)
at_random = RandomRows(repeats=3, test_share=0.2, seed=seed)
full = profile == "full"
ranks = QuantileTransformer(n_quantiles=100, subsample=None)
svr = make_pipeline(ranks, SVR(C=100, tol=0.1))

# The search of the previous page.
train = rows.iloc[next(at_random.split(rows))[0]]
folds = KFold(10 if full else 3, shuffle=True, random_state=seed)
grid = {"svr__gamma": [1, 10, 100, 1000, 10_000]}
search = GridSearchCV(
    svr, grid, cv=folds, scoring="neg_mean_absolute_error", refit=False, n_jobs=-1
)
svr.set_params(**search.fit(train[FEATURES], train["sbp"]).best_params_)
GAMMA = svr[-1].gamma

# %% [markdown]
# ## The ladder
#
# The main model of the previous page, with its $\gamma$, climbs the
# [ladder](../../book/glossary.md#term-Ladder) of the [CART chapter](../cart/2_ladder.ipynb): the
# paper's split, the same with shuffled labels, new readings, later ones, and new people. When the
# people are known, the [baseline](../../book/glossary.md#term-Baseline) to beat is their own mean
# or their nearest reading in time, whichever is better. When they are new it is everyone's mean.
# The readings' folds are drawn twice. Each person is held out in turn, and where the readings are
# cut from an arterial line, that rung pools five draws of their moments.
#
# The paper makes no test on new people, and says that its model has yet to be tried on the old or
# on abnormal pressures. So new readings are the test nearest to its claim, and new people go beyond
# it.

# %% tags=["hide-input"]
RUNGS = ["paper", "shuffled", "reading", "time", "subject"]
options = {
    "paper": at_random,
    "people": each_person_out(rows),
    "seed": seed,
    "n_jobs": -1,
}
fair = {"repeats": 2, "nearest_in_time": True}
# On the stricter rungs, `standard` saves time by keeping every second training row.
thinned = None if full else len(rows) * 2 // 5
parts = [
    run_ladder(
        rows,
        {"svr": svr},
        FEATURES,
        TARGETS,
        rungs,
        max_fit_rows=most,
        keep_fitted=True,
        **options,
        **fair,
    )
    for rungs, most in [(RUNGS[:2], None), (RUNGS[2:], thinned)]
]
ladder = Ladder(
    pd.concat(one.predictions for one in parts), parts[0].fitted | parts[1].fitted
)


def on_new_people(draw):
    table = narrow_windows(draw, 5)
    asked = options | {"people": each_person_out(table), "max_fit_rows": thinned}
    run = run_ladder(table, {"svr": svr}, FEATURES, TARGETS, ["subject"], **asked)
    return run.predictions


predictions = pool_draws([ladder.predictions, *map(on_new_people, draws[1:])])

scores = score_predictions(predictions, ["within_5", "mae"])
ratios = against_baselines(predictions.query("protocol not in ['paper', 'shuffled']"))
# The first page holds the rest of the paper's rung.
results.add_table(scores.query("protocol != 'paper' or model == 'nearest-in-time'"))
results.add_verdicts(ratios)

# %% tags=["hide-input"]
page.figure(
    plots.ladder(scores, "within_5", "Within 5 mmHg (%)"),
    "The paper's accuracy on each rung. Bars are 95% intervals that resample people.",
)
page.verdicts(ratios, "SVR's mean absolute error against the strongest baseline.")

# %% [markdown]
# Shuffled labels score higher than new readings do, though they have nothing true in them.
#
# The words follow [the book's one rule](../../book/verdicts.md). Holding a person out moves the
# training mean away from them, which with 15 people adds about 7% to the error of the mean. Far from
# its training rows SVR answers a constant too, and pays the same price.
#
# ### Tuned for the test that it faces
#
# That $\gamma$ was chosen for the random split, so as a variant of our own we choose again. We
# search inside each training set of the last three rungs, with three folds that are drawn as the
# test is. Near copies are of no use on these rungs, so this run keeps one row a reading. It uses
# only the first draw of their moments.

# %%
readings = narrow_windows(study, 0)
grid = {"svr__C": [1, 10, 100], "svr__gamma": [0.1, 1, 10, 100]}
coarser = clone(svr).set_params(quantiletransformer__n_quantiles=50)  # fewer rows
search = {"svr": GridSearchCV(coarser, grid, cv=3, scoring="neg_mean_absolute_error")}
apart = options | {"people": each_person_out(readings)}
retuned = run_ladder(
    readings, search, FEATURES, TARGETS, RUNGS[2:], **apart, **fair
).predictions

# %% tags=["hide-input"]
retuned_scores, retuned_ratios = score_predictions(retuned), against_baselines(retuned)
results.add_table(retuned_scores, variant="retuned")
results.add_verdicts(retuned_ratios, variant="retuned")

# %% tags=["hide-input"]
errors = pd.concat(
    [scores, retuned_scores.query("model == 'svr'").assign(model="SVR, retuned")]
)
errors = errors.query("metric == 'mae'").reset_index().assign(text=page.with_interval)
errors = errors.pivot(index=["protocol", "model"], columns="target", values="text")
page.table(
    errors.loc[RUNGS, TARGETS].rename(columns=str.upper),
    "Mean absolute error (mmHg), with its interval.",
    folded=True,
)
page.verdicts(retuned_ratios, "The retuned SVR against the strongest baseline.")
page.recorded_beside(
    results, model="svr", variant="main", metric="within_5", protocol=RUNGS[1:]
)

# %% [markdown]
# A fair search gives SVR its best chance. Even so, no ratio is anywhere near what the first rung
# suggests.
#
# ### Why the first rung scores as it does
#
# A bump falls to half its height $\sqrt{\ln 2 / \gamma}$ away, which at $\gamma = 100$ is a twelfth
# of an input's range. Far from every training row, the model returns its constant $b$. So we ask
# of each test row: how far away is the nearest training row, and is it from the same reading?

# %% tags=["hide-input"]
nearness, reading = {}, rows.groupby(["subject", "reading"]).ngroup().to_numpy()
for rung in ("paper", "reading", "subject"):
    distance, sibling = np.zeros(len(rows)), np.zeros(len(rows), bool)
    splits = outer_splits(
        rows, rung, paper=RandomRows(1, 0.2, seed), people=options["people"], seed=seed
    )
    for (train, test), model in zip(
        splits, ladder.fitted[rung, "svr", "sbp"], strict=False
    ):
        scaled = model[0].transform(rows[FEATURES])
        distance[test], nearest = KDTree(scaled[train]).query(scaled[test])
        sibling[test] = reading[train[nearest]] == reading[test]
    tested = ladder.predictions.query(
        "protocol == @rung and model == 'svr' and target == 'sbp'"
    )
    tested = tested[tested["repeat"] == 0]
    nearness[rung] = tested.assign(
        distance=distance[tested["row"]], sibling=sibling[tested["row"]]
    )

# %% tags=["hide-input"]
fig, axes = plots.figure(1, 3, sharex=True, sharey=True)
for ax, (rung, tested) in zip(axes, nearness.items(), strict=True):
    error = tested["estimate"] - tested["reference"]
    ax.axhspan(-5, 5, color="#DDDDDD")
    ink = np.where(tested["sibling"], plots.colour("sbp"), plots.colour("svr"))
    ax.scatter(tested["distance"].clip(1e-3), error, s=5, lw=0, alpha=0.6, c=ink)
    ax.axvline(np.sqrt(np.log(2) / GAMMA), color="#222222", linestyle="--", linewidth=1)
    ax.set(
        xscale="log",
        title=f"{label(rung)}\n{tested['sibling'].mean():.0%} from the same reading",
    )
axes[0].set_ylabel("SBP error (mmHg)")
fig.supxlabel(
    "Distance to the nearest training row (1 is the range of an input)",
    fontsize="medium",
)
page.figure(
    fig,
    "A dot a test row: orange if its nearest training row is from the same reading, and so has its "
    "label. The band is 5 mmHg either way, and the dashed line is the half-width of a bump.",
)

# %% [markdown]
# Orange dots, which have a sibling for their nearest row, lie mostly in the band. Only the paper's
# split has any. This is also why the search matters: bumps that are too wide cover many readings at
# once, and cannot give each its own label.
#
# ### Window size against leakage
#
# The paper finds that accuracy rises with $N$, and then levels off. Move the slider, and compare
# true labels with shuffled ones. Whatever the shuffled bar gains is
# [leakage](../../book/glossary.md#term-Leakage), and not knowledge of blood pressure. At $N = 0$
# the window is the matching row alone.


# %% tags=["hide-input"]
def leakage(window):
    n = window
    run = run_ladder(
        narrow_windows(study, n),
        {"svr": svr},
        FEATURES,
        ["sbp"],
        RUNGS[:3],
        paper=RandomRows(1, 0.2, seed),
        seed=seed,
    )
    bars = score_predictions(run.predictions.query("model == 'svr'"), ["within_5"])
    fig, ax = plots.figure(height=1.8)
    ax.bar_label(
        ax.barh(bars["protocol"], bars["value"], color=plots.colour("svr")), fmt=" %.0f"
    )
    ax.set(xlabel="SBP within 5 mmHg (%)", xlim=(0, 100), ylim=(2.5, -0.5))
    page.figure(fig, f"The first three rungs at N = {n}.")


page.explore(leakage, window=(2, [0, 1, 2, 3]))

# %% [markdown]
# ## What to take away
#
# - SVR is accurate where a near copy of the test row is in training, whether or not its label is
#   true.
# - Away from its training rows it answers a constant, so a model that is tuned to remember has
#   little to say about a new person.
# - The tree and SVR are very different models, and they fail in the same way. The fault lies in the
#   split.
#
# ## Check yourself
#
# <details class="bp-fold"><summary>Why does a search on plain folds choose narrow bumps?</summary>
#
# Those folds, like the paper's test, have a reading's rows on both sides. Narrow bumps copy a
# sibling's label best, so they win.
#
# </details>
#
# <details class="bp-fold"><summary>Would a thousand rows from each reading help on new people?</summary>
#
# Hardly. They would repeat what ten rows already say. Only more people, or better inputs, could
# help.
#
# </details>

# %% [markdown]
# ## Departures from the paper
#
# | The paper | This chapter | Why |
# |---|---|---|
# | 18 volunteers, rest and exercise, a cuff | Patients with an arterial line, or simulated people | We do not have the study. Patients' pressures differ more from person to person, which makes new people harder |
# | Ten channels | Nine on the `mimic1` records with two limb leads; ten simulated | The waveform files have no SpO2 |
# | PTT by windowed correlation | 8 s windows of QRS energy against PPG slope | The paper gives no length, nor says what is correlated |
# | Inputs mapped to a uniform distribution from 0 to 1 | The same, with z-scores and min-max as variants | Table 2's weights fit z-scores |
# | Scaling before the split | Scaling fitted on the training rows | Test rows should shape nothing |
# | $C$ and $\gamma$ by 10-fold search | The printed $C$; $\gamma$ by one search for SBP, in 3 folds (10 in `full`) | The grid is not given, and a search for every fit is slow. It picks one of five values on rows that later splits may test, which can only favour the method |
# | MATLAB; no $\varepsilon$ given | scikit-learn's libsvm, with $\varepsilon = 0.1$ mmHg | It is libsvm's default |
# | Three values of $N$, each by 10-fold cross-validation | 2, 5 and 10, on 4:1 splits | Only 5 is named in the text. Table 6's shares are multiples of 1/700, which is one such split |
# | The network's training is not described | Adam, on standardised inputs and labels | A longer training would let it remember more |
# | Tables 3 and 4 | Absolute values; information over its largest value | The printed tables have no negative value, and start at 1.000 |
# | Eq. 7 for Spearman's $\rho$ | The correlation of average ranks | Eq. 7 holds only without ties, and here every label is tied |
# | Eq. 17 sums $\alpha_i + \alpha_i^*$ | The sum of $\alpha_i - \alpha_i^*$ is zero | It appears to be a misprint, as it would make every bump's height zero |
# | The conclusion gives 0.9911 and 0.9917 as $R^2$ | Table 6's $R^2$ | Table 6 lists those two as Spearman's $\rho$ |
# | Rows split at random; no baseline | That, and four more rungs with baselines. On the last three, `standard` fits on about every second row | A device meets new moments and new people |
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# Mutual information put the slow channels first. Does that show that they carry information about
# pressure? Compute it again with shuffled labels, and with one row a reading.

# %% tags=["solution"]
tables = {"ten rows a reading": rows, "one row a reading": narrow_windows(study, 0)}
nats = {}
for name, table in tables.items():
    for labels, used in (
        ("true", table),
        ("shuffled", shuffle_labels(table, TARGETS, seed)),
    ):
        nats[name, labels] = mutual_info_regression(
            used[FEATURES], used["sbp"], random_state=seed
        )

# %% tags=["solution", "hide-input"]
page.table(pd.DataFrame(nats, index=FEATURES), "Mutual information with SBP (nats).")

# %% [markdown] tags=["solution"]
# Mutual information is estimated from each row's nearest neighbours, and for a slow channel those are its own
# siblings. So it stays high when the labels mean nothing. With one row a reading, the shuffled
# figure falls to about zero. For PTT and HR the true one does not, though part of it only tells
# people apart.

# %% [markdown] tags=["exercise"]
# The PPG is the one input that moves within a reading. Predict what dropping it does to the first
# two rungs. Then try narrower bumps too.

# %% tags=["solution"]
widths = {f"γ = {g}": clone(svr).set_params(svr__gamma=g) for g in (GAMMA, 100 * GAMMA)}
run = run_ladder(
    rows,
    widths,
    ["PTT", "HR"],
    ["sbp"],
    RUNGS[:2],
    paper=RandomRows(1, 0.2, seed),
    seed=seed,
)
found = score_predictions(run.predictions, ["within_5"]).query("model in @widths")

# %% tags=["solution", "hide-input"]
found = found.pivot(index="model", columns="protocol", values="value")
page.table(found, "SBP within 5 mmHg (%), from PTT and HR alone.", 0)

# %% [markdown] tags=["solution"]
# Without the PPG a reading is a single point, but readings have one dimension fewer in which to
# differ, and bumps of the same width overlap. Make them narrow enough to hold one reading each
# and both rungs rise together. With slow inputs, a random split rewards exactly that.

# %% tags=["summary"]
said = {(row.protocol, row.target): verdict(row) for row in ratios.itertuples()}
share = scores.query("target == 'sbp' and metric == 'within_5'")
share = share.set_index(["model", "protocol"])["value"]
page.say(
    f"SVR puts {share['svr', 'paper']:.0f}% of its estimates of systolic pressure (SBP) "
    f"within 5 mmHg under the paper's split, and **{share['svr', 'shuffled']:.0f}% when the labels "
    f"are shuffled**. On new readings of the same people, the test nearest to the paper's claim, the "
    f"share is {share['svr', 'reading']:.0f}%. There SVR is {said['reading', 'sbp']}. On new people, "
    f"whom the paper does not claim, the share is {share['svr', 'subject']:.0f}%, and SVR is "
    f"{said['subject', 'sbp']}."
)
page.dataset_note(dataset)

# %% tags=["remove-cell"]
results.save(results_path)
