"""The success probability at chosen sizes."""

from collections.abc import Iterable
from itertools import islice

import numpy as np
import pandas as pd

from ray_ssd.api.arguments import about, argument
from ray_ssd.api.preparation import prepared
from ray_ssd.errors import InputError
from ray_ssd.files.design import Source, load
from ray_ssd.files.study import DEFAULT_SEED, read_seed
from ray_ssd.limits import MAX_CURVE_POINTS, MAX_DRAWS
from ray_ssd.planning.calibration import calibration_of
from ray_ssd.planning.nulls import every_null
from ray_ssd.planning.thresholds import refuse_unresolvable
from ray_ssd.schema import whole
from ray_ssd.trials.measurement import Probability, estimate_probability


def curve(
    design: Source, n: int | Iterable[int], *, draws: int | None = None, seed: int = DEFAULT_SEED
) -> pd.DataFrame:
    """The probability of meeting the criterion at each n, from `draws` trials at each.

    Returns the columns `n`, `probability` and `se`, its Monte Carlo standard error, which is 0 where
    the curve is summed exactly. With `type_i_error`, each n has its own calibrated threshold.

        ray_ssd.curve("design.toml", range(100, 501, 100))
    """
    design = load(design, study=False)
    model = design.problem.model
    given = n if isinstance(n, Iterable) and not isinstance(n, str) else [n]
    sizes = [argument("n", size, model.read_size) for size in islice(given, MAX_CURVE_POINTS + 1)]
    if not 1 <= len(sizes) <= MAX_CURVE_POINTS:
        raise InputError(f"n must list 1 to {MAX_CURVE_POINTS:,} sizes, such as 100,200.")
    draws = None if draws is None else argument("draws", draws, whole(1, MAX_DRAWS))
    seed = argument("seed", seed, read_seed)
    design = prepared(design, max(sizes))
    calibration = calibration_of(design.problem, every_null(design.problem, design.nulls), seed)

    def probability_at(size: int) -> Probability:
        problem = calibration.calibrated(size) if calibration else design.problem
        refuse_unresolvable(problem, design.problem.criterion.alpha, size)
        return estimate_probability(problem, size, draws, seed)

    with about(design.source):
        probability, se = np.transpose([probability_at(size) for size in sizes])
    return pd.DataFrame({"n": sizes, "probability": probability, "se": se})
