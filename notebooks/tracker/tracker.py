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
# # A tracker that you can run
#
# The [blend](../benchmark/2_best.ipynb) had some sixty inputs, and lost all its gain in cohorts
# that it had never seen. Here we go the other way. The **tracker** has six inputs, each with one
# weight, and it says less when it knows less. It comes with the library, so you can run it on a
# recording of your own.
#
# **You will learn** how to follow a pressure from one known value, how to test a model on a whole
# [cohort](../../book/glossary.md#term-Cohort) that it never saw, and how to give an estimate an
# honest interval.

# %% tags=["parameters"]
# Needs this book's own bplib, not the PyPI one: pip install git+REPOSITORY_ADDRESS
data_dir = None  # None: BPLIB_DATA, else the cache folder
simulated = False
profile = "standard"
seed = 0
results_path = None

# %% tags=["hide-input"]
import numpy as np
import pandas as pd

from bplib import data, metrics, plots
from bplib.evaluation import (
    Results,
    against_baselines,
    compare_models,
    hold_out_tracker,
    score_predictions,
    verdict,
)
from bplib.features.changes import changes_since_calibration
from bplib.labels import label
from bplib.models.tracker import LIMITS, Tracker
from bplib.models.tracker_file import load_tracker
from bplib.publishing import page
from bplib.studies.tracking import (
    COHORTS,
    as_people,
    corrected_segments,
    tracking_segments,
)
from bplib.tools.predict import CuffReading, predict_pressures

is_real = not simulated and set(COHORTS) <= set(data.available_datasets(data_dir))
if is_real:
    segments = {name: tracking_segments(name, data_dir) for name in COHORTS}
else:  # three hospitals, each with monitors of its own
    monitors = {
        "Hospital A": {"ppg_delay_s": 0.25, "sawtooth_s": 0.03},
        "Hospital B": {},
        "Hospital C": {"ppg_delay_s": 0.1},
    }
    segments = {
        name: corrected_segments(
            [data.simulate(10 * place + n, 600, **monitor).recording for n in range(8)]
        )
        for place, (name, monitor) in enumerate(monitors.items())
    }
results = Results("tracker", COHORTS[0] if is_real else "simulated", profile)


def record(scores, cohort, suffix=""):
    variant = "cross-cohort" if is_real else cohort.lower().replace(" ", "-")
    dataset = cohort if is_real else "simulated"
    add = results.add_verdicts if "least" in scores else results.add_table
    add(scores, dataset=dataset, variant=variant + suffix)


# %% [markdown]
# ## The data
#
# The page needs three cohorts: `uci`, `mimic1` and `challenge2015`. Without all three it simulates
# three hospitals. A row is ten seconds of one record, with the monitor's
# [sawtooth](../../book/glossary.md#term-Sawtooth) taken out. Each record's first minute is its
# [calibration](../../book/glossary.md#term-Calibration): we know the pressure in that minute, and
# in no other.

# %%
changes = [
    as_people(changes_since_calibration(table), cohort)
    for cohort, table in segments.items()
]
rows = pd.concat(changes, ignore_index=True)
rows = rows[~rows["calibrating"]]

# %% tags=["hide-input"]
by_cohort = dict(list(rows.groupby("cohort", sort=False)))
about = {
    name: {
        "Records": own["record"].nunique(),
        "People": own["subject"].nunique(),
        "Longest (min)": own["elapsed_s"].max() / 60,
        "Mean move of SBP (mmHg)": (own["sbp"] - own["sbp_0"]).abs().mean(),
        "Timing noise (ms)": 1000 * own["noise_s"].median(),
    }
    for name, own in by_cohort.items()
}
page.table(pd.DataFrame.from_dict(about, orient="index"), "The three cohorts.", 1)

fig, axes = plots.figure(1, 3, height=2.9, sharex=True, sharey=True)
for ax, (name, own) in zip(axes, by_cohort.items(), strict=True):
    later_ms, higher = 1000 * own["change_ptt_upstroke_s"], own["sbp"] - own["sbp_0"]
    ax.plot(later_ms, higher, ".", markersize=2, alpha=0.4, color=plots.colour("sbp"))
    ax.set(title=name, xlim=(-40, 40), ylim=(-50, 50))
