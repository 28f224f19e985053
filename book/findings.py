"""The numbers that the prose pages quote, and a test of each of their findings.

Every build calls both functions with the real results table. A page writes a number as
``{{ name }}``. A sentence is named by its page and its exact words, so to reword one is to come
here and check that its test still fits. A sentence that claims a difference is tested against the
interval. One that only reports two numbers, or says that a gap could be chance, is tested for that.
"""

import pandas as pd

from bplib.evaluation.verdicts import finding
from bplib.publishing.headlines import PAPERS, error_and_guess, headlines, systolic
from bplib.publishing.recorded import recorded_figures

METHODS = ["cart", "svr", "catboost", "elbp"]
COHORTS = ["uci", "mimic1", "challenge2015"]
DEVICE_MMHG = 7  # the largest MAE that IEEE 1708 allows; its best grade needs 5
COUNTS = dict(enumerate(["five", "six", "seven", "eight", "nine", "ten"], 5))


def rows(results: pd.DataFrame, chapter: str, **where: str) -> pd.DataFrame:
    """A chapter's rows for SBP, by model. By default they are its main ratios to the baseline."""
    usual = {"variant": "main", "target": "sbp", "metric": "mae_ratio_to_baseline"}
    wanted = {"chapter": chapter, **usual, **where}
    found = results[(results[list(wanted)].to_numpy() == list(wanted.values())).all(axis=1)]
    if found.empty:
        raise KeyError(wanted)
    return found.set_index("model")


def verdicts(ratios: pd.DataFrame) -> list[str]:
    return [finding(ratio) for ratio in ratios.itertuples()]


def could_be_chance(ratios: pd.DataFrame) -> bool:
    """Whether some of these have less error than their baseline, and no interval rules out none."""
    smaller = ratios[ratios["value"] < 1]
    return len(smaller) > 0 and (smaller["ci_high"] >= 1).all()


def pooled(results: pd.DataFrame, **where: str) -> pd.DataFrame:
    return rows(results, "evidence", dataset="pooled", **where)


def most_in_training(results: pd.DataFrame) -> int:
    """The last point of the learning curve."""
    variants = results.loc[results["chapter"] == "evidence", "variant"]
    return variants.str.extract(r"^people-(\d+)$")[0].dropna().astype(int).max()


def curve(results: pd.DataFrame, people: int, **where: str) -> pd.DataFrame:
    return rows(results, "evidence", variant=f"people-{people}", **where)


def tracker(results: pd.DataFrame, form: str = "nested", **where: str) -> pd.DataFrame:
    """By default, the form that was chosen on the training cohorts, over all three."""
    return rows(results, "tracker", variant=f"cross-cohort-{form}", **{"dataset": "pooled"} | where)


def forecast(results: pd.DataFrame, target: str) -> float:
    """By the paper's own measure: the best method's error on each series, and then the median."""
    found = rows(results, "forecast", protocol="paper", target=target, metric="q_median")
    return found.loc["case-winner", "value"]


def across_cohorts_in_full() -> pd.DataFrame:
    """No build runs the longer profile, so these come from the record."""
    record = recorded_figures("benchmark")
    return rows(record, "benchmark", profile="full", variant="cross-cohort")


def numbers(results: pd.DataFrame) -> dict[str, str]:
    most = most_in_training(results)
    sbp, dbp = (pooled(results, target=one, metric="mae")["value"] for one in ("sbp", "dbp"))
    with_most = curve(results, most, metric="mae")["value"]
    calibrated = tracker(results, metric="mae")["value"]
    across = across_cohorts_in_full().set_index("dataset", append=True)["value"]
    errors = {
        "guess": sbp["mean"],
        "best": sbp[METHODS].min(),
        "guess_dbp": dbp["mean"],
        "best_dbp": dbp[METHODS].min(),
        "guess_with_most": with_most["mean"],
        "best_with_most": with_most[METHODS].min(),
        "guess_calibrated": calibrated.drop("tracker").min(),
        "tracker": calibrated["tracker"],
        "forecast_both": forecast(results, "both"),
        "forecast_sbp": forecast(results, "sbp"),
    }
    papers = len({paper.chapter for paper in PAPERS})
    return {name: f"{mmhg:.1f}" for name, mmhg in errors.items()} | {
        "papers": COUNTS.get(papers, str(papers)),
        "people": f"{pooled(results, metric='people')['value'].item():.0f}",
        "most_in_training": str(most),
        "tracker_nested": f"{1 - tracker(results)['value'].item():.0%}",
        "tracker_live": f"{1 - tracker(results, 'nested-live')['value'].item():.0%}",
        "elbp_across": f"{across['elbp', 'mimic1']:.2f}",
        "svr_across": f"{across['svr', 'uci']:.2f}",
    }


