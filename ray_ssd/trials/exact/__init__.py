"""H(n) by summation, where a model's data are counts."""

from ray_ssd.trials.exact.curve import Curve, Sum, exact_sum, exact_threshold

__all__ = ["Curve", "Sum", "exact_sum", "exact_threshold"]