axes[0].set_ylabel("Change in SBP (mmHg)")
fig.supxlabel("Change in arrival time (ms)", fontsize="medium")
page.figure(
    fig, "Each dot is ten seconds, measured against its own record's first minute."
)

# %% [markdown]
# A cloud that leans down to the right is what physics predicts: when the pulse arrives later, the
# pressure has fallen. In real people the cloud is also wide. Any one change in the [arrival
# time](../../book/glossary.md#term-PAT) says only a little, so a good model has to be modest.
#
# ## The model, term by term
#
# Write $P_0$ for the pressure at calibration, and $t$ for the time since. The estimate is
#
# $$
# \hat P = P_0 + \underbrace{\frac{\mathrm{SBP}_0}{120}}_{\text{level}} \; \underbrace{\frac{t}{t + 300\ \mathrm{s}}}_{\text{patience}} \; \underbrace{\frac{1}{1 + (\sigma / 6\ \mathrm{ms})^2}}_{\text{steadiness}} \; \sum_{k=1}^{6} w_k \, u_k .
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
# Nothing in the formula comes from a later segment. The cut and the last two factors are drawn
# below.

# %% tags=["hide-input"]
fig, (cut, wait, calm) = plots.figure(1, 3, height=2.4)
ink = plots.colour("tracker")
change_ms, minutes, noise_ms = (
    np.linspace(-60, 60),
    np.linspace(0, 30),
    np.linspace(0, 20),
)
cut.plot(change_ms, np.clip(change_ms / 30, -1, 1), color=ink)
wait.plot(minutes, minutes / (minutes + 5), color=ink)
calm.plot(noise_ms, 1 / (1 + (noise_ms / 6) ** 2), color=ink)
cut.set(title="A change, cut off", xlabel="Change in arrival time (ms)", ylabel="u")
wait.set(title="Patience", xlabel="Time since calibration (min)", ylim=(0, 1))
calm.set(title="Steadiness", xlabel="Timing noise σ (ms)", ylim=(0, 1))
page.figure(fig, "Three ways in which the tracker holds itself back.")

# %% [markdown]
# Patience and steadiness both lie between 0 and 1. When either is near 0, the tracker simply
# repeats the calibration.
#
# Only the six weights are learnt. We fit them by a line that pays little heed to outliers, with
# every cohort counting alike, and every person alike within it. Then we work out one estimate by
# hand, and check it against the library.

# %%
model = Tracker.fit(rows)
w = model.coefficients["sbp"]
row = rows.iloc[20]

u = {name: np.clip(row[f"change_{name}"] / LIMITS[name], -1, 1) for name in LIMITS}
level = row["sbp_0"] / 120
patience = row["elapsed_s"] / (row["elapsed_s"] + 300)
steadiness = 1 / (1 + (row["noise_s"] / 0.006) ** 2)
by_hand = row["sbp_0"] + level * patience * steadiness * sum(w[k] * u[k] for k in u)

np.testing.assert_allclose(by_hand, model.estimate(rows)["sbp"].iloc[20])
print(f"From {row['sbp_0']:.1f} to {by_hand:.1f} mmHg. The truth is {row['sbp']:.1f}.")

# %% tags=["hide-input"]
models = {name: Tracker.fit(rows[rows["cohort"] != name]) for name in segments}
LIMIT_WORDS = [
    "30 ms later",
    "30 ms later",
    "22% faster",
    "65% taller",
    "0.05 fuller",
    "0.05 more",
]
weights = {"At its limit": pd.Series(LIMIT_WORDS, list(LIMITS))}
weights |= {"SBP": w, "DBP": model.coefficients["dbp"]}
weights |= {
    f"SBP, without {label(name)}": one.coefficients["sbp"]
    for name, one in models.items()
}
page.table(pd.DataFrame(weights), "The weights, in mmHg for a change at its limit.", 1)

