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
# # A tracker that you can run
#
# A new person's pressure is hard to estimate. Our **tracker** has an easier job: it is told the pressure
# once, and then follows its changes. It has three inputs, each with one weight. It comes with the
# library, so you can run it on a recording of your own.
#
# **You will learn** how to follow a pressure from one known value, how to test a model on a whole
# [cohort](../../book/glossary.md#term-Cohort) that it was not fitted on, and how to give an estimate
# an honest interval.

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
from itertools import combinations, permutations

import numpy as np
import pandas as pd
from sklearn.linear_model import HuberRegressor
from sklearn.model_selection import ParameterGrid

from bplib import data, metrics, plots
from bplib.cache import cached
from bplib.evaluation import (
    Results,
    against_baselines,
    compare_models,
    finding,
    hold_out_tracker,
    score_coverage,
    score_predictions,
)
from bplib.evaluation.pooling import one_row_each
from bplib.features.changes import changes_since_calibration
from bplib.features.segments import feature_table
from bplib.labels import label
from bplib.models.tracker import CUFF_SD, INPUTS, LIMITS, Tracker, even_weights
from bplib.models.tracker_file import load_tracker
from bplib.publishing import page
from bplib.studies.benchmark import benchmark_table
from bplib.studies.tracking import (
    COHORTS,
    as_people,
    corrected_segments,
    tracking_segments,
)
from bplib.tools.predict import CuffReading, predict_pressures

is_real = not simulated and set(COHORTS) <= set(data.available_datasets(data_dir))
datasets = COHORTS if is_real else ["simulated"]
results = Results("tracker", datasets[0], profile)
page.dataset_note(
    *datasets, written_for=["uci", "mimic1", "challenge2015"], profile=profile
)

# %% [markdown]
# ## The data
#
# A row is ten seconds of one record, with the monitor's
# [sawtooth](../../book/glossary.md#term-Sawtooth) taken out. Each record's first minute is its
# [calibration](../../book/glossary.md#term-Calibration): the arterial line tells us the pressure in
# that minute, and in no other. Without the real cohorts, we simulate three hospitals.

# %%
MONITORS = {
    "Hospital A": {"ppg_delay_s": 0.25, "sawtooth_s": 0.03},
    "Hospital B": {},
    "Hospital C": {"ppg_delay_s": 0.1},
}
segments, with_sawtooth = {}, {}
for place, name in enumerate(COHORTS if is_real else MONITORS):
    if is_real:
        segments[name] = tracking_segments(name, data_dir)
        with_sawtooth[name] = benchmark_table(name, data_dir)
    else:
        numbers = range(10 * place, 10 * place + 6)
        made = [data.simulate(n, 480, **MONITORS[name]).recording for n in numbers]
        segments[name] = corrected_segments(made)
        with_sawtooth[name] = pd.concat(map(feature_table, made), ignore_index=True)

# %% tags=["hide-input"]
uci, mimic, challenge = segments


def record(scores, cohort, suffix=""):
    variant = "cross-cohort" if is_real else cohort.lower().replace(" ", "-")
    dataset = cohort if is_real else "simulated"
    is_verdict = scores["metric"].eq("mae_ratio_to_baseline").any()
    add = results.add_verdicts if is_verdict else results.add_table
    add(scores, dataset=dataset, variant=variant + suffix)


def record_sbp(values, cohort, suffix=""):
    """Record plain numbers, each under its model and metric."""
    figures = pd.Series(values).rename_axis(["model", "metric"]).dropna()
    figures = figures.reset_index(name="value")
    record(figures.assign(protocol="calibrated", target="sbp"), cohort, suffix)


# %%
def after_calibration(segments):
    """Each later segment's changes since its record's first minute."""
    parts = []
    for cohort, table in segments.items():
        parts.append(as_people(changes_since_calibration(table), cohort))
    rows = pd.concat(parts, ignore_index=True)
    return rows[~rows["calibrating"]]


rows = after_calibration(segments)

# %% tags=["hide-input"]
by_cohort = rows.eval("move = abs(sbp - sbp_0)").groupby("cohort", sort=False)
about = {
    "Records": by_cohort["record"].nunique(),
    "People": by_cohort["subject"].nunique(),
    "Longest (min)": by_cohort["elapsed_s"].max() / 60,
    "Mean move of SBP (mmHg)": by_cohort["move"].mean(),
    "Timing noise (ms)": 1000 * by_cohort["noise_s"].median(),
}
page.table(pd.DataFrame(about).rename_axis(None), "The three cohorts.", 1)

fig, axes = plots.figure(1, 3, height=2.9, sharex=True, sharey=True)
lean = {}
for ax, (name, own) in zip(axes, by_cohort, strict=True):
    later_ms, higher = 1000 * own["change_ptt_upstroke_s"], own["sbp"] - own["sbp_0"]
    lean[name] = higher.corr(later_ms, method="spearman")
    ax.plot(later_ms, higher, ".", markersize=2, alpha=0.4, color=plots.colour("sbp"))
    ax.set(title=name, xlim=(-40, 40), ylim=(-50, 50))
