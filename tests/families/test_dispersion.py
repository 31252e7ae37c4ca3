"""Counts with dispersion or partial exposure: against references, plain patients, and MCMC."""

import math

import emcee
import numpy as np
import pytest
from scipy import special, stats

import ray_ssd
from experiments.accuracy.audit.families.patient_counts import negative_binomial_posterior
from ray_ssd.families.base.looks import Schedule
from ray_ssd.families.poisson.exposure import total_exposure
from ray_ssd.families.poisson.lattice import MAX_CELLS, lattice
from ray_ssd.families.poisson.posterior import estimates_of
from tests.designs import assert_share, changed, problem, starter, words

OVERDISPERSED = {
    "model": {"family": "poisson"},
    "design": {"control": 1.3, "treated": 0.91, "exposure": 1, "dispersion": 0.5},
    "criterion": {"type": "power", "upper": 1, "threshold": 0.975, "target": 0.9},
}
LEAVING = changed(OVERDISPERSED, design={"dispersion": None, "dropout_hazard": 0.223})


def power(design, n, draws=32_768):
    return ray_ssd.curve(design, n, draws=draws)["probability"].iloc[0]


def patients(rng, shape, rate, dispersion, hazard):
    """Their counts and exposures."""
    exposures = np.minimum(rng.exponential(1 / hazard, shape), 1) if hazard else np.ones(shape)
    frailty = rng.gamma(1 / dispersion, dispersion, shape) if dispersion else 1
    return rng.poisson(rate * exposures * frailty), exposures


def analysed(*groups):
    """The location, the scale and the degrees of freedom."""
    counts, exposures = (np.concatenate(each).astype(float) for each in zip(*groups, strict=True))
    which = np.repeat([0, 1], [len(group[0]) for group in groups])
    return estimates_of(which, counts, exposures, np.ones(which.size), np.ones((2, 1)))[:, 0]


def estimates(design, n, count, shares=()):
    """As (3, looks, trials)."""
    model = problem(design).model
    block = words(model.dimension + 2 * len(shares), count)
    interim = block[model.dimension :].reshape(2, len(shares), count)
    stages = Schedule(shares).stages(np.full(count, float(n)), 1)
    return np.array(model.estimates(stages, block[: model.dimension], interim))


def test_overdispersed_counts_need_what_walds_formula_says():
    result = ray_ssd.solve(OVERDISPERSED, draws=30_000)
    assert result.n == pytest.approx(237, rel=0.015)
    assert result.events == pytest.approx(result.n * (1.3 + 0.91))
    assert power(OVERDISPERSED, 152) == pytest.approx(0.74, abs=0.01)
    assert starter("counts") == OVERDISPERSED


def test_rpacts_size_has_its_power():
    values = {"control": 0.27529, "treated": 0.19271, "dispersion": 0.71}
    design = changed(OVERDISPERSED, design=values, criterion={"threshold": 0.99})
    # Its 1,270 is from Wald's formula, which holds the standard error fixed. A simulated Wald test does not.
    rng = np.random.default_rng(1)
    control, treated = (rng.poisson(rng.gamma(1270 / 0.71, 0.71 * m, 40_000)) for m in (0.27529, 0.19271))
    wald = np.log(control / treated) / np.sqrt(1 / control + 1 / treated + 2 * 0.71 / 1270)
    found = power(design, 1270)
    assert_share(found, np.mean(wald > stats.norm.ppf(0.99)), 20_000)
    assert found == pytest.approx(0.95, abs=0.01)


def test_a_small_trial_pays_for_the_dispersion_that_walds_test_takes_as_known():
    design = changed(
        OVERDISPERSED, design={"control": 5, "treated": 10}, criterion={"upper": None, "lower": 1}
    )
    rng = np.random.default_rng(1)
    groups = [patients(rng, (10_000, 21), rate, 0.5, 0)[0] for rate in (5, 10)]
    means = np.array([group.mean(axis=1, keepdims=True) for group in groups])
    size, values = np.geomspace(0.5, 20, 150), np.arange(np.max(groups) + 1)
    histograms = np.array([np.bincount(trial, minlength=values.size) for trial in np.hstack(groups)])
    likelihood = histograms @ (special.gammaln(values[:, None] + size) - special.gammaln(size))
    likelihood += 21 * (size * np.log(size) - (means + size) * np.log(means + size)).sum(axis=0)
    variance = ((1 / means[..., 0]).sum(axis=0) + 2 / size[likelihood.argmax(axis=1)]) / 21
    wald = np.log(means[1, :, 0] / means[0, :, 0]) / np.sqrt(variance)
    assert np.mean(wald > 1.96) == pytest.approx(0.803, abs=0.02)  # MKpower's figure is simulated too.
    # As in a regression: the variance is rescaled to its degrees of freedom, and the tail is Student's.
    assert_share(power(design, 21), np.mean(wald * math.sqrt(40 / 42) > stats.t.ppf(0.975, 40)), 10_000)


def test_patients_who_leave_still_give_their_exposure():
    result = ray_ssd.solve(LEAVING, draws=100_000)
    assert 168 <= result.n <= 171
    assert result.events == pytest.approx(result.n * (1.3 + 0.91) * -math.expm1(-0.223) / 0.223)


