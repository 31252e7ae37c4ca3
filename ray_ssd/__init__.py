"""Simulation-based Bayesian sample size determination.

The names in `__all__` are the public API; every submodule is private. They load on first use, so that
`ray-ssd --help` waits for neither Numba nor Ray.
"""

import importlib
from typing import TYPE_CHECKING

from ray_ssd.errors import InputError, RunError

if TYPE_CHECKING:
    from ray_ssd.api.curve import curve
    from ray_ssd.api.describe import Form, describe
    from ray_ssd.api.evaluate import evaluate
    from ray_ssd.api.pilot import design_from_pilot
    from ray_ssd.api.preview import Preview, preview
    from ray_ssd.api.replay import replay
    from ray_ssd.api.solve import solve
    from ray_ssd.api.starters import starters
    from ray_ssd.api.study import StudyResult, report_study, run_study
    from ray_ssd.api.theory import Theory, predict_mcsd
    from ray_ssd.api.vary import detectable, vary
    from ray_ssd.files.design import Design, load
    from ray_ssd.planning.recommendation import Recommendation

__all__ = [
    "Design",
    "Form",
    "InputError",
    "Preview",
    "Recommendation",
    "RunError",
    "StudyResult",
    "Theory",
    "curve",
    "describe",
    "design_from_pilot",
    "detectable",
    "evaluate",
    "load",
    "predict_mcsd",
    "preview",
    "replay",
    "report_study",
    "run_study",
    "solve",
    "starters",
    "vary",
]

_HOMES = {
    "files.design": ("Design", "load"),
    "planning.recommendation": ("Recommendation",),
    "api.solve": ("solve",),
    "api.vary": ("detectable", "vary"),
    "api.theory": ("Theory", "predict_mcsd"),
    "api.curve": ("curve",),
    "api.evaluate": ("evaluate",),
    "api.pilot": ("design_from_pilot",),
    "api.describe": ("Form", "describe"),
    "api.preview": ("Preview", "preview"),
    "api.starters": ("starters",),
    "api.replay": ("replay",),
    "api.study": ("StudyResult", "report_study", "run_study"),
}


def __getattr__(name: str) -> object:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("ray-ssd")
    for module, names in _HOMES.items():
        if name in names:
            try:
                return getattr(importlib.import_module(f"ray_ssd.{module}"), name)
            except ModuleNotFoundError as error:
                if str(error.name).partition(".")[0] != "pyarrow":
                    raise
                return _refuse_without_pyarrow
    raise AttributeError(f"module 'ray_ssd' has no attribute {name!r}")


def _refuse_without_pyarrow(*_: object, **__: object) -> None:
    """Studies are stored with PyArrow, which is not installed. `from ray_ssd import *` must still work."""
    from ray_ssd.study.support import not_installed

    raise not_installed("PyArrow", "a study")


def __dir__() -> list[str]:
    return __all__
