"""Outcomes repeat from row to row at one n, so the estimates at each are computed once."""

from collections.abc import Callable
from functools import cache

import numpy as np

from ray_ssd.arrays import Floats
from ray_ssd.families.base.model import Model
from ray_ssd.planning.evaluation.estimates import Estimator
from ray_ssd.posteriors.base import Posteriors
from ray_ssd.posteriors.repeats import Memory, distinct
from ray_ssd.variates.streams import derive_key

# The median and each end, by the analysis, the size and the two counts. They take 30 MB when full.
_ESTIMATES = [Memory(arguments=4, digits=18) for _ in range(3)]


class Remembered:
    """`posteriors` gives those at each size, control count and treated count."""

    def __init__(
        self, model: Model, posteriors: Callable[[Floats, Floats, Floats], Posteriors], estimator: Estimator
    ) -> None:
        self._posteriors, self._estimator = posteriors, estimator
        # Only two rates' posteriors are dear enough to have bounds, and no design value enters them.
        # In others one may, as an exposure does, so their rows share nothing.
        shared = posteriors(*np.ones((3, 1))).has_bounds
        tables = model.model_dump(mode="json", exclude_none=True, exclude={"design"} if shared else None)
        high, low = derive_key(0, [model.family, tables, estimator])
        self._analysis = float(high << 21 | low >> 11)

    def __call__(self, n: Floats | float, control: Floats | float, treated: Floats) -> Floats:
        """What the estimator gives."""
        outcomes, index = distinct(*np.broadcast_arrays(n, control, treated))
        arguments = np.array([np.full(outcomes[0].size, self._analysis), *outcomes])

        @cache
        def computed(places: bytes) -> Floats:
            return self._estimator(
                self._posteriors(*arguments[1:].take(np.frombuffer(places, np.intp), axis=1))
            )

        def recalled(which: int) -> Floats:
            return _ESTIMATES[which].recall(arguments, lambda new: computed(new.tobytes())[which])

        return np.array([recalled(which)[index] for which in range(len(_ESTIMATES))])
