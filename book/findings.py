"""The numbers that the front page and the lessons quote, and a test of each of their findings.

Every build calls both functions with the real results table. A page writes a number as
``{{ name }}``. A sentence is named by its page and its exact words, so to reword one is to come
here and check that its test still fits.
"""

import pandas as pd

from bplib.evaluation.verdicts import SMALLEST_THAT_MATTERS, finding, from_figures
from bplib.publishing.headlines import error_and_guess, headlines, printed_and_ours, systolic

FRONT, LESSONS, CHOICES = "book/findings.md", "book/lessons.md", "book/choices.md"
METHODS = ["cart", "svr", "catboost", "elbp"]


def rows(results: pd.DataFrame, chapter: str, **where: str) -> pd.DataFrame:
    """A chapter's rows for SBP, by model. By default they are its main ratios to the baseline."""
    usual = {"variant": "main", "target": "sbp", "metric": "mae_ratio_to_baseline"}
    wanted = {"chapter": chapter, **usual, **where}
    found = results[(results[list(wanted)] == list(wanted.values())).all(axis=1)]
    if found.empty:
        raise KeyError(wanted)
    return found.set_index("model")


def verdicts(ratios: pd.DataFrame) -> set[str]:
    return {finding(ratio) for ratio in ratios.itertuples()}


def curve(results: pd.DataFrame, metric: str) -> pd.DataFrame:
    """The learning curve: a row for each method, and a column for each number of people."""
    points = results.query(
        "chapter == 'evidence' and variant.str.startswith('people-') and metric == @metric"
    )
    points = points.assign(size=points["variant"].str.removeprefix("people-").astype(int))
    return points.pivot(index="model", columns="size", values="value").loc[METHODS]


def tracker(results: pd.DataFrame, form: str) -> pd.DataFrame:
    return rows(results, "tracker", dataset="pooled", variant=f"cross-cohort{form}")


def numbers(results: pd.DataFrame) -> dict[str, str]:
    pooled = rows(results, "evidence", dataset="pooled")
    people = rows(results, "evidence", dataset="pooled", metric="people")["value"].item()
    gains = {"own": "", "nested": "-nested", "live": "-nested-live"}
    return {
        "people": f"{people:.0f}",
        "bound": f"{1 - pooled['ci_low'].min():.0%}",
        "most_in_training": str(curve(results, "mae").columns.max()),
        **{
            f"tracker_{name}": f"{1 - tracker(results, form)['value'].item():.0%}"
            for name, form in gains.items()
        },
    }


def reproduces(results: pd.DataFrame) -> dict[str, bool]:
    """Whether each paper's headline holds, by the limit that its own chapter allows."""
    ours = {}
    for paper, figures in headlines(results).items():
        best_so_far = ours.get(paper.title, float("inf"))
        ours[paper.title] = min(best_so_far, printed_and_ours(paper, figures)[1])
    return {
        "CART": ours["CART"] > 90,
        "SVR": ours["SVR"] >= 95,
        "Boosting": ours["Boosting"] <= 1.2 * 10.07,
        "ELBP": ours["ELBP"] <= 1.2 * 5.039,
        "Forecast": ours["Forecast"] <= 3,
    }


def a_guess_matches(results: pd.DataFrame) -> bool:
    """Whether no method's error under its paper's split is below its best guess's, to matter."""
    on_split = [
        error_and_guess(paper, systolic(figures), "paper")
        for paper, figures in headlines(results).items()
    ]
    return all(error > (1 - SMALLEST_THAT_MATTERS) * guess for error, guess in on_split)


def error_grows(results: pd.DataFrame) -> bool:
    """Whether every method has more error on its strictest test than under its paper's split."""
    for paper, figures in headlines(results).items():
        easiest, _ = error_and_guess(paper, systolic(figures), "paper")
        strictest, _ = error_and_guess(paper, systolic(figures), paper.beyond)
        if strictest <= easiest:
            return False
    return True


def ratios_drawn(results: pd.DataFrame) -> pd.DataFrame:
    """Each paper's ratios for SBP, whose errors the picture in the lessons shows."""
    parts = []
    for paper, figures in headlines(results).items():
        ratios = from_figures(figures)
        parts.append(ratios[(ratios["model"] == paper.model) & (ratios["target"] == "sbp")])
    return pd.concat(parts)


def sentences(results: pd.DataFrame) -> dict[tuple[str, str], bool]:
    held = reproduces(results)
    pooled = rows(results, "evidence", dataset="pooled")
    errors, ratios = curve(results, "mae"), curve(results, "mae_ratio_to_baseline")
    network = rows(results, "deep", dataset="uci", protocol="subject")
    own, nested, live = (tracker(results, form) for form in ("", "-nested", "-nested-live"))
    known, new, calibrated = (
        rows(results, "benchmark", dataset="uci", protocol=rung, metric="mae")["value"]
        for rung in ("paper", "subject", "calibrated")
    )
    pulse = rows(results, "pulse", dataset="ppg-bp", protocol="subject", metric="mae")["value"]
    together = pulse["waveform-demographics"]
    varied = results.query(
        "chapter in ['cart', 'svr', 'boosting', 'elbp', 'forecast'] and target == 'sbp' "
        "and metric.str.endswith('_ratio_to_baseline')"
    )
    wins = varied[varied.apply(finding, axis=1) == "better"]

    front = {
        "CART, ELBP and the forecast are as accurate as printed": (
            held["CART"] and held["ELBP"] and held["Forecast"]
        ),
        "SVR and boosting fall short": not (held["SVR"] or held["Boosting"]),
        "a guess with no signal matches every method": a_guess_matches(results),
        "gain little or nothing": pooled["ci_low"].min() > 0.85,
        "None clearly beats guessing the average": "better" not in verdicts(pooled),
        "nor does a small neural network": "better" not in verdicts(network),
        "With 14 people to learn from, the methods do worse": ratios[14].min() > 1,
        "they do a little better": ratios.iloc[:, -1].between(0.85, 1).all(),
        "their error is still falling": errors.iloc[:, -1].mean() < errors.iloc[:, -2].mean(),
        "its changes can be followed in part": 0.5 < nested["value"].item() < 0.97,
        "too little to be sure of": live["value"].item() < 1 and live["ci_high"].item() > 0.97,
    }
    drawn = ratios_drawn(results)
    lessons = {
        "it is larger in the strictest test than under the paper's split": error_grows(results),
        "Two do, but by too little to be sure of": (
            (drawn["value"] < 0.97).sum() == 2 and "better" not in verdicts(drawn)
        ),
        "the four methods are far apart on people whom they know": (
            known[METHODS].max() > 2 * known[METHODS].min()
        ),
        "On new people they are close together": new[METHODS].max() < 1.15 * new[METHODS].min(),
        "One known pressure removes far more error than any model": (
            calibrated["last-calibration"] < new.min() / 2
        ),
        "which flatters it": own["value"].item() < nested["value"].item(),
        "They say about as much": 0.9 < pulse["demographics"] / pulse["waveform"] < 1.1,
        "The two together did better than either": (
            together < min(pulse["demographics"], pulse["waveform"])
        ),
    }
    only_boosting = set(wins["chapter"] + " " + wins["dataset"]) == {"boosting uci"}
    some_draws = wins["variant"].str.startswith("draw-").all() and len(wins) < 5
    choices = {
        "Only boosting on UCI ever clearly beats its baseline": only_boosting,
        "on some draws of the records and not on others": some_draws,
    }
    pages = {FRONT: front, LESSONS: lessons, CHOICES: choices}
    return {(page, words): holds for page in pages for words, holds in pages[page].items()}