def own_ratios(results: pd.DataFrame) -> pd.DataFrame:
    """The ratios of each paper's own method, in each test and setting that its chapter has."""
    is_ratio = (results["target"] == "sbp") & results["metric"].str.endswith("_ratio_to_baseline")
    own = pd.DataFrame([(one.chapter, one.cohort, one.model) for one in PAPERS])
    return results[is_ratio].merge(own.set_axis(["chapter", "dataset", "model"], axis=1))


def beats_no_guess(results: pd.DataFrame) -> bool:
    """Whether no method clearly beats its best guess under its paper's split.

    There is no ratio to a guess that has no error, so the error's own interval is tested too.
    """
    for paper, figures in headlines(results).items():
        scores = systolic(figures)
        _, guess = error_and_guess(paper, scores, "paper")
        if scores.loc[("paper", paper.model, paper.error), "ci_high"] < guess:
            return False
    ratios = own_ratios(results).query("protocol == 'paper' and variant == 'main'")
    return "better" not in verdicts(ratios)


def findings(results: pd.DataFrame) -> dict[str, bool]:
    """The front page's four."""
    most = most_in_training(results)
    new = pooled(results, metric="mae").loc[METHODS]
    in_chapters = [
        systolic(figures).loc[("subject", paper.model, "mae"), "ci_low"]
        for paper, figures in headlines(results).items()
        if (paper.beyond, paper.error) == ("subject", "mae")
    ]
    with_few, with_most = (curve(results, size, metric="mae").loc[METHODS] for size in (14, most))
    guesses = tracker(results, metric="mae").drop("tracker")
    by_cohort = pd.concat(tracker(results, dataset=name) for name in COHORTS)
    return {
        "as we rebuilt them, no method clearly beats the guess": beats_no_guess(results),
        "every method is far from good enough": (
            min(*new["ci_low"], *in_chapters) > 1.5 * DEVICE_MMHG
        ),
        "and that gap could be chance": could_be_chance(pooled(results)),
        "For diastolic pressure too, no method clearly beats the guess": (
            "better" not in verdicts(pooled(results, target="dbp"))
        ),
        "More people in training [might help]": (with_most["value"] < with_few["value"]).all(),
        "This gap could also be chance": could_be_chance(curve(results, most)),
        "starting pressure helps far more than any method": guesses["ci_high"].max()
        < with_most["ci_low"].min(),
        "reads the whole recording and lowers that": verdicts(tracker(results)) == ["better"],
        "It clearly helped in only one of our three groups": (
            verdicts(by_cohort).count("better") == 1
        ),
    }


def paper_by_paper(results: pd.DataFrame) -> dict[str, bool]:
    def ours(chapter: str, model: str, metric: str, **where: str) -> pd.DataFrame:
        return rows(results, chapter, protocol="paper", metric=metric, **where).loc[[model]]

    cart, svr = (ours(name, name, "within_5").iloc[0] for name in ("cart", "svr"))
    still = ours("svr", "svr", "within_5", variant="ppg-still").iloc[0]
    boosting, elbp = ours("boosting", "catboost", "mae"), ours("elbp", "elbp", "mae").iloc[0]
    repeating = ours("forecast", "weighted-ar", "q_ratio_to_baseline").iloc[0]
    copying = pd.concat(ours(name, "nearest-in-time", "mae") for name in ("cart", "svr"))
    return {
        "is one decision tree. It is as accurate as printed": cart["ci_low"] >= cart["reported"],
        "It is less accurate than printed": svr["ci_high"] < svr["reported"],
        "It can match the paper if we [hold the finger signal still]": (
            still["ci_high"] >= svr["reported"] and still["ci_low"] > svr["ci_high"]
        ),
        "Its errors are larger than printed": (boosting["ci_low"] > boosting["reported"]).all(),
        "combines five models. It is as accurate as printed": elbp["ci_high"] <= elbp["reported"],
        "Over both pressures together it is as accurate as printed": forecast(results, "both") <= 3,
        "Repeating the last reading does about as well": (
            0.85 < repeating["ci_low"] < 1 < repeating["ci_high"] < 1.2
        ),
        "The guess scores 0.0": (copying["value"] < 0.05).all(),
    }


