"""The success probability at chosen sizes."""

from collections.abc import Iterable
from itertools import islice

import numpy as np
import pandas as pd

from ray_ssd.api.arguments import argument
from ray_ssd.errors import InputError
from ray_ssd.families.base.model import Model
from ray_ssd.files.design import Source, load
from ray_ssd.files.study import DEFAULT_SEED, read_seed
from ray_ssd.limits import MAX_CURVE_POINTS, MAX_DRAWS
from ray_ssd.planning.calibration import calibration_of
from ray_ssd.schema import whole
from ray_ssd.trials.measurement import Probability, estimate_probability
from ray_ssd.trials.problem import Problem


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
    read_size = whole(model.min_n, model.max_n)
    sizes = [argument("n", size, read_size) for size in islice(given, MAX_CURVE_POINTS + 1)]
    if not 1 <= len(sizes) <= MAX_CURVE_POINTS:
        raise InputError(f"n must list 1 to {MAX_CURVE_POINTS:,} sizes, such as 100,200.")
    draws = None if draws is None else argument("draws", draws, whole(1, MAX_DRAWS))
    seed = argument("seed", seed, read_seed)
    model.try_once()
    probability, se = np.transpose(
        [probability_at(design.problem, design.null, size, draws, seed) for size in sizes]
    )
    return pd.DataFrame({"n": sizes, "probability": probability, "se": se})


def probability_at(problem: Problem, null: Model | None, n: int, draws: int | None, seed: int) -> Probability:
    if calibration := calibration_of(problem, null, seed):
        problem = calibration.at(calibration.threshold(n).value)
    return estimate_probability(problem, n, draws, seed)
