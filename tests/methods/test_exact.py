"""The search by exact sums, against known answers and against plain sums at every size."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from ray_ssd.methods.auto.exact import solve_exactly
from ray_ssd.methods.base.outcomes import Status, round_up
from ray_ssd.trials.exact import Curve, exact_sum, exact_threshold
from tests.counts import Plain, problem_and_nulls, random_design
from tests.designs import changed, problem


def power(family, values, prior=None, **criterion):
    tables = {"model": {"family": family}, "design": values}
    tables["criterion"] = {"type": "power", "target": 0.8, **criterion}
    return tables | ({"prior": prior} if prior else {})


def answer(design, nulls=()):
    found = solve_exactly(*problem_and_nulls(design, nulls))
    assert found.status is Status.OK
    return int(round_up(found.root)), found.n_stable, found.met_early


def crossings(met):
    """The first size that is met and the one after the last that is not, from verdicts at n = 1, 2, …"""
    return np.argmax(met) + 1, np.flatnonzero(~np.array(met)).max() + 2


def one_rate_curve(rate, prior, lower, sizes):
    y, n = np.arange(max(sizes) + 1), np.array(sizes)[:, None]
    succeeds = stats.beta.sf(lower, prior[0] + y, prior[1] + np.maximum(n - y, 0)) >= 0.975
    return (stats.binom.pmf(y, n, rate) * succeeds).sum(axis=1)


def test_a_rare_event_has_teeth_thousands_of_sizes_long():
    assert answer(power("binomial", {"rate": 1e-5}, upper=1e-4, threshold=0.95)) == (19_207, 39_072, None)


def test_two_rates_near_a_half():
    flat = {"control": [1, 1], "treated": [1, 1]}
    design = power("binomial", {"control": 0.46, "treated": 0.54}, flat, lower=0, threshold=0.975)
    assert answer(design) == (601, 616, None)


def test_an_ab_test_of_two_against_three_per_cent():
    two_sided = {"lower": 0, "upper": 0, "region": "outside", "threshold": 0.975}
    design = power("binomial", {"control": 0.02, "treated": 0.03}, **two_sided)
    assert answer(design) == (3785, 3785, None)
    sums = [exact_sum(problem(design), n).probability for n in (3784, 3785)]
    assert sums == pytest.approx([0.79999, 0.80010], abs=5e-6)


def test_calibrated_counts_hold_both_their_size_and_their_threshold():
    design = power("poisson", {"control": 0.02, "treated": 0.002}, upper=1, type_i_error=0.1)
    null = {"control": 0.02, "treated": 0.02}
    assert answer(design, [null]) == (229, 229, None)
    gamma = exact_threshold(*problem_and_nulls(design, [null]), 229)
    assert Plain(design, null).power(229, gamma) <= 0.1
    assert Plain(design).power(229, gamma) >= 0.8


def test_one_calibrated_rate_is_the_exact_binomial_test():
    n = np.arange(1, 200)
    met = stats.binom.sf(stats.binom.isf(0.05, n, 0.2), n, 0.4) >= 0.8
    design = power("binomial", {"rate": 0.4}, lower=0.2, type_i_error=0.05)
    assert answer(design, [{"rate": 0.2}]) == (*crossings(met), None)
    assert crossings(met)[0] == 35


def test_a_null_can_share_an_uncertain_control_rate():
    task = problem(
        power("poisson", {"control": {"gamma": [24, 20]}, "treated": 0.6}, upper=1, threshold=0.975)
    )
    assert round_up(solve_exactly(task).root) == 53
    null = replace(task, model=task.model.replacing({"effect": 1}))
    assert exact_sum(null, 53).probability == pytest.approx(0.0253, abs=5e-5)


@pytest.mark.parametrize("prior", [[36, 64], [34, 62]])
def test_a_stretch_that_the_prior_decides_is_not_the_answer(prior):
    """The first prior meets the target with one patient, and the second needs a few."""
    sizes = range(1, 500)
    met = one_rate_curve(0.3, prior, 0.26, sizes) >= 0.7
    design = power("binomial", {"rate": 0.3}, {"rate": prior}, lower=0.26, threshold=0.975, target=0.7)
    n, stable, (first, last) = answer(design)
    assert (first, stable) == crossings(met)
    assert met[last - 1]
    assert not met[last : n - 1].any()
    assert met[n - 1]


def test_a_brief_dip_is_found_where_the_data_overturn_a_prior():
    """The posterior passes from one side of a two-sided test to the other between n = 1,024 and 2,048."""
    two_sided = {"lower": 0.5, "upper": 0.5, "region": "outside", "threshold": 0.975}
    design = power("binomial", {"rate": 0.95}, {"rate": [50, 1350]}, **two_sided)
    n, stable, (first, last) = answer(design)
    plain = Plain(design)
    assert min(plain.power(1024), plain.power(2048)) > 1 - 1e-9
    met = [plain.power(size) >= 0.8 for size in (last, last + 1, n - 1, n, stable)]
    assert (first, met) == (1, [True, False, False, True, True])


def test_the_ends_of_the_range():
    design = power("binomial", {"rate": 0.5}, {"rate": [50, 50]}, lower=0.2, threshold=0.975)
    assert solve_exactly(problem(design)).status is Status.MET_AT_MINIMUM
    found = solve_exactly(problem(changed(design, design={"rate": 0.1})))
    met = one_rate_curve(0.1, [50, 50], 0.2, range(1, 500)) >= 0.8
    assert (found.status, found.met_early) == (Status.BEYOND_LIMIT, (1, np.flatnonzero(met).max() + 1))


def test_a_prior_that_outlasts_the_sums_is_not_believed():
    strong = {"control": [3e6, 7e6], "treated": [3.01e6, 6.99e6]}
    design = power("binomial", {"control": 0.3, "treated": 0.297}, strong, lower=0, threshold=0.975)
    assert exact_sum(problem(design), 2**17).probability > 0.99
    assert solve_exactly(problem(design)) is None


def test_an_answer_just_short_of_what_is_dear_is_still_summed():
    design = power("poisson", {"control": 0.6, "treated": 0.8}, type="precision", length=3.2)
    task, (n, _, _) = problem(design), answer(design)
    assert exact_sum(task, 2 ** int(np.ceil(np.log2(n)))) is None
    assert exact_sum(task, n - 1).probability < 0.8 <= exact_sum(task, n).probability


@pytest.mark.parametrize("seed", range(24))
def test_random_designs_agree_with_every_outcome_at_every_size(seed):
    design, values = random_design(np.random.default_rng(seed), events=2.5, calibrated=seed % 3 == 0)
    task, nulls = problem_and_nulls(design, values)
    found, plain = solve_exactly(task, nulls), Plain(design)
    sizes = range(1, min((found.n_stable or 0) + 15, 70))
    gammas = [exact_threshold(task, nulls, n) if nulls else None for n in sizes]
    met = (
        np.array([plain.power(n, gamma) for n, gamma in zip(sizes, gammas, strict=True)])
        >= task.criterion.target
    )
    assert_describes(found, met)


@pytest.mark.parametrize("seed", range(200, 212))
def test_no_size_that_the_search_skips_would_change_its_answer(seed):
    design, values = random_design(
        np.random.default_rng(seed), events=25 if seed % 4 else 5, calibrated=seed % 4 == 0
    )
    task, nulls = problem_and_nulls(design, values)
    found = solve_exactly(task, nulls)
    sums = Curve(task, nulls).sums(range(1, min(int(1.3 * found.n_stable), 500)))
    assert_describes(found, np.array([each.probability for each in sums]) >= task.criterion.target)


def assert_describes(found, met):
    """`met` holds the verdicts from n = 1, and may end before the answer does."""
    if found.status is Status.MET_AT_MINIMUM:
        assert met.all()
        return
    n, (first, last) = int(round_up(found.root)), found.met_early or (None, 0)
    assert not met[: (first or n) - 1].any()
    assert not met[last : n - 1].any()
    assert met[found.n_stable - 1 :].all()
    assert not met[found.n_stable - 2 : found.n_stable - 1].any()
    assert all(met[size - 1 : size].all() for size in (n, first, last) if size)
