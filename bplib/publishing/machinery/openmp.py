"""LightGBM and XGBoost need a system library that pip cannot install."""

import importlib
import re
import sys

from bplib.errors import InputError

OPENMP_MODELS = ("LGBMRegressor", "XGBRegressor", "ElbpRegressor")


def require_openmp() -> None:
    """Say in one line how to get OpenMP, if either library fails to load for lack of it."""
    for library in ("lightgbm", "xgboost"):
        try:
            importlib.import_module(library)
        except Exception as error:  # each has its own kind
            if re.search(r"libg?omp|OpenMP", str(error)):
                is_mac = sys.platform == "darwin"
                command = "brew install libomp" if is_mac else "apt install libgomp1"
                raise InputError(f"{library} needs OpenMP: run `{command}`") from None