# %% [markdown]
# Read a row as "if this changes so much, and nothing else does". Here is why each input is there.
#
# | Input | Why it may follow pressure |
# |---|---|
# | Arrival of the foot, and of the upstroke | A fuller artery is stiffer, and carries the pulse faster. Two points on the pulse average out some of the noise |
# | Heart rate | It tells of the body's drive, and changes the time that the heart takes to open its valve |
# | Pulse height | When the small vessels tighten, pressure rises and the finger's pulse shrinks |
# | Fullness, $K$: the pulse's mean over its height | A tight circulation drains slowly, which fills the pulse out |
# | Rise share: the part of the beat spent rising | An early echo from stiff arteries delays the peak |
#
# The inputs move together, so no weight is a law of nature. Compare the last three columns: a
# weight that changes sign when a cohort is left out, or is near zero, carries nothing that we can
# rely on.
#
# ## One whole cohort held out
#
# Holding out people is not enough, because people in one cohort share their monitors and their
# wards. So we fit on two cohorts and test on the third, three times over. There are two
# [baselines](../../book/glossary.md#term-Baseline). One holds the calibration. The other, *drift*,
# also lets a high pressure sink and a low one rise as they do on average, with no signal at all.
#
# **We chose this model with all three real cohorts in view.** We tried about a dozen forms of it,
# with other limits, factors and inputs, and kept one that did well on all three. The weights never
# see the test cohort, but the form did. So expect a fourth cohort to come out somewhat worse.

# %%
predictions = hold_out_tracker(rows, folds=rows["cohort"])

# %% tags=["hide-input"]
tested = dict(list(predictions.groupby("fold", sort=False)))
scores = {name: score_predictions(own) for name, own in tested.items()}
ratios = {name: against_baselines(own) for name, own in tested.items()}
to_held = {
    name: compare_models(own, "last-calibration") for name, own in tested.items()
}
for name in tested:
    for found in (scores, ratios, to_held):
        record(found[name], name)

fig, axes = plots.figure(1, 2, height=2.6, sharex=True, sharey=True)
for ax, target in zip(axes, ["sbp", "dbp"], strict=True):
    for offset, (method, shape) in enumerate({"tracker": "o", "drift": "X"}.items()):
        own = pd.concat(to_held.values()).query(
            "target == @target and model == @method"
        )
        place, ink = np.arange(3) + 0.25 * offset - 0.125, plots.colour(method)
        ax.hlines(place, own["ci_low"], own["ci_high"], color=ink)
        ax.plot(own["value"], place, shape, color=ink, label=method)
    ax.axvline(1, color="k", linestyle="--", linewidth=1, label="last-calibration")
    ax.set(title=target, yticks=range(3), yticklabels=list(tested), ylim=(2.5, -0.5))
    ax.set_xlabel("Error over that of holding the calibration")
fig.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=3)
page.figure(fig, "On each cohort that was held out. Left of the dashed line is better.")
for name in tested:
    page.verdicts(
        ratios[name], f"{label(name)}: the tracker against the stronger baseline."
    )
page.recorded_beside(
    results,
    metric="mae",
    target="sbp",
    model=["tracker", "last-calibration"],
    variant="cross-cohort",
)

# %% [markdown]
# The tracker can gain only where pressure moves and the timing is clean. Where the timing is noisy,
# the aim is humbler: to do no harm.
#
# ### Person by person
#
# A ratio over a whole cohort hides a wide spread. The slider goes through twelve records, evenly
# spaced from the one that the tracker helps most to the one that it harms most.

# %% tags=["hide-input"]
ours = predictions.query("model == 'tracker' and target == 'sbp'").join(
    rows["record"], on="row"
)
ours = ours.assign(
    error=(ours["estimate"] - ours["reference"]).abs(),
    held=(ours["start"] - ours["reference"]).abs(),
    inside=ours["reference"].between(ours["low"], ours["high"]),
)
each = ours.groupby("record")[["error", "held", "inside"]].mean()
ranked = (each["error"] - each["held"])[
    ours["record"].value_counts() >= 12
].sort_values()
shown = ranked.index[np.linspace(0, len(ranked) - 1, 12).round().astype(int)]


