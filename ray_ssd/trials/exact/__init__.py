"""H(n) by summation, where a model's data are counts."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats
from ray_ssd.families.base.model import Model
from ray_ssd.trials.exact.curve import Curve
from ray_ssd.trials.exact.path_curve import PathCurve
from ray_ssd.trials.exact.sums import Sum
from ray_ssd.trials.problem import Problem

__all__ = ["Curve", "PathCurve", "Sum", "curve_of", "exact_spending", "exact_sum", "exact_threshold"]


def curve_of(problem: Problem, nulls: Sequence[Model] = ()) -> Curve | PathCurve:
    model = problem.model
    counts = model.every_outcome(model.min_n) if problem.criterion.compound else None
    return PathCurve(problem, nulls) if counts and counts.at_looks else Curve(problem, nulls)


def exact_sum(problem: Problem, n: int) -> Sum | None:
    """None, and quickly, where the outcomes cannot be summed or are too many."""
    curve = curve_of(problem)
    return curve.sums([n])[0] if curve.can_sum(n) else None


def exact_threshold(problem: Problem, nulls: Sequence[Model], n: int) -> float | None:
    """The lowest γ that every null reaches with probability α or less. None unless all can be summed."""
    z = curve_of(problem, nulls).threshold(n)
    return None if z is None else float(np.clip(special.ndtr(z), 1e-300, 1 - 1e-15))


def exact_spending(problem: Problem, nulls: Sequence[Model], n: int) -> Floats | None:
    """Φ⁻¹ of each look's threshold at which the criterion's shape spends α. None as above."""
    curve = curve_of(problem, nulls)
    return curve.spent(n) if isinstance(curve, PathCurve) else None
