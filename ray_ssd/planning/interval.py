"""An answer's interval. A search knows the error of a smooth curve's root, and a real curve has more."""

import numpy as np

from ray_ssd.families.base.model import Model
from ray_ssd.methods.base.runs import Run
from ray_ssd.planning.check import Check
from ray_ssd.planning.crossing import BEND, root_between
from ray_ssd.trials.endings import Endings

# Most trials that succeed early would also succeed later. About this share of them would not.
_OF_SUCCESSES = 0.1


def full_interval(run: Run, check: Check, tooth: float, model: Model) -> tuple[float, float]:
    assert run.interval
    low, high = run.interval
    if check.proves:
        plain = root_between(run.n, check.before.probability, check.at_n.probability, check.target)
        assert plain.interval
        # The check can bear n out, and yet place the root elsewhere between n − 1 and n.
        if not (low <= plain.root <= high or plain.interval[0] <= run.root <= plain.interval[1]):
            low, high = min(low, plain.interval[0]), max(high, plain.interval[1])
    if model.model.rounded_groups:
        # The curve has a corner at each whole size. That moves a root, but not past a whole size.
        low = min(low, max(low - BEND / run.n, run.n - 1 + 1e-6))
        high = max(high, min(high + BEND / run.n, run.n))
    return max(low - tooth, model.min_n), min(high + tooth, model.max_n)


def for_rounded_looks(
    interval: tuple[float, float], n: int, settled: bool, endings: Endings, model: Model
) -> tuple[float, float]:
    """A look at the share t gains a patient once in 1/t sizes, so the curve rises in steps about its trend.

    A look sets about as much of the slope as its share of the failures, and a part of its successes.
    """
    if not model.schedule.shares or model.schedule.times:
        return interval
    weights = (
        endings.futility[:-1] / max(endings.futility.sum(), 1e-12) + _OF_SUCCESSES * endings.efficacy[:-1]
    )
    step = float(np.linalg.norm(weights / (2 * np.array(model.schedule.shares))))
    low, high = interval
    lowest, highest = (min(n - 1 + 1e-6, low), max(n, high)) if settled else (model.min_n, model.max_n)
    return max(low - step, lowest), min(high + step, highest)