def follow(person):
    name = shown[person - 1]
    own = ours[ours["record"] == name].set_index("elapsed_s")
    cohort, start = own["fold"].iloc[0], own["start"].iloc[0]
    # Gaps stay gaps.
    own = own.reindex(np.arange(own.index.min(), own.index.max() + 1, 10))
    minutes, ink = own.index / 60, plots.colour("tracker")
    fig, ax = plots.figure(height=3)
    band = {"color": ink, "alpha": 0.15, "linewidth": 0, "label": "90% interval"}
    ax.fill_between(minutes, own["low"], own["high"], **band)
    ax.plot(minutes, own["reference"], color="#222222", label="Arterial line")
    ax.plot(minutes, own["estimate"], color=ink, label="tracker")
    ax.axhline(start, color="grey", linestyle="--", label="last-calibration")
    ax.set(xlabel="Time since calibration began (min)", ylabel="SBP (mmHg)")
    fig.legend(loc="outside upper center", ncols=4)
    page.figure(
        fig,
        f"Record {name} of {label(cohort)}. The tracker's mean error is {each['error'][name]:.1f} "
        f"mmHg, and that of holding the calibration is {each['held'][name]:.1f}.",
    )


page.explore(follow, person=(2, range(1, 13)))
page.say(
    f"The tracker has the smaller error in {(each['error'] < each['held']).sum()} of the "
    f"{len(each)} records. In the others it would have done better to say nothing."
)

# %% [markdown]
# ### Does it follow large changes?
#
# [ISO 81060-3](../../book/glossary.md#term-ISO%2081060-3) looks only at moves of 15 mmHg or more in
# SBP, and asks what share of each move the estimate gets wrong. Holding the calibration gets all of
# every move wrong. To pass, the typical error must be at most 25%, and the 85th percentile at most
# 50%. These are the figures that [`bplib grade`](../../book/manual/grade.md) gives.

# %% tags=["hide-input"]
moves = {}
for name, own in ours.groupby("fold", sort=False):
    found = metrics.grade_change(
        own["reference"], own["estimate"], own["record"], own["time_s"]
    )
    moves[name] = {"change_error_50": found.error_50, "change_error_85": found.error_85}
    figures = (
        pd.Series(moves[name], name="value")
        .dropna()
        .rename_axis("metric")
        .reset_index()
    )
    record(figures.assign(protocol="calibrated", model="tracker", target="sbp"), name)
    moves[name] |= {
        "Records with a large move": found.people,
        "Passes": "yes" if found.meets_change else "no",
    }
moves = pd.DataFrame.from_dict(moves, orient="index")
page.table(moves, "The tracker's errors on large moves of SBP.", 0)
page.say(
    f"It passes on {(moves['Passes'] == 'yes').sum()} of the 3 cohorts. Modesty has a price: "
    "a model that holds back when in doubt also sees only a part of each real change."
)

# %% [markdown]
# ## How sure is it?
#
# The 90% interval is the estimate plus or minus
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
banded = predictions.query("model == 'tracker'").eval("half = (high - low) / 2")
coverage = {}
for name, own in banded.groupby("fold", sort=False):
    # In units of its own half-width, a covered error is at most 1.
    scaled = own.eval("estimate = (estimate - reference) / half").assign(reference=0)
    covered = score_predictions(scaled, ["within_1"]).assign(metric="coverage_90")
    width = own.groupby(["protocol", "model", "target"], sort=False)["half"].mean()
    coverage[name] = pd.concat(
        [covered, width.reset_index(name="value").assign(metric="half_width")],
        ignore_index=True,
    )
    record(coverage[name], name)
cells = (
    pd.concat(coverage, names=["dataset", None]).reset_index(0).reset_index(drop=True)
)
cells["text"] = page.with_interval(cells, 0)
cells = cells.pivot_table(
    "text", "dataset", ["target", "metric"], aggfunc="first", sort=False
)
page.table(cells[["sbp", "dbp"]], "The 90% interval on each held-out cohort.")
width = model.widths["sbp"]
at = {
    t: width["mmhg"] * (1 + t) ** width["time"] * 1.5 ** width["noise"] for t in (2, 60)
}
page.say(
    f"With a timing noise of 3 ms, the interval for SBP grows from ±{at[2]:.0f} mmHg after two minutes to "
    f"±{at[60]:.0f} after an hour. The 90% is an average, and no promise to any one person: "
    f"{(each['inside'] < 0.8).sum()} of the {len(each)} records were inside under 80% of the time."
)

