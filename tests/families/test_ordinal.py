"""Ordered categories against Whitehead's formula, closed forms, MCMC, and patients drawn one by one."""

import math

import numpy as np
import pytest
from scipy import optimize, special, stats

import ray_ssd
from experiments.accuracy.audit.families.ordinal import Ordinal as Plain
from experiments.accuracy.audit.families.ordinal import fit
from experiments.accuracy.audit.variates import Variates
from experiments.accuracy.ordinal import sampled_log_ratios
from ray_ssd.families.ordinal.kernel import fit_counts
from ray_ssd.planning.sensitivity import varied_model
from tests.designs import assert_share, changed, problem, simulate, starter, words

STARTER = starter("ordinal")


def fitted(counts):
    """From (data sets, groups, categories)."""
    return fit_counts(np.ascontiguousarray(np.transpose(counts), float))


def test_the_size_is_that_of_hmisc():
    """Its categories are the average of the two groups', so the control group's are solved for."""

    def control_below(average):
        return optimize.brentq(lambda p: (p + p / (p + 1.2 * (1 - p))) / 2 - average, 0, 1)

    control = np.diff([0, *map(control_below, (0.1, 0.3, 0.7)), 1]).tolist()
    design = changed(STARTER, design={"control": control, "odds_ratio": 1.2})
    # Whitehead's formula takes the information at no effect, which is right to a few parts in a thousand.
    assert 2 * ray_ssd.solve(design, draws=200_000).root == pytest.approx(3148, rel=0.004)


def test_two_categories_have_the_power_of_a_sum_over_both_counts():
    x, y = np.arange(31)[:, None], np.arange(46)
    cells = np.array(np.broadcast_arrays(y, 30 - x, x, 45 - y)) + 0.5
    z = np.log(cells[0] * cells[1] / cells[2] / cells[3]) / np.sqrt((1 / cells).sum(0))
    power = (stats.binom.pmf(x, 30, 0.2) * stats.binom.pmf(y, 45, 0.5) * (z > 1.959964)).sum()
    design = changed(STARTER, model={"allocation": 1.5}, design={"control": [0.8, 0, 0.2], "odds_ratio": 4})
    assert_share(np.mean(simulate(design, 30, 100_000).posteriors.tail_score(1.0) > 1.959964), power, 100_000)


def test_the_fit_is_that_of_the_plain_likelihood_with_empty_categories_and_separation():
    rng = np.random.default_rng(1)
    counts = rng.poisson(rng.lognormal(0, 2.5, (2000, 2, 6))) * (rng.random((2000, 2, 6)) < 0.6)
    counts = counts[counts.any(axis=2).all(axis=1)]
    (mode, sd), (plain_mode, plain_sd) = fitted(counts), fit(counts)
    assert np.abs((mode - plain_mode) / sd).max() < 1e-4
    assert sd == pytest.approx(plain_sd, rel=2e-3)
    assert fitted([[[9, 0, 0], [0, 0, 9]]])[0] == pytest.approx(2 * math.log(9.5 / 0.5))


def test_laplace_against_mcmc():
    counts = np.array([[5, 9, 15, 11], [2, 5, 16, 17]])
    [mode], [sd] = fitted([counts])
    draws = sampled_log_ratios(counts, 300)
    assert mode == pytest.approx(draws.mean(), abs=0.08 * sd)
    assert sd == pytest.approx(draws.std(), rel=0.04)


def test_each_look_and_the_step_between_them_are_distributed_as_with_patients():
    design = changed(
        STARTER,
        model={"allocation": 1.5},
        design={"control": [0.05, 0.3, 0.1, 0.4, 0.15], "odds_ratio": {"lognormal": [0.7, 0.3]}},
        prior={"odds_ratio": {"lognormal": [0.2, 1]}},
        looks={"at": [0.4], "futility": 0.3},
    )
    task, count = problem(design), 50_000
    ours = task.simulate(np.full(count, 31.0), words(task.dimension, count)).posteriors.tail_score(1.0)
    plain = Plain(design).simulate([13, 31], Variates(np.random.default_rng(1), 1, 8192))
    theirs = np.array([each.score(1.0) for each in plain])
    for combination in ([1, 0], [0, 1], [1, -1]):
        assert stats.ks_2samp(combination @ ours.reshape(2, -1), combination @ theirs).pvalue > 1e-3


def test_the_first_word_carries_the_estimate():
    task = problem(changed(STARTER, model={"allocation": 2}, looks={"at": [0.3, 0.5], "futility": 0.3}))
    block = words(task.dimension, 2000)
    last = np.log(task.simulate(np.full(2000, 300.0), block).posteriors.median()[-2000:])
    assert np.corrcoef(last, special.ndtri((block[0] + 0.5) / 2**32))[0, 1] > 0.99


@pytest.mark.parametrize("odds_ratio", [1e-30, 2, 1e6])
@pytest.mark.parametrize("control", [[1 / 30] * 30, [1e-9, 1 - 2e-9, 1e-9], [0.5, 1e-9, 0.5]], ids=len)
def test_a_trial_is_the_same_alone_as_in_a_batch_and_finite_at_any_size(control, odds_ratio):
    task = problem(changed(STARTER, design={"control": control, "odds_ratio": odds_ratio}))
    n, block = np.rint(np.geomspace(1, task.model.max_n, 12)), words(task.dimension, 12)
    together = task.score(n, block).scores
    assert together.tolist() == [task.score(n[[i]], block[:, [i]]).scores[0] for i in range(12)]
    assert np.isfinite(task.score(n.repeat(50), words(task.dimension, 600)).scores).all()


def test_few_patients_outside_one_category_get_a_caution():
    model = problem(changed(STARTER, design={"control": [0.9, 0.07, 0.03]})).model
    assert "only 3 outside" in model.cautions_at(30)[0]
    assert model.cautions_at(200) == []


def test_a_variation_moves_the_odds_at_every_cut():
    task = problem(STARTER)
    control = varied_model(task, task.model.variations()[1], 1.2).design.control
    moved = special.logit([0.1, 0.3, 0.7]) - special.logit(np.cumsum(control)[:-1])
    assert moved == pytest.approx(math.log(1.2))


def test_a_design_survives_its_own_dictionary():
    design = changed(STARTER, design={"control": [0.333] * 3}, prior={"odds_ratio": {"lognormal": [0, 1]}})
    assert ray_ssd.load(ray_ssd.load(design).to_dict()) == ray_ssd.load(design)


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({"control": [0.2, 0.3, 0.4]}, "control must sum to 1, but sums to 0.9"),
        ({"control": [0.2, 0.6, 1]}, "not the cumulative one"),
        ({"control": [0, 1, 0]}, "two categories or more"),
        ({"control": [1 / 31] * 31}, "the limit is 30"),
        ({"control": [20, 50, 30]}, "For 20%, write 0.2"),
        ({"control": 0.3}, "must be a list"),
        ({"control": None}, "control is missing"),
        ({"odds_ratio": 0}, "odds_ratio must be greater than 0"),
    ],
)
def test_bad_input_gets_its_cause(design, message):
    with pytest.raises(ray_ssd.InputError, match=message):
        ray_ssd.load(changed(STARTER, design=design))