axes[0].set_ylabel("Change in SBP (mmHg)")
fig.supxlabel("Change in arrival time (ms)", fontsize="medium")
page.figure(fig, "Each dot is ten seconds, against its own record's first minute.")
if is_real:
    liveliest, weakest = by_cohort["move"].mean().idxmax(), max(lean, key=lean.get)
    noisiest = about["Timing noise (ms)"].idxmax()
    page.found(
        "Pressure moves most in MIMIC-I, whose records are the longest. The correlation is weakest in "
        "the Challenge, whose timing is the noisiest.",
        {
            "pressure moves most in MIMIC-I": liveliest == mimic,
            "the Challenge's correlation is the weakest": weakest == challenge,
            "its timing is the noisiest": noisiest == challenge,
        },
    )
page.confirm({"every cloud slopes down": max(lean.values()) < 0})

# %% [markdown]
# The clouds slope down, as physics predicts: when the pulse arrives later, the pressure has fallen. But
# one change in the [arrival time](../../book/glossary.md#term-PAT) says little, so a model has to be
# cautious.
#
# ## The model, term by term
#
# Write $P_0$ for the pressure at calibration, and $t$ for the time since. The estimate is
#
# $$
# \hat P = P_0 + \underbrace{\frac{\mathrm{SBP}_0}{120}}_{\text{level}} \; \underbrace{\frac{t}{t + 300\ \mathrm{s}}}_{\text{patience}} \; \underbrace{\frac{1}{1 + (\sigma / 6\ \mathrm{ms})^2}}_{\text{steadiness}} \; \sum_{k=1}^{3} w_k \, u_k .
# $$
#
# - Each $u_k$ is the **change** in one feature since calibration, as a share of a limit, and cut
#   off at $-1$ and $+1$. The cut stops one bad segment from giving a wild answer. Its weight $w_k$
#   is in mmHg.
# - **Level.** The same change in timing means more mmHg to someone whose pressure is high.
# - **Patience.** Just after calibration the pressure has had no time to move, so a change in the
#   signals is probably noise.
# - **Steadiness.** $\sigma$ is how far the arrival time has lately jumped from one segment to the
#   next. When it jumps about, we believe it less.
#
# Nothing in the formula comes from a later segment.

# %% tags=["hide-input"]
fig, (cut, wait, calm) = plots.figure(1, 3, height=2.4)
ink = plots.colour("tracker")
change_ms = np.linspace(-60, 60)
cut.plot(change_ms, np.clip(change_ms / 30, -1, 1), color=ink)
cut.set(title="A change, cut off", xlabel="Change in arrival time (ms)", ylabel="u")
minutes = np.linspace(0, 30)
wait.plot(minutes, minutes / (minutes + 5), color=ink)
wait.set(title="Patience", xlabel="Time since calibration (min)", ylim=(0, 1))
noise_ms = np.linspace(0, 20)
calm.plot(noise_ms, 1 / (1 + (noise_ms / 6) ** 2), color=ink)
calm.set(title="Steadiness", xlabel="Timing noise σ (ms)", ylim=(0, 1))
page.figure(fig, "Three ways in which the tracker holds itself back.")

# %% [markdown]
# Patience and steadiness both lie between 0 and 1. When either is near 0, the tracker simply
# repeats the calibration. Here are the three features.
#
# | Input | Its limit | Why it may follow pressure |
# |---|---|---|
# | Arrival of the pulse's upstroke | 30 ms later | A fuller artery is stiffer, and carries the pulse faster |
# | Pulse height | 65% taller | When the small vessels tighten, pressure rises and the finger's pulse shrinks |
# | Rise share: the part of the beat spent rising | 0.05 more | An early echo from stiff arteries delays the peak |
#
# Only their weights are learnt. We fit them by Huber regression, with every cohort counting alike,
# and every person alike within it. Then we work out the estimate for one row by hand, and check it against
# the library.

# %%
model = Tracker.fit(rows)
w = model.coefficients["sbp"]
row = rows.iloc[20]

u = {name: np.clip(row[f"change_{name}"] / LIMITS[name], -1, 1) for name in INPUTS}
level = row["sbp_0"] / 120
patience = row["elapsed_s"] / (row["elapsed_s"] + 300)
steadiness = 1 / (1 + (row["noise_s"] / 0.006) ** 2)
by_hand = row["sbp_0"] + level * patience * steadiness * sum(w[k] * u[k] for k in u)

np.testing.assert_allclose(by_hand, model.estimate(rows)["sbp"].iloc[20])
print(f"From {row['sbp_0']:.1f} to {by_hand:.1f} mmHg. The truth is {row['sbp']:.1f}.")

