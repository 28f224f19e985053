"""Scores in which every person counts alike, so that cohorts of any length can be pooled."""

import pandas as pd

__all__ = ["one_row_each"]


def one_row_each(predictions: pd.DataFrame) -> pd.DataFrame:
    """The ``predictions`` with one row for each person, whose error is that person's MAE.

    An MAE of the result is the mean of the people's MAEs, however many rows each had. No other
    measure of it has a meaning, since its ``reference`` is 0 and its ``estimate`` is the error.
    """
    errors = (predictions["estimate"] - predictions["reference"]).abs()
    keys = ["variant", "protocol", "model", "target", "repeat", "subject"]
    by_person = errors.groupby([predictions[key] for key in keys if key in predictions], sort=False)
    return by_person.mean().reset_index(name="estimate").assign(reference=0.0)
