"""Which datasets the data folder holds, and loading one by name."""

from pathlib import Path

from bplib.data.cohorts import cohort_files, load_mimic1, load_uci, resolve_data_dir
from bplib.data.recording import Recording
from bplib.data.simulator import simulate
from bplib.errors import InputError

_LOADERS = {"mimic1": load_mimic1, "uci": load_uci}


def available_datasets(data_dir: str | Path | None = None) -> list[str]:
    """The real datasets in the data folder. One that is only partly there is an error."""
    folder = resolve_data_dir(data_dir)
    return [name for name in _LOADERS if cohort_files(name, folder)]


def choose_dataset(
    *preferred: str, data_dir: str | Path | None = None, simulated: bool = False
) -> str:
    """The first of the ``preferred`` datasets that is present, else ``"simulated"``."""
    if unknown := set(preferred) - set(_LOADERS):
        raise InputError(f"no dataset {min(unknown)!r}: there are {', '.join(_LOADERS)}")
    present = [] if simulated else available_datasets(data_dir)
    return next((name for name in preferred if name in present), "simulated")


def load_dataset(dataset: str, data_dir: str | Path | None = None) -> list[Recording]:
    """A recording a person. ``"simulated"`` is 15 people at rest for 15 minutes each."""
    if dataset == "simulated":
        return [simulate(person, 900).recording for person in range(15)]
    if dataset not in _LOADERS:
        raise InputError(f"no dataset {dataset!r}: there are {', '.join(_LOADERS)} and simulated")
    return _LOADERS[dataset](data_dir)
