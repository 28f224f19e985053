"""Modules that have moved since a release. Each old path still imports, as the same module."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    "bplib.features.cuff_channels": "bplib.studies.cuff_channels",
    "bplib.features.cuff_study": "bplib.studies.cuff_study",
    "bplib.features.cuff_windows": "bplib.studies.cuff_windows",
    "bplib.features.elbp_cohorts": "bplib.studies.elbp_cohorts",
    "bplib.features.trend_periods": "bplib.studies.trend_periods",
    # Never listed, but a pickled Simulation names it.
    "bplib.data.simulator": "bplib.data.simulation.waveforms",
}


class Forwarder:
    """The finder and loader that Python asks last, once it has found no such file."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader) if name in MOVED else None

    def create_module(self, spec: ModuleSpec) -> None:
        """An empty module will do, since it is replaced at once."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])
