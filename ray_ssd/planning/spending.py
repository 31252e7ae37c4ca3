"""The thresholds of a shape that spends the type I error, from simulated null trials.

Each look in turn gets the lowest threshold that keeps every null within the error allotted by then. So the
error is spent as planned under any prior. The last look's threshold is calibrated afterwards, on other
trials. It takes up whatever these leave; if they overspend, all rise with it.
"""

import math

import numpy as np
from scipy import special

from ray_ssd.arrays import Bools, Floats, Singles
from ray_ssd.criteria.looks.fold import DECIDED, HIGHEST_Z, TIE
from ray_ssd.planning.upper_tail import above_all_but

# The most trials under each null, and the most scores that are held at once.
_MOST_TRIALS, _MOST_SCORES, _FEWEST_TRIALS = 2**20, 2**24, 2**12
# An error that so few trials stand for is not counted. The tail is extended from where there are this many.
_MEASURABLE = 500
# Its slope is measured from there to a quantile with this many times the probability.
_BASELINE = 20
# Evidence has an SD of 1 under a flat prior, and less under any other.
_STEEPEST = 1.5


def affordable(count: int, looks: int, nulls: int) -> int:
    fits = 2 ** int(math.log2(_MOST_SCORES / (looks * nulls)))
    return min(count, _MOST_TRIALS, max(fits, _FEWEST_TRIALS))


def spent_thresholds(evidence: list[Singles], allotted: Floats, held: Bools, alpha: float) -> Floats:
    """Φ⁻¹ of each. `evidence` is (looks, trials) for each null."""
    trials = evidence[0].shape[1]
    measurable = max(min(_MEASURABLE, alpha * trials / 5), 2)
    running = [np.ones(trials, bool) for _ in evidence]
    thresholds, spent = np.full(allotted.size, np.inf), 0.0
    for look, error in enumerate(allotted.tolist()):
        if not held[look]:
            continue
        cuts = [0.0]
        for z, still in zip(evidence, running, strict=True):
            left = error * trials - np.count_nonzero(~still)
            if error * trials >= measurable:
                cuts.append(_stopping_at_most(z[look][still], left))
            else:
                # The few trials that there are can still show that the extension is too low.
                cuts.append(_stopping_at_most(z[look][still], left + 4 * math.sqrt(error * trials) + 3))
                cuts.append(_extended(z[look], error - spent, measurable))
        thresholds[look], spent = max(cuts), error
        for z, still in zip(evidence, running, strict=True):
            still &= z[look] < thresholds[look] - TIE
    thresholds[-1] = min(thresholds[-1], HIGHEST_Z)
    return thresholds


def _stopping_at_most(z: Singles, allowed: float) -> float:
    """Midway between the highest score that must not stop its trial, and the next one up."""
    stopping = max(math.floor(allowed + 1e-9), 0)
    if stopping >= z.size:
        return -DECIDED
    failing, higher = above_all_but(z[None], stopping, 4 * TIE)
    return math.inf if higher is None else (failing + higher) / 2


def _extended(z: Singles, error: float, measurable: float) -> float:
    """The quantile of a tail that is taken to go on as a normal one does."""
    tails = np.array([measurable / z.size, min(_BASELINE * measurable / z.size, 0.5)])
    far, near = np.quantile(z, 1 - tails)
    far_z, near_z = -special.ndtri(tails)
    slope = min((far - near) / (far_z - near_z), _STEEPEST) if far > -DECIDED else 1.0
    return float(max(far, 0.0) + slope * (-special.ndtri(max(error, 1e-300)) - far_z))
