"""What the methods ask of a series, and of a setting that is a whole number."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bplib.errors import InputError

Series = NDArray[np.float64]


def unbroken(values: ArrayLike, what: str = "a series to forecast") -> Series:
    """``values`` as one row of finite numbers."""
    series = np.asarray(values, dtype=float)
    if series.ndim != 1:
        raise InputError(f"{what} must be one row of numbers, not an array of {series.shape}")
    if missing := int((~np.isfinite(series)).sum()):
        raise InputError(f"{what} must be unbroken, but {missing} of its values are missing")
    return series


def at_least(floor: int, **settings: int) -> None:
    """Refuse a setting that is not a whole number from ``floor`` up."""
    for name, value in settings.items():
        if not isinstance(value, Integral) or value < floor:
            raise InputError(f"{name} must be a whole number of at least {floor}, not {value!r}")