@pytest.mark.parametrize(("n", "leaving"), [(3, 0.5), (20, 5.0), (60, 0.223), (400, 0.02)])
def test_total_exposure_is_that_of_plain_patients(n, leaving):
    _, exposures = patients(np.random.default_rng(1), (10_000, n), 1, 0, leaving)
    drawn = total_exposure(np.full(20_000, float(n)), leaving, *words(2, 20_000))
    assert stats.ks_2samp(drawn, exposures.sum(axis=1)).pvalue > 0.001


def test_partial_exposure_with_looks_and_a_prior_against_patients():
    values = {"control": 2, "treated": 1, "exposure": 2, "dropout_hazard": 0.7}
    looks = {"at": [0.5], "efficacy": [0.99]}
    design = changed(LEAVING, model={"allocation": 2}, design=values, prior={"control": [4, 2]}, looks=looks)
    rng = np.random.default_rng(1)
    (y0, t0), (y1, t1) = (patients(rng, (40_000, n), mean, 0, 1.4) for n, mean in ((10, 4), (20, 2)))

    def below_1(n):
        scale = (2 + 2 * t0[:, :n].sum(1)) / (2 * t1[:, : 2 * n].sum(1))
        return stats.betaprime.cdf(1, 0.5 + y1[:, : 2 * n].sum(1), 4 + y0[:, :n].sum(1), scale=scale)

    assert_share(power(design, 10), np.mean((below_1(5) >= 0.99) | (below_1(10) >= 0.975)), 20_000)


def test_a_hazard_of_0_is_still_summed_exactly():
    plain, zero = (changed(LEAVING, design={"dropout_hazard": hazard}) for hazard in (None, 0))
    assert ray_ssd.curve(zero, 152).equals(ray_ssd.curve(plain, 152))
    assert problem(LEAVING).model.every_outcome(152) is None


@pytest.mark.parametrize("mean", [1e-12, 0.3, 40, 1e4, 1e9])
@pytest.mark.parametrize("dispersion", [0, 1e-9, 0.01, 1, 100])
def test_the_lattice_has_the_laws_moments_in_a_bounded_number_of_cells(mean, dispersion):
    counts, chances = lattice(mean, dispersion)
    assert counts.size < MAX_CELLS
    assert chances @ counts == pytest.approx(mean, rel=1e-9, abs=0)
    assert chances @ (counts - mean) ** 2 == pytest.approx(mean + dispersion * mean**2, rel=1e-3, abs=0)