# %% [markdown]
# ## A real calibration
#
# Our calibration is a minute of arterial line, which is almost exact. A cuff is not: the standard
# allows its errors a standard deviation of 8 mmHg. We add such errors to each record's calibration,
# twenty times over. We also try the opposite, a fresh and exact calibration every three minutes.


# %%
def with_cuff_error(table, sd, rng):
    record, names = pd.factorize(table["record"])
    return table.assign(sbp_0=table["sbp_0"] + rng.normal(0, sd, len(names))[record])


def recalibrated(table, every_s):
    first_s = table.groupby("subject")["time_s"].transform("min")
    latest_s = table["time_s"] - (table["time_s"] - first_s) % every_s
    return changes_since_calibration(table, calibrated_s=latest_s)


# %% tags=["hide-input"]
def errors(cohort, table):
    estimates = {
        "tracker": models[cohort].estimate(table)["sbp"],
        "last-calibration": table["sbp_0"],
    }
    return pd.Series(
        {name: (one - table["sbp"]).abs().mean() for name, one in estimates.items()}
    )


rng, costs, gains = np.random.default_rng(seed), {}, {}
for name, own in by_cohort.items():
    costs[name, "Exact"] = errors(name, own)
    for sd in (4, 8):
        drawn = pd.concat(
            [with_cuff_error(own, sd, rng) for _ in range(20)], ignore_index=True
        )
        costs[name, f"Cuff, SD {sd} mmHg"] = errors(name, drawn)
    once, often = (
        changes_since_calibration(segments[name]),
        recalibrated(segments[name], 180),
    )
    both = ~often["calibrating"] & often["sbp_0"].notna()
    gains[name, "Once"], gains[name, "Every 3 min"] = (
        errors(name, once[both]),
        errors(name, often[both]),
    )
    stated = {
        "-cuff-8": costs[name, "Cuff, SD 8 mmHg"],
        "-recalibrated": gains[name, "Every 3 min"],
    }
    for suffix, values in stated.items():
        figures = values.rename_axis("model").reset_index(name="value")
        record(
            figures.assign(protocol="calibrated", target="sbp", metric="mae"),
            name,
            suffix,
        )
