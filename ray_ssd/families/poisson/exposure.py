"""A group's total exposure, where patients leave at a constant hazard.

Those who leave are a binomial number. The sum of their times is drawn from a shifted gamma with its first
three cumulants, unless they are so few that each is drawn.
"""

import numpy as np

from ray_ssd.arrays import Floats, Words, flat
from ray_ssd.families.poisson.leavers import summed_stays
from ray_ssd.families.survival.groups import shifted_gamma
from ray_ssd.families.survival.moments import Timing, patient_moments
from ray_ssd.variates.counts import binomials

_SUMMED_MIN_LEAVERS = 12
# Beyond these, nobody leaves, or everyone at once. Within them, the moments neither overflow nor vanish.
_LEAST_LEAVING, _MOST_LEAVING = 1e-30, 1e30


def total_exposure(patients: Floats, leaving: Floats | float, of_number: Words, of_time: Words) -> Floats:
    """In full exposures. `leaving` is the hazard times one of those. All broadcast to the words' shape."""
    leaving, shape = np.clip(leaving, _LEAST_LEAVING, _MOST_LEAVING), of_time.shape
    stay, _ = patient_moments(leaving, Timing(accrual=0.0, follow_up=1.0, dropout_hazard=0.0))
    leavers = binomials(of_number, patients, stay.share)
    stayed = shifted_gamma(stay.summed(leavers), of_time)
    if (few := leavers < _SUMMED_MIN_LEAVERS).any():
        own = flat(leaving, shape)[few.reshape(-1)]
        stayed[few] = summed_stays(leavers[few], own, of_number[few], of_time[few])
    return patients - leavers + stayed