# %% tags=["hide-input"]
later_ms, taller = 1000 * row["change_ptt_upstroke_s"], np.expm1(row["change_height"])
changes = [f"{later_ms:+.1f} ms", f"{taller:+.0%}", f"{row['change_up_share']:+.3f}"]
damping, rise = level * patience * steadiness, row["sbp"] - row["sbp_0"]
adds = {name: damping * w[name] * u[name] for name in INPUTS}
terms_shown = {"Change": dict(zip(INPUTS, changes, strict=True)), "u": u}
terms_shown |= {"Weight (mmHg)": {k: w[k] for k in u}, "Adds (mmHg)": adds}
page.table(pd.DataFrame(terms_shown), "That row's three inputs, and what each adds.")
needed_ms = 1000 * LIMITS["ptt_upstroke_s"] * rise / (damping * w["ptt_upstroke_s"])
if is_real:
    page.found(
        f"This estimate moves the wrong way. The pressure rose by {rise:.0f} mmHg. To see that, the tracker "
        f"would need a pulse about {-needed_ms:.0f} ms earlier. But the arrival time hardly changed, and the "
        "pulse grew a little taller, which usually means a fall. The tracker can follow only those changes "
        "that show in its three inputs, and many small ones do not.",
        {
            "the estimate moves the wrong way": by_hand < row["sbp_0"] < row["sbp"],
            "the arrival time hardly changed": abs(later_ms) < 1,
            "the pulse grew a little taller": 0 < taller < 0.15,
        },
    )
else:
    page.say(
        "*With the real cohorts, this row shows why an estimate can move the wrong way.*"
    )

# %% [markdown]
# Can we trust the weights? A weight that stands for something in the body should not depend on which
# hospitals we happened to learn from. So we fit again without each cohort in turn.

# %%
models = {name: Tracker.fit(rows[rows["cohort"] != name]) for name in segments}

# %% tags=["hide-input"]
fits = {"All three": model} | {f"Without {label(c)}": models[c] for c in models}
weights = {
    name: pd.DataFrame(fit.coefficients).loc[list(INPUTS)].unstack()
    for name, fit in fits.items()
}
weights = pd.DataFrame(weights)
page.table(weights, "The weights, in mmHg for a change at its limit.", 1)

packaged = pd.DataFrame(load_tracker().coefficients).unstack()
signs = np.sign(weights).eq(np.sign(packaged[weights.index]), axis=0)
page.confirm(
    {
        "every weight keeps its sign": signs.all(axis=None),
        "the library uses no other input": not packaged.drop(weights.index).any(),
        "a later pulse lowers the estimate": w["ptt_upstroke_s"] < 0,
        "a taller pulse lowers the estimate": w["height"] < 0,
        "a longer rise raises the estimate": w["up_share"] > 0,
    }
)

# %% [markdown]
# No weight changes its sign, whichever cohort is left out, and each sign is the one that the reasons
# above predict. That is partly by our choice. An earlier tracker also had the heart rate, the arrival of the
# pulse's foot and the pulse's fullness. Their weights changed sign or were near zero, so we dropped
# them.
#
# ## One whole cohort held out
#
# We fit on two cohorts and test on the third. This is called leave-one-cohort-out. There are two
# [baselines](../../book/glossary.md#term-Baseline). One holds the calibration. The other, *drift*,
# also lets a high pressure sink and a low one rise as they do on average, with no signal at all.


# %%
def ratio_to_holding(predictions):
    """In each cohort, the tracker's error of SBP divided by that of holding."""
    ratio = {}
    for cohort, own in predictions.query("target == 'sbp'").groupby("fold", sort=False):
        compared = compare_models(own, "last-calibration").set_index("model")
        ratio[cohort] = compared.loc["tracker", "value"]
    return pd.Series(ratio)


predictions = hold_out_tracker(rows, folds=rows["cohort"])
gain = 1 - ratio_to_holding(predictions)

# %% tags=["hide-input"]
scores, ratios, to_held = {}, {}, {}
for name, own in predictions.groupby("fold", sort=False):
    scores[name] = score_predictions(own)
    ratios[name] = against_baselines(own)
    to_held[name] = compare_models(own, "last-calibration")
    for found in (scores, ratios, to_held):
        record(found[name], name)

page.score_table(scores, ["target", "model"], "dataset", "MAE in mmHg.")
page.verdicts(ratios, "The tracker's error divided by that of the stronger baseline.")
page.recorded_beside(results, metric="mae", target="sbp", variant="cross-cohort")

is_better = {c: finding(page.pick(ratios[c], target="sbp")) == "better" for c in scores}
if is_real:
    page.found(
        f"The tracker removes {gain[mimic]:.0%} of the held calibration's systolic error in {label(mimic)}, "
        f"and {gain[uci]:.0%} in {label(uci)}. In both it beats drift as well. In {label(challenge)} it "
        f"removes {gain[challenge]:.0%}, which is only just enough to matter.",
        {
            f"it beats both baselines in {label(mimic)}": is_better[mimic],
            f"it beats both baselines in {label(uci)}": is_better[uci],
            "the last gain only just matters": 0.02 < gain[challenge] < 0.1,
        },
    )
else:
    page.say("*Only the real cohorts can show where the tracker gains most.*")

# %% [markdown]
# ### The honest gain
#
# Those gains are too optimistic, for two reasons.
#
# **We chose the tracker's form with all three cohorts in view.** Its form is its inputs, their limits
# and the two damping factors. We tried about a dozen, and kept one that did well on all three cohorts.
# The weights never saw the test cohort, but the form did. That is data leakage, and it is easy to miss.
#
# The cure is **nested cross-validation**: let a rule choose the form, from the two training cohorts alone.
# First we list the candidates. Each has the arrival time, and any of five other inputs. We wrote
# this list when we already knew a good form, so a little of the leakage remains.

