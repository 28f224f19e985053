"""What the CART and SVR chapters share: the ladder over several draws of a cuff study."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd

from bplib.evaluation import (
    Results,
    against_baselines,
    each_person_out,
    pool_draws,
    run_ladder,
    score_predictions,
)
from bplib.progress import progress

__all__ = ["ladder_on_draws", "vary_spacing"]

_STRETCH_S = 600


def ladder_on_draws(
    draws: Sequence[pd.DataFrame],
    models: Mapping[str, Any],
    protocols: Sequence[str],
    features: Sequence[str],
    **options: Any,
) -> pd.DataFrame:
    """The pooled predictions of SBP and DBP, from the ladder on each table of ``draws``.

    New people are tested leave-one-subject-out, and the nearest row in time is among the baselines.
    ``models``, ``protocols``, ``features`` and any other ``options`` are those of
    :func:`~bplib.evaluation.run_ladder`.
    """
    predictions = []
    for table in progress(draws, "Draws"):
        ladder = run_ladder(
            table,
            models,
            features,
            ["sbp", "dbp"],
            protocols,
            people=each_person_out(table),
            nearest_in_time=True,
            **options,
        )
        predictions.append(ladder.predictions)
    return pool_draws(predictions)


def vary_spacing(
    draws: Sequence[pd.DataFrame],
    test: Callable[[Sequence[pd.DataFrame]], pd.DataFrame],
    results: Results,
) -> dict[str, pd.DataFrame]:
    """Two tests on new readings that keep every reading of the ``draws``, however close they lie.

    ``"stretches"`` holds out ten minutes of a person at a time, and ``"close"`` single readings.
    ``test`` turns tables into predictions. Their scores go into ``results`` under those two
    variants, and their ratios to the baseline come back.
    """
    stretches = [table.assign(reading=table["time_s"] // _STRETCH_S) for table in draws]
    ratios = {}
    for variant, tables in {"stretches": stretches, "close": draws}.items():
        predictions = test(tables)
        ratios[variant] = against_baselines(predictions)
        results.add_table(score_predictions(predictions), variant=variant)
        results.add_verdicts(ratios[variant], variant=variant)
    return ratios
