"""A patient's moments under a constant hazard, against quadrature over the time of entry."""

import math

import numpy as np
import pytest
from scipy import integrate, special

from ray_ssd.families.survival.moments import Timing, patient_moments
from tests.designs import changed, problem, starter


def moments(hazard, accrual, follow_up, dropout):
    leaving = hazard + dropout

    def followed_for(t):
        k = np.arange(4)
        at_risk = special.factorial(k) * special.gammainc(k + 1, leaving * t) / leaving ** (k + 1)
        return np.array([hazard * at_risk, dropout * at_risk + t**k * math.exp(-leaving * t)])

    def mean(kind, k):
        options = {"epsabs": 0, "epsrel": 1e-12}
        return integrate.quad(lambda u: followed_for(follow_up + accrual * u)[kind, k], 0, 1, **options)[0]

    return np.array([[mean(kind, k) for k in range(4)] for kind in range(2)])


@pytest.mark.parametrize("timing", [(24, 12, 0.005), (0, 12, 0), (24, 0, 0), (1e-6, 3, 0.5)])
def test_moments_keep_their_digits_from_rare_events_to_certain_ones(timing):
    hazards = np.array([1e-12, 1e-3, 0.06, 0.0833, 0.0834, 0.17, 1, 8])
    found = np.moveaxis(patient_moments(hazards, Timing(*timing)), -1, 0)
    assert found == pytest.approx(np.array([moments(each, *timing) for each in hazards]), rel=1e-10, abs=0)
    assert np.array_equal(found, [patient_moments(each, Timing(*timing)) for each in hazards])


@pytest.mark.parametrize("n", [5, 100])
def test_a_trial_of_no_duration_keeps_its_prior(n):
    # This prior gives exactly 0 for the lowest words. Equal priors on the two hazards then give ½.
    design = changed(starter("survival"), design={"accrual": 0, "follow_up": {"gamma": [0.001, 0.001]}})
    task = problem(design)
    trials = task.simulate(np.array([float(n)]), np.ones((task.dimension, 1), np.uint32))
    assert trials.posteriors.tail_score(1.0) == pytest.approx(0, abs=1e-9)