costs, gains = pd.DataFrame(costs).T, pd.DataFrame(gains).T
page.table(
    costs, "What a cuff's error costs: the mean absolute error of SBP, in mmHg.", 1
)
saved = (costs["last-calibration"] - costs["tracker"]).unstack().mean()
cost = costs["tracker"].unstack().mean()
page.say(
    f"Averaged over the cohorts, the tracker saves {saved['Exact']:.1f} mmHg. A cuff at the standard's "
    f"limit costs {cost['Cuff, SD 8 mmHg'] - cost['Exact']:.1f} mmHg. No signal can mend that, since "
    "the tracker only adds a change to whatever it is told. Its interval does not allow for it either."
)
page.table(
    gains, "What recalibrating gains, on the same rows: the error of SBP, in mmHg.", 1
)
gain = gains.groupby(level=1).mean()
page.say(
    f"Recalibrating takes the tracker from {gain['tracker']['Once']:.1f} to "
    f"{gain['tracker']['Every 3 min']:.1f} mmHg. Simply holding each new reading gives "
    f"{gain['last-calibration']['Every 3 min']:.1f}. So the more often you use a cuff, the less there is "
    "for a tracker to add."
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
print(estimates.iloc[[0, 10, 30, 50], 1:].to_string(index=False))

# %% [markdown]
# In the minute of calibration the estimate is the reading itself. After it the estimate starts to
# move, and the interval to widen.

# %% tags=["remove-input"]
if is_real:  # the packaged model must be the one that these cohorts give
    gap = (load_tracker().estimate(rows) - model.estimate(rows)).abs().mean()
    for target in ("sbp", "dbp"):
        name = {
            "protocol": "calibrated",
            "model": "tracker",
            "metric": "packaged_minus_refitted",
        }
        results.add(gap[target], target=target, variant="cross-cohort-packaged", **name)

# %% [markdown]
# ## What to take away
#
# - A calibrated model has to beat holding the calibration, and where pressure hardly moves that is
#   hard.
# - A few weights with a reason behind each travel better than many without. Holding back when in
#   doubt keeps a model from doing much harm.
# - To be better than a baseline is far from being good enough for a device.
# - An error in the calibration stays in every estimate that follows it.
#
# We set ourselves these aims for SBP, on the real cohorts.

# %% tags=["hide-input"]
AIMS = {"uci": 0.87, "mimic1": 0.70, "challenge2015": 1.02}
aims = []
for name, most in AIMS.items():
    asked = {
        "Error over holding the calibration": (to_held, 0, most),
        "Coverage (%)": (coverage, 85, 95),
    }
    for figure, (found, low, high) in asked.items():
        text, outcome = "–", "not run"
        if is_real:
            own = found[name].query("target == 'sbp' and model == 'tracker'")[:1]
            text = page.with_interval(own, 2).iloc[0]
            outcome = "met" if low <= own["value"].iloc[0] <= high else "missed"
        aims.append(
            [
                name,
                figure,
                f"{low} to {high}" if low else f"at most {high:.2f}",
                text,
                outcome,
            ]
        )
aims = pd.DataFrame(aims, columns=["dataset", "Figure", "Aim", "Ours", "Outcome"])
page.table(
    aims, "An aim is judged by the figure itself. Mind its interval.", index=False
)

# %% tags=["summary"]
lines = []
for name, found in ratios.items():
    error = (
        scores[name].query("model == 'tracker' and target == 'sbp'")["value"].iloc[0]
    )
    ratio = found.query("target == 'sbp'").iloc[0]
    lines.append(f"- **{label(name)}:** {error:.1f} mmHg, which is {verdict(ratio)}.")
page.say(
    "**Our finding.** The mean error of systolic pressure, on each cohort while it is held out:\n\n"
    + "\n".join(lines)
)
page.dataset_note(*(COHORTS if is_real else ["simulated"]))

# %% [markdown]
# ## Limits
#
# | A device | This page | So |
# |---|---|---|
# | Must hold for weeks | Minutes, or up to an hour and a half | Slow drift is not tested |
# | Serves people who walk about | Patients in bed | Posture and exercise are not tested |
# | Must answer at any time | Segments with a poor signal, or a poor reference, are left out | The figures are for clean stretches |
# | Cannot see ahead | The model cannot. But the filters run both ways, and pairing and the sawtooth are judged from the whole record | A live version would lag, and do worse at first |
# | Knows who is who | Neither `uci` nor `challenge2015` has patient ids | In the second we count a run of neighbouring records as one person |
#
# ## Check yourself
#
# <details class="bp-fold"><summary>Why is holding out a whole cohort a harder test than holding out people?</summary>
#
# People in one cohort share monitors, sensors and illnesses. A model can lean on those, and still
# look general while the test people share them too.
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
# Is the modesty worth having? Tell the tracker that the timing is never noisy, fit it again, and
# compare the ratios.

# %% tags=["solution"]
bold = hold_out_tracker(rows.assign(noise_s=0.0), folds=rows["cohort"])


# %% tags=["solution", "hide-input"]
def beside_the_tracker(name, changed):
    found = {}
    for column, one in {"As it is": predictions, name: changed}.items():
        by_fold = one.query("target == 'sbp'").groupby("fold", sort=False)
        found[column] = {
            cohort: compare_models(own, "last-calibration")["value"][0]
            for cohort, own in by_fold
        }
    caption = "The error of SBP over that of holding the calibration."
    page.table(pd.DataFrame(found), caption)


beside_the_tracker("Without steadiness", bold)

# %% [markdown] tags=["solution"]
# Look at the cohort with the noisiest timing in the first table of this page. That is where
# steadiness has most to do.
#
# Where the timing is clean, holding back can cost a little.

# %% [markdown] tags=["exercise"]
# How much do the four inputs other than timing add? Tell the tracker that they never change, and
# fit it again.

# %% tags=["solution"]
others = [f"change_{name}" for name in LIMITS if not name.startswith("ptt")]
still = rows.assign(**dict.fromkeys(others, 0.0))
timing_alone = hold_out_tracker(still, folds=rows["cohort"])

# %% tags=["solution", "hide-input"]
beside_the_tracker("Arrival times alone", timing_alone)

# %% [markdown] tags=["solution"]
# Where the two columns are alike, the arrival times do the work. They are the inputs with a
# physical law behind them.

# %% tags=["remove-cell"]
results.save(results_path)
