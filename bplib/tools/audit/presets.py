"""The models that ``bplib audit --model`` offers, set up to take any table of features."""

from typing import Any, NamedTuple

from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import QuantileTransformer, StandardScaler
from sklearn.svm import SVR

from bplib.data.formats.common.files import optional_library
from bplib.errors import InputError


class Budget(NamedTuple):
    most_rows: int  # of training, which keeps a fit to some seconds
    workers: str = "processes"  # threads spare each core a process and a copy of the rows


BUDGETS = {
    "forest": Budget(6_000, "threads"),
    "boosted": Budget(200_000),
    "cart": Budget(6_000),
    "svr": Budget(2_000),
    "catboost": Budget(50_000),
    "elbp": Budget(2_000),
}


def preset(name: str, seed: int = 0) -> Any:
    """A new estimator. A library that is slow to load is loaded only if it is asked for."""
    match name:
        case "forest":
            return RandomForestRegressor(
                100, min_samples_leaf=3, max_features=0.5, random_state=seed
            )
        case "boosted":
            return HistGradientBoostingRegressor(
                max_bins=63, min_samples_leaf=5, early_stopping=False, random_state=seed
            )
        case "cart":
            from bplib.models.cart_search import CartSearch

            return CartSearch(cv=3)
        case "svr":
            ranks = QuantileTransformer(n_quantiles=8, subsample=None)
            svr = make_pipeline(ranks, SVR())
            grid = {"svr__C": [1, 10], "svr__gamma": ["scale", 10]}
            search = GridSearchCV(svr, grid, cv=3, scoring="neg_mean_absolute_error")
            return TransformedTargetRegressor(search, transformer=StandardScaler())
        case "catboost":
            catboost = optional_library("catboost", name, "use this model")
            quiet = {"verbose": 0, "allow_writing_files": False}
            return catboost.CatBoostRegressor(100, 0.15, thread_count=1, random_seed=seed, **quiet)
        case "elbp":
            from bplib.models.elbp import ElbpRegressor, elbp_members

            return ElbpRegressor(elbp_members(small=True), n_iter=0, cv=3, random_state=seed)
    raise InputError(f"no model {name!r}: there are {', '.join(BUDGETS)}")
