"""The warning for a stated `true_n` that is not the design's root, as when the design was edited."""

import logging

import pandas as pd

from ray_ssd.files.design import Design

_log = logging.getLogger(__name__)

# A stated value may be the root rounded up, or come from another simulation: it is allowed one patient and
# this share of the root, besides so many standard errors of our own figure.
_SHARE, _ERRORS = 0.01, 4


def check_against_root(design: Design, root: float, se: float) -> str | None:
    """Logs the warning, if there is one, and returns it."""
    return _check(design, [(root, se)], "the design's root is")


def check_against_settings(design: Design, summary: pd.DataFrame) -> str | None:
    """Where the root is too expensive to compute. A setting may be biased, so one that agrees is enough."""
    means = summary[["mean", "bias_se"]].dropna().to_numpy().tolist()
    return _check(design, means, "no setting agrees with it: the nearest mean root is")


def _check(design: Design, estimates: list[tuple[float, float]], found: str) -> str | None:
    stated = design.study.true_n if design.study else None
    if not stated or not estimates:
        return None
    if any(abs(stated - root) <= 1 + _SHARE * root + _ERRORS * se for root, se in estimates):
        return None
    nearest = min((root for root, _ in estimates), key=lambda root: abs(stated - root))
    warning = (
        f"study.true_n is {stated:.6g}, but {found} {nearest:,.2f}. Every bias is measured from true_n. "
        "To have it computed, remove it from [study] and run the file again."
    )
    _log.warning(f"Warning: {warning}")
    return warning
