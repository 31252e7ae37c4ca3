"""The success probability at chosen sizes."""

from collections.abc import Iterable
from itertools import islice

import numpy as np
import pandas as pd

from ray_ssd.api.arguments import argument
from ray_ssd.errors import InputError
from ray_ssd.files.design import Source, load
from ray_ssd.files.study import DEFAULT_SEED, read_seed
from ray_ssd.limits import MAX_CURVE_POINTS, MAX_DRAWS, MAX_N
from ray_ssd.methods.curve import estimate_probability
from ray_ssd.schema import whole


def curve(
    design: Source, n: int | Iterable[int], *, draws: int | None = None, seed: int = DEFAULT_SEED
) -> pd.DataFrame:
    """The probability of meeting the criterion at each n, from `draws` trials at each (100,000 by default).

    Returns the columns `n`, `probability` and `se`, its Monte Carlo standard error.

        ray_ssd.curve("design.toml", range(100, 501, 100))
    """
    problem = load(design, study=False).problem
    given = n if isinstance(n, Iterable) and not isinstance(n, str) else [n]
    read_size = whole(problem.model.min_n, MAX_N)
    sizes = [argument("n", size, read_size) for size in islice(given, MAX_CURVE_POINTS + 1)]
    if not 1 <= len(sizes) <= MAX_CURVE_POINTS:
        raise InputError(f"n must list 1 to {MAX_CURVE_POINTS:,} sizes, such as 100,200.")
    draws = 100_000 if draws is None else argument("draws", draws, whole(1, MAX_DRAWS))
    seed = argument("seed", seed, read_seed)
    probability, se = np.transpose([estimate_probability(problem, size, draws, seed) for size in sizes])
    return pd.DataFrame({"n": sizes, "probability": probability, "se": se})