@pytest.mark.parametrize(
    ("n", "mean", "dispersion", "hazard"),
    [(200, 1.3, 0.5, 0), (12, 2, 0, 0), (16, 300, 2, 0), (40, 3, 0.7, 0.8), (10, 200, 0.05, 2)],
)
def test_each_looks_analysis_is_distributed_as_that_of_plain_patients(n, mean, dispersion, hazard):
    values = {"control": mean, "treated": mean / 2, "dispersion": dispersion, "dropout_hazard": hazard}
    drawn = estimates(changed(OVERDISPERSED, model={"allocation": 2}, design=values), n, 8_000, (0.5,))
    rng, plain = np.random.default_rng(1), np.empty((3, 2, 2_000))
    for trial in range(2_000):
        groups = [patients(rng, k * n, mean / k, dispersion, hazard) for k in (1, 2)]
        plain[:, 0, trial] = analysed(*((y[: y.size // 2], t[: t.size // 2]) for y, t in groups))
        plain[:, 1, trial] = analysed(*groups)
    for summary in (
        lambda each: each[0, 1] / each[1, 1],
        lambda each: each[1, 0],
        lambda each: each[0, 1] - each[0, 0],
        lambda each: each[1, 1] / each[1, 0],
    ):
        assert stats.ks_2samp(summary(drawn), summary(plain)).pvalue > 0.001


def test_the_two_leads_decide_nearly_all_of_the_estimate():
    [location] = estimates(OVERDISPERSED, 237, 2_000)[0]
    control, treated = special.ndtri((words(4, 2_000)[:2] + 0.5) / 2**32)
    by_leads = treated * math.sqrt(1 / 0.91 + 0.5) - control * math.sqrt(1 / 1.3 + 0.5)
    assert np.corrcoef(location, by_leads)[0, 1] > 0.99


@pytest.mark.parametrize(("n", "mean", "dispersion"), [(15, 4, 0), (30, 30, 0.5), (150, 0.5, 3)])
def test_the_walk_along_the_grid_agrees_with_a_fine_one(n, mean, dispersion):
    rng = np.random.default_rng(1)
    groups = [patients(rng, (50, k * n), mean / k, dispersion, 0) for k in (1, 2)]
    plain = negative_binomial_posterior([counts for counts, _ in groups])
    location, scale, df = np.transpose([analysed(*((y[i], t[i]) for y, t in groups)) for i in range(50)])
    for p in (0.025, 0.975):
        assert (np.abs(stats.t.ppf(p, df, location, scale) - np.log(plain.quantile(p))) < 0.02 * scale).all()


@pytest.mark.parametrize(
    ("n", "mean", "dispersion", "hazard"), [(6, 10, 0.5, 0), (12, 3, 0, 0), (15, 4, 1, 1)]
)
def test_the_interval_holds_95_percent_of_mcmcs_draws(n, mean, dispersion, hazard):
    rng = np.random.default_rng(1)
    groups = [patients(rng, n, rate, dispersion, hazard) for rate in (mean, mean / 2)]

    def log_posterior(points):
        root = np.abs(points[:, 2:])
        size, total = root**-2, -root[:, 0]
        for log_rate, (y, t) in zip(points.T[:2, :, None], groups, strict=True):
            m, rate = np.exp(log_rate) * t, np.exp(log_rate[:, 0])
            each = special.gammaln(y + size) - special.gammaln(size) - size * np.log1p(m / size)
            total += (each + y * np.log(m / (m + size))).sum(axis=1)
            total += np.log(rate / (1 + rate)) / 2
        return total

    sampler = emcee.EnsembleSampler(200, 3, log_posterior, vectorize=True)
    start = rng.normal([math.log(mean), math.log(mean / 2), 0.7], 0.15, (200, 3))
    sampler.run_mcmc(emcee.State(start, random_state=np.random.RandomState(1).get_state()), 500)
    log_ratio = sampler.get_chain(discard=150) @ [-1, 1, 0]
    location, scale, df = analysed(*groups)
    for p in (0.025, 0.975):
        by_walker = (log_ratio < stats.t.ppf(p, df, location, scale)).mean(axis=0)
        assert by_walker.mean() == pytest.approx(p, abs=4 * stats.sem(by_walker))


@pytest.mark.parametrize("hazard", [None, 1e-25, 0.5, 1e25])
@pytest.mark.parametrize("dispersion", [0, 0.5, 100, {"lognormal": [0, 8]}])
def test_a_trial_is_finite_at_any_size_and_the_same_alone_as_in_a_batch(dispersion, hazard):
    values = {"control": {"lognormal": [0, 12]}, "treated": {"lognormal": [0, 12]}}
    task = problem(
        changed(OVERDISPERSED, design=values | {"dispersion": dispersion, "dropout_hazard": hazard})
    )
    n, block = np.rint(np.geomspace(1, 300 if hazard else 1e9, 60)), words(task.dimension, 60)
    together = task.score(n, block).scores
    assert np.isfinite(together).all()
    assert together[::7].tolist() == [task.score(n[[i]], block[:, [i]]).scores[0] for i in range(0, 60, 7)]


def test_a_group_without_events_is_evidence_and_no_events_at_all_are_none():
    none, ones = np.zeros(30), np.ones(30)
    location, scale, df = analysed((ones, ones), (none, ones))
    assert stats.t.cdf(0, df, location, scale) > 0.999
    assert analysed((none, ones), (none, ones))[0] == pytest.approx(0, abs=1e-9)


def test_the_analysis_holds_its_type_i_error_in_a_small_trial():
    null = changed(OVERDISPERSED, design={"control": 5, "treated": 5})
    assert_share(power(null, 12), 0.025, 32_768)


def test_the_dispersion_is_varied_and_a_design_survives_its_dictionary():
    design = changed(OVERDISPERSED, design={"dropout_hazard": 0.2}, prior={"effect": {"lognormal": [0, 1]}})
    loaded = ray_ssd.load(design)
    assert ray_ssd.load(loaded.to_dict()) == loaded
    assert {"the dispersion", "the dropout hazard"} <= {
        each.name for each in loaded.problem.model.variations()
    }
    assert "no overdispersion" in problem(LEAVING).model.likelihood


def test_cautions():
    model = problem(OVERDISPERSED).model
    assert model.cautions() == model.cautions_at(237) == []
    assert "Poisson events" in model.cautions_at(12)[0]
    assert "Both dropout" in problem(changed(LEAVING, model={"dropout": 0.2})).model.cautions()[0]
    assert "time unit" in problem(changed(LEAVING, design={"exposure": 52})).model.cautions()[0]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"prior": {"control": [1, 1]}}, r"prior.control .*effect = \{ lognormal"),
        ({"design": {"dispersion": -1}}, "dispersion must be 0 or more"),
        ({"design": {"dispersion": 101}}, "dispersion is 101; the limit is 100"),
        ({"design": {"treated": 2e6}}, "treated and exposure give"),
        ({"design": {"dropout_hazard": -1}}, "dropout_hazard must be 0 or more"),
        ({"design": {"dispersion": None, "dispersoin": 1}}, "Did you mean dispersion"),
        ({"design": {"dispersion": None}, "null": {"effect": 1, "dispersion": 1}}, "changes the model"),
        ({"design": {"dispersion": None}, "scenarios": {"dispersion": 1}}, "dispersion .*Add it there too"),
    ],
)
def test_bad_input_gets_its_cause(tables, message):
    with pytest.raises(ray_ssd.InputError, match=message):
        ray_ssd.load(changed(OVERDISPERSED, **tables))