# %%
EXTRA = [name for name in LIMITS if name != "ptt_upstroke_s"]
grid = {
    "extra": [chosen for n in range(6) for chosen in combinations(EXTRA, n)],
    "limit": [0.5, 1, 2],  # times the usual limits
    "patience_s": [0, 150, 300, 600],
    "steadiness_s": [0.003, 0.006, 0.012, np.inf],
}
forms = list(ParameterGrid(grid))[:: 1 if is_real else 31]


def terms(rows, form):
    """The formula's inputs under this form, ready to be weighted."""
    names = ["ptt_upstroke_s", *form["extra"]]
    u = [rows[f"change_{name}"].values / LIMITS[name] / form["limit"] for name in names]
    t, sigma = rows["elapsed_s"].values, rows["noise_s"].values
    level = rows["sbp_0"].values / 120
    patience = t / (t + form["patience_s"])
    steadiness = 1 / (1 + (sigma / form["steadiness_s"]) ** 2)
    return (level * patience * steadiness * np.clip(u, -1, 1)).T


def fitted(rows, form):
    line = HuberRegressor(fit_intercept=False, alpha=0.01, max_iter=1000)
    return line.fit(terms(rows, form), rows["move"], sample_weight=rows["weight"])


# %% [markdown]
# To score a form, we fit it on one training cohort and test it on the other, both ways round. The best
# form is then fitted on both, and only then meets the test cohort.


# %%
def ratios_between(cohorts, form):
    """The form's error, divided by that of holding, from each cohort to each other."""
    lines = {name: fitted(own, form) for name, own in cohorts.items()}
    found = {}
    for source, test in permutations(cohorts, 2):
        move, weight = cohorts[test]["move"].values, cohorts[test]["weight"].values
        error = abs(lines[source].predict(terms(cohorts[test], form)) - move)
        found[source, test] = (weight @ error) / (weight @ abs(move))
    return found


@cached
def nested(rows, forms, ranks=1):
    """Each cohort's estimates, by the forms that did best on the other two."""
    rows = rows.assign(move=rows["sbp"] - rows["sbp_0"], weight=even_weights(rows))
    cohorts = dict(list(rows.groupby("cohort")))
    inner = pd.DataFrame([ratios_between(cohorts, form) for form in forms])
    estimates = pd.DataFrame(np.nan, rows.index, range(ranks))
    for name, test in cohorts.items():
        without_test = inner[[pair for pair in inner if name not in pair]].mean(axis=1)
        for rank, best in enumerate(without_test.nsmallest(ranks).index):
            line = fitted(rows[rows["cohort"] != name], forms[best])
            move = line.predict(terms(test, forms[best]))
            estimates.loc[test.index, rank] = test["sbp_0"] + move
    return estimates


# %% [markdown]
# **Removing the sawtooth looks ahead.** We find it in the whole record, but a device must be **causal**:
# it can use only the past. So we also try the mean arrival time of the last 90 s, which is about one
# period of the sawtooth. That smooths it away, but is slower to show a real change.


# %%
def trailing_mean(rows, column="change_ptt_upstroke_s"):
    """Replace the column by its mean in that record's last 90 s."""
    timed = rows.set_index(pd.to_timedelta(rows["time_s"], "s"))
    by_record = timed.groupby(["cohort", "record"])[column]
    means = by_record.transform(lambda past: past.rolling("90s").mean())
    return rows.assign(**{column: means.to_numpy()})


raw = [as_people(changes_since_calibration(t), c) for c, t in with_sawtooth.items()]
live = trailing_mean(pd.concat(raw, ignore_index=True)).query("not calibrating")

chosen = nested(rows, forms, ranks=20)
chosen_live = nested(live, forms)


# %% tags=["hide-input"]
def with_estimates(found, estimates):
    """The predictions for SBP, with these estimates in place of the tracker's."""
    found = found.query("target == 'sbp'")
    theirs = found["row"].map(estimates)
    return found.assign(
        estimate=theirs.where(found["model"] == "tracker", found["estimate"])
    )


as_live = hold_out_tracker(live, live["cohort"])
np.testing.assert_array_equal(live["sbp"], rows["sbp"])  # the same rows are tested
OURS, CHOSEN, BOTH = (
    "Our form",
    "Form chosen in training",
    "The same, with no look-ahead",
)
trials = {
    OURS: ("", predictions),
    "Our form, with no look-ahead": ("-live", as_live),
    CHOSEN: ("-nested", with_estimates(predictions, chosen[0])),
    BOTH: ("-nested-live", with_estimates(as_live, chosen_live[0])),
}
honest = {}
for words, (suffix, found) in trials.items():
    found = found.query("target == 'sbp'")
    parts = dict(list(found.groupby("fold", sort=False))) | {
        "pooled": one_row_each(found)
    }
    compared = {name: against_baselines(part) for name, part in parts.items()}
    for name, ratio in compared.items():
        record(ratio, name, suffix)
        record(score_predictions(parts[name]), name, suffix)
    honest[words] = pd.concat(compared, names=["dataset", None]).reset_index(0)
caption = (
    "The SBP error, divided by that of the stronger baseline. In the last column every person "
    "counts alike."
)
page.score_table(honest, "Tracker", "dataset", caption, 2, key="Tracker")

