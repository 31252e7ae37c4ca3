"""A pilot repeats some limits of the families, because importing those would load Numba."""

import numpy as np
import pytest

from ray_ssd.families.base.covariates import MAX_LEVELS
from ray_ssd.families.cluster.tables import MAX_SIZE_CV
from ray_ssd.families.ordinal.family import MAX_CATEGORIES
from ray_ssd.families.repeated.tables import MAX_VISITS
from ray_ssd.families.survival.design import MAX_SHAPE, MIN_SHAPE
from ray_ssd.pilot.kinds import clusters, times, visits
from ray_ssd.pilot.variables import MOST_CATEGORIES


def test_a_pilots_limits_are_those_of_the_families():
    assert (visits.MOST_VISITS, clusters._LARGEST_SIZE_CV) == (MAX_VISITS, MAX_SIZE_CV)
    assert np.exp(times._LOG_SHAPES) == pytest.approx([MIN_SHAPE, MAX_SHAPE])
    assert min(MAX_LEVELS, MAX_CATEGORIES) >= MOST_CATEGORIES
