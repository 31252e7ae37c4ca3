"""`solve` on counts, against plain sums over every outcome."""

import numpy as np
import pytest
from scipy import stats

import ray_ssd


def design_of(values, null=None, prior=None, family="binomial", **rule):
    tables = {
        "model": {"family": family},
        "design": values,
        "criterion": {"type": "power", "target": 0.8, **rule},
    }
    return tables | ({"null": null} if null else {}) | ({"prior": prior} if prior else {})


FLAT = {"control": [1, 1], "treated": [1, 1]}


@pytest.mark.parametrize(
    ("design", "n", "n_stable"),
    [
        (design_of({"rate": 1e-5}, upper=1e-4, threshold=0.95), 19_207, 39_072),
        (design_of({"control": 0.46, "treated": 0.54}, prior=FLAT, lower=0, threshold=0.975), 601, 616),
        (design_of({"control": 0.02, "treated": 0.03}, lower=0, upper=0, region="outside",
                   threshold=0.975), 3785, None),
        (design_of({"control": 0.02, "treated": 0.002}, {"treated": 0.02}, family="poisson",
                   upper=1, type_i_error=0.1), 229, None),
        (design_of({"rate": 0.0411925}, {"rate": 0.060782}, {"rate": [67.7024, 689.873]},
                   lower=0.0228494, upper=0.060782, type_i_error=0.025), 7422, 7485),
        # The first n at which 0.95ⁿ is at most 0.025.
        (design_of({"control": 1, "treated": 1}, {"effect": -0.05}, lower=-0.05, type_i_error=0.025), 72, 72),
        (design_of({"control": 0.2, "treated": 0}, upper=0, threshold=0.975), 27, None),
        (design_of({"rate": 1}, lower=0.9, upper=1, threshold=0.975), 24, 24),
    ],
)  # fmt: skip
def test_counts_are_summed_and_settled(design, n, n_stable):
    result = ray_ssd.solve(design)
    assert (result.n, result.draws, result.settled, result.message) == (n, 0, True, None)
    assert n_stable in (None, result.n_stable)


def flat_posteriors(n):
    """Pr(treated > control) is a hypergeometric tail (Altham, 1969). Rows are the control counts."""
    y0, y1 = np.ogrid[: n + 1, : n + 1]
    return stats.hypergeom.cdf(y1, 2 * n + 2, y0 + y1 + 1, n + 1)


def masses(n, control, treated):
    return np.outer(*(stats.binom.pmf(np.arange(n + 1), n, rate) for rate in (control, treated)))


def test_a_threshold_passes_over_no_outcome_that_only_the_design_reaches():
    def best_power(n):
        p, null, design = flat_posteriors(n).round(10), masses(n, 0.01, 0.01), masses(n, 0.3, 0.55)
        return max(design[p > cut].sum() for cut in np.unique(p) if null[p > cut].sum() <= 0.025)

    values, null = {"control": 0.3, "treated": 0.55}, {"control": 0.01, "treated": 0.01}
    result = ray_ssd.solve(design_of(values, null, FLAT, lower=0, type_i_error=0.025))
    assert result.n_stable == 1 + max(n for n in range(24, 40) if best_power(n) < 0.8)
    assert result.probability == pytest.approx(best_power(result.n))


@pytest.mark.parametrize("alpha", [0.025, 0.05])
def test_the_printed_threshold_is_the_one_that_holds(alpha):
    values = {"control": 0.5, "treated": 0.52}
    result = ray_ssd.solve(design_of(values, {"treated": 0.5}, lower=0, type_i_error=alpha))
    printed = float(str(result).split("at the threshold ")[1].split(".\n")[0])
    error, power = (
        ray_ssd.curve(design_of({**values, "treated": rate}, lower=0, threshold=printed), result.n)[
            "probability"
        ][0]
        for rate in (0.5, 0.52)
    )
    assert (printed, error <= alpha, power >= 0.8) == (result.threshold, True, True)


def test_no_size_is_promised_where_no_event_can_occur():
    design = design_of({"control": 0, "effect": 2}, lower=1, threshold=0.975)
    result = ray_ssd.solve({**design, "model": {"family": "binomial", "contrast": "ratio"}})
    assert (result.status, "perhaps no size" in result.message) == ("beyond-limit", True)