# %% tags=["hide-input"]
pooled = {words: page.pick(one, dataset="pooled") for words, one in honest.items()}
kind, fair, strict = (1 - pooled[words].value for words in (OURS, CHOSEN, BOTH))
runners_up = pd.Series(
    1
    - against_baselines(one_row_each(with_estimates(predictions, one)))["value"].item()
    for _, one in chosen.items()
)
fair_in = {name: page.pick(honest[CHOSEN], dataset=name) for name in segments}
page.found(
    f"Over all three cohorts together, our own form removes {kind:.0%} of the baseline's error. **With the "
    f"form chosen in training, the gain is {fair:.0%}. With no look-ahead either, it is {strict:.0%},** which "
    "is too little to be sure of.",
    {
        "the form chosen in training gains less": kind > fair,
        "it gains less again with no look-ahead": fair > strict > 0,
        "the last gain is too little to be sure of": pooled[BOTH].ci_high > 0.97,
    },
)
if is_real:
    page.found(
        f"The cohorts differ. The form chosen in training removes {1 - fair_in[uci].value:.0%} in {label(uci)}. "
        f"It removes {1 - fair_in[mimic].value:.0%} in {label(mimic)}, which has too few people to be sure. It "
        f"does not help in {label(challenge)}. The choice of form is also noisy: the twenty best of the "
        f"{len(forms):,} give pooled gains of {runners_up.min():.0%} to {runners_up.max():.0%}.",
        {
            "it clearly helps in UCI": finding(fair_in[uci]) == "better",
            "it seems to help in MIMIC-I": fair_in[mimic].value < 1,
            "that gain is unsure": fair_in[mimic].ci_high > 1,
            "it does not help in the Challenge": fair_in[challenge].value > 0.98,
        },
    )

# %% [markdown]
# The rest of this page, and the library, keep our own form.
#
# ### Person by person
#
# A ratio for a whole cohort hides a wide spread. The slider goes through twelve records, evenly
# spaced from the one that the tracker helps most to the one that it harms most.

# %% tags=["hide-input"]
ours = predictions.query("model == 'tracker' and target == 'sbp'")
ours = ours.join(rows["record"], on="row").eval("""
    error = abs(estimate - reference)
    held = abs(start - reference)
    inside = low <= reference <= high
""")
each = ours.groupby("record")[["error", "held", "inside"]].mean()
is_long = ours["record"].value_counts() >= 12
ranked = (each["error"] - each["held"])[is_long].sort_values()
shown = ranked.index[np.linspace(0, len(ranked) - 1, 12).round().astype(int)]


def follow(person):
    name = shown[person - 1]
    own = ours[ours["record"] == name]
    fig, ax = plots.figure(height=3)
    plots.followed(ax, own, "tracker", own["start"].iloc[0])
    ax.set(xlabel="Time since calibration began (min)", ylabel="SBP (mmHg)")
    plots.legend(fig)
    page.figure(
        fig,
        f"Record {name} of {label(own['fold'].iloc[0])}. The tracker's MAE is "
        f"{each['error'][name]:.1f} mmHg, and the held calibration's is {each['held'][name]:.1f}.",
    )


page.explore(follow, person=(2, range(1, 13)))
helped = each["error"] < each["held"]
page.found(
    f"The tracker helps in most records, {helped.sum()} of the {len(each)}. In the others it would "
    "have done better to hold the calibration.",
    0.5 < helped.mean() < 1,
)

# %% [markdown]
# ### Does it follow large changes?
#
# [ISO 81060-3](../../book/glossary.md#term-ISO%2081060-3) looks only at moves of 15 mmHg or more in
# SBP, and asks what share of each move the estimate gets wrong. Holding the calibration gets all of
# every move wrong. To pass, the typical error must be at most 25%, and the 85th percentile at most
# 50%. These are the numbers that [`bplib grade`](../../book/manual/grade.md) gives.

# %% tags=["hide-input"]
moves = {}
for name, own in ours.groupby("fold", sort=False):
    found = metrics.grade_change(own.reference, own.estimate, own.record, own.time_s)
    moves[name] = {"change_error_50": found.error_50, "change_error_85": found.error_85}
    record_sbp({("tracker", key): size for key, size in moves[name].items()}, name)
    moves[name]["Records with a large move"] = found.people
moves = pd.DataFrame.from_dict(moves, orient="index")
page.table(moves, "The tracker's errors on large moves of SBP.", 0)
typical = moves["change_error_50"]
page.found(
    f"The tracker fails this test in all three cohorts. It typically gets {typical.min():.0f}% to "
    f"{typical.max():.0f}% of a large move wrong. That is the price of caution: a model that holds back "
    "when in doubt also sees only a part of each real change.",
    {"it fails in all three cohorts": typical.min() > 25},
)

# %% [markdown]
# ## How sure is it?
#
# The 90% [prediction interval](../../book/glossary.md#term-Prediction%20interval) is the estimate plus or minus
#
# $$
# h = A \left(1 + \frac{t}{60\ \mathrm{s}}\right)^{a} \left(1 + \frac{\sigma}{6\ \mathrm{ms}}\right)^{b}.
# $$
#
# The powers $a$ and $b$ say how the errors in training grew with time and with noise. Then $A$ is
# set so that 90% of those errors fall inside. The test is its
# [coverage](../../book/glossary.md#term-Coverage) in the held-out cohort: how often the truth
# really lies inside.

