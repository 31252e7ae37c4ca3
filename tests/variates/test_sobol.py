import numpy as np
import pytest
from scipy import stats
from scipy.stats import qmc

from ray_ssd.variates.sobol import scramble
from tests.designs import words


def test_a_scrambled_net_keeps_one_point_in_every_elementary_box():
    points = scramble(words(9, 1024)).astype(np.int64)
    assert all(np.unique(axis >> 22).size == 1024 for axis in points)
    for digits in range(11):
        boxes = (points[0] >> 32 - digits) * 1024 + (points[1] >> 22 + digits)
        assert np.unique(boxes).size == 1024


def test_each_point_is_uniform_and_its_axes_are_independent():
    points = np.array([scramble(words(2, 8, key=(key, 0)))[:, 5] for key in range(8000)]) / 2**32
    counts = np.histogram2d(*points.T, bins=16, range=[[0, 1]] * 2)[0]
    assert stats.chisquare(counts.ravel()).pvalue > 1e-4


def test_the_error_in_one_dimension_has_owens_variance_and_normal_tails():
    errors = np.array([scramble(words(1, 64, key=(key, 0))).mean() / 2**32 - 0.5 for key in range(4000)])
    assert stats.kstest(errors * np.sqrt(12 * 64**3), "norm").pvalue > 1e-4


@pytest.mark.parametrize(("count", "nets"), [(1, 3), (8, 2), (4096, 2)])
def test_each_digit_of_a_point_is_flipped_by_the_word_of_its_node(count, nets):
    random, digits = words(3, count * nets).astype(np.int64), count.bit_length() - 1
    cells = (qmc.Sobol(3, scramble=False).random(count).T * count).astype(np.int64)
    scrambled = np.split(scramble(random.astype(np.uint32), nets), nets, axis=1)
    for own, found in zip(np.split(random, nets, axis=1), scrambled, strict=True):
        expected = cells << 32 - digits | own >> digits
        for level in range(digits):
            nodes = 2**level + (cells >> digits - level)
            expected ^= (np.take_along_axis(own, nodes, axis=1) & 1) << 31 - level
        assert np.array_equal(found, expected)
