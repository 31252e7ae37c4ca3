"""What power tends to under a standard normal design prior, where that is not the probability of H1."""

import pytest
from scipy import stats

import ray_ssd
from tests.designs import changed

DESIGN = {
    "model": {"family": "normal", "known_sigma": True},
    "design": {"mean": {"normal": [0, 1]}, "sigma": 1},
    "criterion": {"type": "power", "lower": 0, "threshold": 0.975, "target": 0.8},
}
CALIBRATED = changed(DESIGN, criterion={"threshold": None, "type_i_error": 0.025}, null={"mean": -0.5})
# θ > 0, and the mean of four patients is above Φ⁻¹(0.7) / 2.
PASSES_THE_LOOK = stats.multivariate_normal.cdf([0, -stats.norm.ppf(0.7) / 2], cov=[[1, 1], [1, 1.25]])


@pytest.mark.parametrize(
    ("design", "ceiling"),
    [
        (CALIBRATED, stats.norm.cdf(0.5)),
        (
            changed(CALIBRATED, null={"mean": 0}, criterion={"also": [{"upper": 1, "threshold": 0.8}]}),
            stats.norm.cdf(1) - 0.5,
        ),
        (changed(DESIGN, looks={"sizes": [4], "futility": 0.7}), PASSES_THE_LOOK),
        (
            changed(DESIGN, looks={"at": [0.5], "futility": {"upper": 0.5, "threshold": 0.8}}),
            stats.norm.sf(0.5),
        ),
    ],
)
def test_the_ceiling_counts_nulls_rules_and_futility(design, ceiling):
    result = ray_ssd.solve(design)
    assert result.status == "above-ceiling"
    assert result.ceiling == pytest.approx(ceiling, abs=0.002)


def test_success_between_a_null_and_h1_is_called_an_error():
    result = ray_ssd.solve(changed(CALIBRATED, design={"mean": -0.1}))
    assert result.status == "not-in-hypothesis"
    assert "a success would be an error" in result.message