# %% tags=["hide-input"]
coverage = {}
for name, own in predictions.query("model == 'tracker'").groupby("fold", sort=False):
    coverage[name] = score_coverage(own)
    record(coverage[name], name)
caption = "The 90% interval on each held-out cohort."
page.score_table(coverage, ["target", "dataset"], "metric", caption, 0)

covered = pd.concat(coverage).query("metric == 'coverage_90'")["value"]
size, by_time, by_noise = (
    model.widths["sbp"][key] for key in ("mmhg", "time", "noise")
)
early, late = size * (1 + np.array([2, 60])) ** by_time * (1 + 3 / 6) ** by_noise
page.found(
    f"The interval contains the truth {covered.min():.0f}% to {covered.max():.0f}% of the time, which is "
    f"near its aim. With a timing noise of 3 ms, it grows from ±{early:.0f} mmHg of SBP after two "
    f"minutes to ±{late:.0f} after an hour. But it is less reliable for some people: "
    f"{(each['inside'] < 0.8).sum()} of the {len(each)} records were inside under 80% of the time.",
    {
        "the coverage is near 90%": covered.between(82, 96).all(),
        "the interval grows with time": late > early,
        "some records are often outside it": each["inside"].min() < 0.8,
    },
)

# %% [markdown]
# ## A real calibration
#
# So far the calibration has been a minute of arterial line, which is almost exact. A cuff is not: the
# standard allows its errors a standard deviation of 8 mmHg. We add such an error to each record's
# calibration, twenty times.
#
# The tracker can be told that its calibration is in doubt. The cuff's error and the tracker's own are
# independent, so their squares add. Nine cuff errors in ten lie within 1.645 standard deviations, and
# the half-width becomes $\sqrt{h^2 + (1.645 \times 8)^2}$.

# %%
rng = np.random.default_rng(seed)


def with_cuff_error(table):
    record, names = pd.factorize(table["record"])
    errors = rng.normal(0, CUFF_SD, len(names))
    return table.assign(sbp_0=table["sbp_0"] + errors[record])


cuffed = {}
for name, own in rows.groupby("cohort", sort=False):
    draws = [with_cuff_error(own) for _ in range(20)]
    cuffed[name] = pd.concat(draws, ignore_index=True)


# %% tags=["hide-input"]
def errors(cohort, table):
    both = {
        "tracker": models[cohort].estimate(table)["sbp"],
        "last-calibration": table["sbp_0"],
    }
    return {
        (name, "mae"): (one - table["sbp"]).abs().mean() for name, one in both.items()
    }


def with_average(table):
    average = table.groupby(level=1, sort=False).mean()
    return pd.concat([table, pd.concat({"Their average": average})])


def inside(cohort, table, cuff_sd):
    found = models[cohort].estimate(table, cuff_sd)
    return 100 * table["sbp"].between(found["sbp_low"], found["sbp_high"]).mean()


costs = {}
for name, own in by_cohort:
    costs[name, "Arterial line"] = errors(name, own)
    costs[name, "Cuff"] = errors(name, cuffed[name])
    widened = {("tracker", "coverage_90"): inside(name, cuffed[name], CUFF_SD)}
    record_sbp(costs[name, "Cuff"] | widened, name, "-cuff-8")
costs = pd.DataFrame(costs).droplevel(1).T
page.table(
    with_average(costs), "The MAE of SBP in mmHg, by what gave the calibration.", 1
)

# %% tags=["hide-input"]
line, cuff = (costs.xs(source, level=1).mean() for source in ("Arterial line", "Cuff"))
saved, lost = line["last-calibration"] - line["tracker"], (cuff - line)["tracker"]
plain, wide = (
    np.mean([inside(name, table, sd) for name, table in cuffed.items()])
    for sd in (0, CUFF_SD)
)
page.found(
    f"Such a cuff costs more than the tracker gains. On average, the tracker saves "
    f"about {saved:.0f} mmHg and the cuff adds about {lost:.0f}. No signal can correct that, since the tracker only adds "
    f"a change to whatever it is told. The plain interval now covers only {plain:.0f}% of the true "
    f"pressures, and the widened one covers {wide:.0f}%.",
    {
        "the cuff costs more than the tracker gains": lost > saved,
        "the plain interval covers too little": plain < 82,
        "the widened one covers about 90%": 85 < wide < 95,
    },
)

# %% [markdown]
# ## Run it yourself
#
# The library holds the tracker as fitted on all three real cohorts. In a terminal, [`bplib
# predict`](../../book/manual/predict.md) runs it on a file. Here it follows a simulated person,
# from one cuff reading.

# %%
person = data.simulate(person=100, duration_s=600)
cuff = person.cuff.iloc[0]

reading = CuffReading(cuff["sbp"], cuff["dbp"])
estimates = predict_pressures(person.recording, [reading]).table

