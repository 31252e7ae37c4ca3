"""Draws from a design prior's table, against SciPy's distributions."""

import numpy as np
import pytest
from scipy import special, stats

from ray_ssd.priors.design import DesignPrior
from ray_ssd.priors.design_table import TABLE_ERROR, QuantileTable
from tests.designs import words

# Any words; and those on either side of every joint between pieces, and at both ends.
JOINTS = np.outer(2.0 ** np.arange(15, 27), np.arange(16, 33)).astype(np.int64).reshape(-1, 1) - np.arange(2)
NEAR = np.append(JOINTS, [0, 1, 1000])
WORDS = np.unique(np.concatenate([words(1, 4000)[0], NEAR, 2**32 - 1 - NEAR])).astype(np.uint32)
P = (WORDS + 0.5) / 2**32


@pytest.mark.parametrize(
    ("prior", "law"),
    [
        (DesignPrior("normal", 5, 2), stats.norm(5, 2)),
        (DesignPrior("normal", 1e9, 1e-3), stats.norm(1e9, 1e-3)),
        (DesignPrior("normal", 0, 1, -0.5, 3), stats.truncnorm(-0.5, 3)),
        (DesignPrior("lognormal", 0, 5), stats.lognorm(5)),
        (DesignPrior("beta", 30, 70), stats.beta(30, 70)),
        (DesignPrior("beta", 0.5, 400), stats.beta(0.5, 400)),
        (DesignPrior("beta", 0.05, 0.05), stats.beta(0.05, 0.05)),
        (DesignPrior("beta", 0.001, 0.002), stats.beta(0.001, 0.002)),
        (DesignPrior("gamma", 0.01, 1), stats.gamma(0.01)),
        (DesignPrior("gamma", 100, 50), stats.gamma(100, scale=0.02)),
    ],
)
def test_draws_are_quantiles_and_keep_their_order(prior, law):
    drawn = prior.draw(WORDS)
    rounding = 2e-15 * np.abs(drawn) + 1e-300
    assert (law.cdf(drawn - rounding) <= P + TABLE_ERROR).all()
    assert (law.cdf(drawn + rounding) >= P - TABLE_ERROR).all()
    assert (np.diff(drawn) >= -rounding[1:] / 8).all()
    assert np.array_equal(drawn, np.clip(drawn, *law.support()))
    assert np.array_equal(drawn[::40], [prior.draw(word)[0] for word in WORDS[::40, None]])


@pytest.mark.parametrize("shapes", [(30, 70), (0.5, 0.5), (0.05, 0.05)])
def test_few_draws_need_the_function_itself(shapes):
    asked = []

    def quantile(p):
        asked.append(p.size)
        return special.betaincinv(*shapes, p)

    table = QuantileTable(quantile)
    asked.clear()
    table((np.arange(100_000) + 0.5) / 100_000)
    assert sum(asked) < 200


def test_a_piece_with_a_jump_is_left_to_the_function():
    def quantile(p):
        return p + (p > 0.3)

    assert QuantileTable(quantile)(P) == pytest.approx(quantile(P), abs=TABLE_ERROR)


def test_a_beta_prior_with_a_shape_of_1000_has_its_own_quantiles():
    drawn = DesignPrior("beta", 1000.0, 1e9, 0, 1).draw(WORDS)
    assert stats.beta.cdf(drawn, 1000, 1e9) == pytest.approx((WORDS + 0.5) / 2**32, abs=1e-9)
