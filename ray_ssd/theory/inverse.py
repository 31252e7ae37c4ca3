"""The inverse question: how many draws does a setting need for a given SD?"""

import math

from ray_ssd.limits import MAX_DRAWS
from ray_ssd.methods.base.method import Method
from ray_ssd.theory import predict
from ray_ssd.theory.reference import Reference

_MIN_DRAWS = 100


def draws_needed(method: Method, reference: Reference, sd: float) -> int | None:
    """The value of `draws`, to about 1%, at which the predicted SD falls to `sd`; None if theory finds none.

    A chain counts only once it has converged. A search's SD need not fall steadily, so its answer is a
    crossing rather than the first one.
    """

    def enough(draws: int) -> bool:
        predicted = predict(method.model_copy(update={"draws": draws}), reference).sd
        return predicted is not None and predicted <= sd

    low = high = getattr(method, "burn_in", 0) + _MIN_DRAWS
    while not enough(high):
        if high >= MAX_DRAWS:
            return None
        low, high = high, min(4 * high, MAX_DRAWS)
    while high > 1.01 * low + 1:
        middle = round(math.sqrt(low * high))
        low, high = (low, middle) if enough(middle) else (middle, high)
    return int(high)