# %% tags=["hide-input"]
truth = person.beats.groupby(person.beats["time_s"] // 10 * 10)["sbp"].mean()
COLUMNS = {
    "time_s": "elapsed_s",
    "sbp": "estimate",
    "sbp_low": "low",
    "sbp_high": "high",
}
track = estimates.rename(columns=COLUMNS).join(
    truth.rename("reference"), on="elapsed_s"
)
fig, ax = plots.figure(height=3.2)
plots.followed(ax, track, "tracker", cuff["sbp"])
ax.set(xlabel="Time (min)", ylabel="SBP (mmHg)")
plots.legend(fig)
page.figure(
    fig,
    "The tracker on a simulated person. Where the signal is poor it gives no estimate.",
)
track = track.dropna(subset="estimate").query("elapsed_s >= 60")
missed = track[["estimate"]].assign(held=cuff["sbp"]).sub(track["reference"], axis=0)
ours_mae, held_mae = missed.abs().mean()
estimate, reference = track["estimate"], track["reference"]
page.found(
    "The estimate goes up and down with the truth, but not as far, because the tracker holds itself back. "
    f"Its MAE is {ours_mae:.1f} mmHg, and that of holding the cuff's reading is {held_mae:.1f}. The interval "
    "is wide from the start, because it allows for the cuff's error.",
    {
        "the estimate follows the truth": estimate.corr(reference) > 0.5,
        "it moves less than the truth": estimate.std() < reference.std(),
        "it beats holding the reading": ours_mae < held_mae,
    },
)

# %% tags=["remove-input"]
if is_real:  # the packaged model must be the one that these cohorts give
    gap = (load_tracker().estimate(rows) - model.estimate(rows)).abs().mean()
    gap = gap[["sbp", "dbp"]].rename_axis("target").reset_index(name="value")
    gap = gap.assign(protocol="calibrated", model="tracker")
    record(gap.assign(metric="packaged_minus_refitted"), uci, "-packaged")

# %% tags=["summary"]
page.say(
    "**Our finding.** We left each of three cohorts out of training, and tested the tracker on it. Over all three, "
    f"it has {fair:.0%} less systolic error than the best guess with no signal, or {strict:.0%} less if it "
    "uses only the past. In one cohort it does not help. It misses most of each large change, even though "
    "an arterial line calibrated it."
)
unhelped = [name for name, ratio in fair_in.items() if ratio.value > 0.98]
page.confirm(
    {
        "there is one cohort in which it does not help": len(unhelped) == 1,
        "it misses most of each large change": typical.min() > 50,
    }
)

# %% [markdown]
# ## Limits
#
# | A device | This page | So |
# |---|---|---|
# | Must hold for weeks | Minutes, or up to an hour and a half | Slow drift is not tested |
# | Serves people who walk about | Patients in bed | Posture and exercise are not tested |
# | Is calibrated by a cuff | An arterial line, with a made-up cuff error in one section | A real cuff's errors are not tested |
# | Must answer at any time | Segments with a poor signal, or a poor reference, are left out | The results are for clean stretches |
# | Cannot see ahead | The model cannot, and one test takes the sawtooth's look-ahead away. But the filters run both ways, and pairing is judged from the whole record | A live version would lag, and do worse at first |
# | Knows who is who | Neither `uci` nor `challenge2015` has patient ids | In the second we count a run of neighbouring records as one person |

# %% [markdown]
# ## What to take away
#
# - A calibrated model has to beat holding the calibration, and where pressure hardly moves that is
#   hard.
# - Three weights can beat it by a little, though not in every cohort. They are also few enough to check:
#   keep only those whose sign stays the same from one cohort to another.
# - Choosing a model's form on the test data flatters it, even when its weights never see that data.
# - A model can beat its baseline and still be too poor for a device.
# - An error in the calibration stays in every estimate that follows it, so the interval must allow
#   for it.

# %% [markdown]
# ## Check yourself
#
# <details class="bp-fold"><summary>Why is holding out a whole cohort a harder test than holding out people?</summary>
#
# People in one cohort share monitors, sensors and illnesses. A model can depend on those, and we
# will not notice if the test people share them too.
#
# </details>
#
# <details class="bp-fold"><summary>The timing becomes very noisy. What happens to the estimate, and to the interval?</summary>
#
# Steadiness falls towards 0, so the estimate goes back to the calibration. The interval widens.
#
# </details>
#
# <details class="bp-fold"><summary>Does a ratio of 0.85 mean that the tracker follows 85% of each change?</summary>
#
# No. It means that 85% of the baseline's error is still there. The tracker has removed only the
# other 15%.
#
# </details>
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# Is steadiness worth having? Tell the tracker that the timing is never noisy, fit it again, and
# compare the ratios.

# %% tags=["solution"]
bold = hold_out_tracker(rows.assign(noise_s=0.0), folds=rows["cohort"])
both = {"As it is": predictions, "Without steadiness": bold}
both = pd.DataFrame({name: ratio_to_holding(one) for name, one in both.items()})
page.table(both, "The error of SBP divided by that of holding the calibration.")

# %% tags=["solution", "hide-input"]
added = both["Without steadiness"] - both["As it is"]
if is_real:
    page.found(
        "It helps in UCI and in the Challenge. In MIMIC-I, where the changes of pressure are large, "
        "holding back costs a little.",
        {
            "it helps in UCI and in the Challenge": added.drop(mimic).min() > 0,
            "it costs a little in MIMIC-I": added[mimic] < 0,
        },
    )

# %% [markdown] tags=["exercise"]
# How much do the two inputs other than timing add? Tell the tracker that they never change, and
# fit it again.

# %% tags=["solution"]
still = rows.assign(change_height=0.0, change_up_share=0.0)
timing_alone = hold_out_tracker(still, folds=rows["cohort"])
both = {"As it is": predictions, "Arrival time alone": timing_alone}
both = pd.DataFrame({name: ratio_to_holding(one) for name, one in both.items()})
page.table(both, "The error of SBP divided by that of holding the calibration.")

# %% tags=["solution", "hide-input"]
added = both["Arrival time alone"] - both["As it is"]
share = added.sum() / gain.sum()
page.found(
    f"They add most in {label(added.idxmax())}. In the three cohorts together, they give about half of the gain.",
    {"they give about half of the gain": 0.3 < share < 0.7},
)

# %% [markdown]
# ## For the referee
#
# The lesson ends here. The rest is for checking our work.

# %% [markdown]
# ### Do our choices decide the result?
#
# The length of the calibration, the limits and the two
# damping factors were all our choices, so we halve and double each. We also leave the sawtooth in.


# %% tags=["hide-input"]
def calibrated_for(minutes):
    """Rescale the clock so that this long counts as a minute, and then restore it."""
    clocks = {c: t.assign(time_s=t["time_s"] / minutes) for c, t in segments.items()}
    changed = after_calibration(clocks)
    every = pd.concat(
        map(changes_since_calibration, segments.values()), ignore_index=True
    )
    return changed.assign(**every[["time_s", "elapsed_s", "noise_s"]])


# To multiply a constant of the formula is to divide what it is compared with.
SCALED = {
    "Limits": [f"change_{name}" for name in INPUTS],
    "Patience's 300 s": ["elapsed_s"],
    "Steadiness's 6 ms": ["noise_s"],
}
choices = {"As it is": rows}
for word, factor in {"halved": 0.5, "doubled": 2}.items():
    choices[f"Calibration {word}"] = calibrated_for(factor)
    for constant, columns in SCALED.items():
        choices[f"{constant} {word}"] = rows.assign(**(rows[columns] / factor))
choices["Sawtooth left in"] = after_calibration(with_sawtooth)

# %% tags=["hide-input"]
varied = {}
for choice, changed in page.progress(sorted(choices.items()), "Fitting"):
    found = hold_out_tracker(changed, changed["cohort"]).query("target == 'sbp'")
    varied[choice] = against_baselines(found.assign(target=found["fold"]))
caption = "The tracker's SBP error divided by that of the stronger baseline."
page.verdicts(varied, caption, key="Choice")

every = pd.concat(varied).droplevel(1).set_index("target", append=True)
wins = every.apply(finding, axis=1).eq("better").unstack()
if is_real:
    page.found(
        "The tracker's error stays below the baseline's under every one of these choices, but the verdict "
        f"does not always stand. Of the {len(wins)} settings it is “Better” under {wins[uci].sum()} "
        f"in {label(uci)}, {wins[mimic].sum()} in {label(mimic)} and {wins[challenge].sum()} in "
        f"{label(challenge)}. The gain in {label(uci)} is the firmest, so long as the sawtooth is removed. In the other "
        "two cohorts, a different setting can make it inconclusive.",
        {
            "the error is always below the baseline's": every["value"].max() < 1,
            f"the gain in {label(uci)} is the firmest": wins.sum().idxmax() == uci,
            "it needs the sawtooth removed": not wins[uci]["Sawtooth left in"],
            "each cohort's verdict can change": not wins.all().any(),
        },
    )

# %% [markdown]
# ### Calibrating again
#
# We try a fresh and exact calibration every three minutes. Its minutes cannot be scored, so we leave them out
# on both sides. That is why "Once" differs a little from the tables above.


# %%
def recalibrated(table, every_s):
    first_s = table.groupby("subject")["time_s"].transform("min")
    latest_s = table["time_s"] - (table["time_s"] - first_s) % every_s
    return changes_since_calibration(table, calibrated_s=latest_s)


# %% tags=["hide-input"]
gains = {}
for name, table in segments.items():
    once, often = changes_since_calibration(table), recalibrated(table, 180)
    scored = ~often["calibrating"] & often["sbp_0"].notna()
    gains[name, "Once"] = errors(name, once[scored])
    gains[name, "Every 3 min"] = errors(name, often[scored])
    record_sbp(gains[name, "Every 3 min"], name, "-recalibrated")
gains = pd.DataFrame(gains).droplevel(1).T
page.table(
    with_average(gains), "The MAE of SBP in mmHg, by how often it is calibrated.", 1
)

once, often = (gains.xs(when, level=1).mean() for when in ("Once", "Every 3 min"))
page.found(
    f"On average, recalibrating takes the tracker from {once['tracker']:.1f} to {often['tracker']:.1f} mmHg. But simply "
    f"holding each new calibration gives {often['last-calibration']:.1f}. So the more often you "
    "calibrate, the less there is for a tracker to add.",
    {
        "recalibrating gains more than tracking": often.max() < once.min(),
        "it leaves less for the tracker to add": np.ptp(often) < np.ptp(once),
    },
)

# %% tags=["remove-cell"]
results.save(results_path)