def error_grows(results: pd.DataFrame) -> bool:
    """Whether every method has more error on its strictest test than under its paper's split."""
    for paper, figures in headlines(results).items():
        easiest, _ = error_and_guess(paper, systolic(figures), "paper")
        strictest, _ = error_and_guess(paper, systolic(figures), paper.beyond)
        if strictest <= easiest:
            return False
    return True


def lessons(results: pd.DataFrame) -> dict[str, bool]:
    drawn = own_ratios(results).query("variant == 'main' and protocol != 'calibrated'")
    known, new, calibrated = (
        rows(results, "benchmark", dataset="uci", protocol=rung, metric="mae")
        for rung in ("paper", "subject", "calibrated")
    )
    known, new = known.loc[METHODS], new.loc[METHODS]
    uci, mimic, challenge = (tracker(results, dataset=name) for name in COHORTS)
    network = rows(results, "deep", dataset="uci", protocol="subject").loc["cnn"]
    pulse = rows(results, "pulse", dataset="ppg-bp", protocol="subject", metric="mae")["value"]
    return {
        "it is larger in the strictest test than under the paper's split": error_grows(results),
        "Where one does, the gap could be chance": could_be_chance(drawn),
        "the four methods are far apart on people whom they know": (
            known["ci_low"].max() > 2 * known["ci_high"].min()
        ),
        "On new people they are close together": new["value"].max() < 1.15 * new["value"].min(),
        "no method clearly beats such a baseline": beats_no_guess(results),
        "more error than the guess with 14 people": (curve(results, 14)["value"] > 1).all(),
        "they have a little less, but that could be chance": (
            (with_most := curve(results, most_in_training(results)))["value"].between(0.85, 1).all()
            and could_be_chance(with_most)
        ),
        "One known pressure removes far more error than any model": (
            calibrated.loc["last-calibration", "ci_high"] < new["ci_low"].min() / 2
        ),
        "The gain is clear in UCI": verdicts(uci) == ["better"],
        "uncertain in MIMIC-I": could_be_chance(mimic),
        "not seen in Challenge 2015": challenge["value"].item() >= 1,
        "which could be chance": could_be_chance(tracker(results, "nested-live")),
        "They say about as much": 0.9 < pulse["demographics"] / pulse["waveform"] < 1.1,
        "The two together had less error than either": (
            pulse["waveform-demographics"] < min(pulse["demographics"], pulse["waveform"])
        ),
        "none of the four methods clearly beats": "better" not in verdicts(pooled(results)),
        "is about as good as the guess": 0.8 < network["ci_low"] < network["ci_high"] < 1.25,
    }


def scoreboard(results: pd.DataFrame) -> dict[str, bool]:
    own = rows(results, "tracker", dataset="pooled", variant="cross-cohort")["value"].item()
    published, longer = rows(results, "benchmark", variant="cross-cohort"), across_cohorts_in_full()
    wins = longer[[one == "better" for one in verdicts(longer)]]
    return {
        "that row is too kind to it": own < tracker(results)["value"].item(),
        "every interval reaches about 1, or more": published["ci_high"].min() > 0.97,
        "two of the eight are wins:** ELBP on MIMIC-I": (
            len(longer) == 8 and wins["dataset"].to_dict() == {"elbp": "mimic1", "svr": "uci"}
        ),
        "Both intervals end just below 1": (wins["ci_high"] > 0.98).all(),
    }


def choices(results: pd.DataFrame) -> dict[str, bool]:
    varied = own_ratios(results)
    wins = varied[[one == "better" for one in verdicts(varied)]]
    return {
        "Only boosting on UCI ever clearly beats its baseline": (
            set(wins["chapter"] + " " + wins["dataset"]) == {"boosting uci"}
        ),
        "on some draws of the records and not on others": (
            wins["variant"].str.startswith("draw-").all() and len(wins) < 5
        ),
    }


def sentences(results: pd.DataFrame) -> dict[tuple[str, str], bool]:
    pages = {
        "book/findings.md": findings(results) | paper_by_paper(results),
        "book/lessons.md": lessons(results),
        "book/scoreboard.md": scoreboard(results),
        "book/choices.md": choices(results),
    }
    return {(page, words): holds for page in pages for words, holds in pages[page].items()}
