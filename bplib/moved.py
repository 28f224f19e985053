"""What has moved since a release. Each old path still gives the same object, loaded on demand."""

import importlib
import pkgutil
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# A module, or ``module:name``. A module that has lost a name needs ``moved_names``.
MOVED = {
    "bplib.features.cuff_channels": "bplib.studies.cuff_channels",
    "bplib.features.cuff_study": "bplib.studies.cuff_study",
    "bplib.features.cuff_windows": "bplib.studies.cuff_windows",
    "bplib.features.elbp_cohorts": "bplib.studies.elbp_cohorts",
    "bplib.features.trend_periods": "bplib.studies.trend_periods",
    "bplib.features.batch": "bplib.tools.features",
    "bplib.models.predict": "bplib.tools.predict",
    "bplib.publishing.report": "bplib.tools.report",
    "bplib.evaluation:Audit": "bplib.tools.audit:Audit",
    "bplib.evaluation:audit": "bplib.tools.audit:audit",
    "bplib.evaluation:Grading": "bplib.tools.grade:Grading",
    "bplib.evaluation:grade_estimates": "bplib.tools.grade:grade_estimates",
    # Never listed, but a pickled Audit, Grading or Simulation names one.
    "bplib.evaluation.audits": "bplib.tools.audit",
    "bplib.evaluation.grading": "bplib.tools.grade",
    "bplib.data.simulator": "bplib.data.simulation.waveforms",
}


def moved_names(module: str) -> Callable[[str], Any]:
    """The ``__getattr__`` of a module that is still there."""

    def find(name: str) -> Any:
        if f"{module}:{name}" not in MOVED:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return pkgutil.resolve_name(MOVED[f"{module}:{name}"])

    return find


class Forwarder:
    """The finder and loader that Python asks last, once it has found no such file."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader) if name in MOVED else None

    def create_module(self, spec: ModuleSpec) -> None:
        """An empty module will do, since it is replaced at once."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])
