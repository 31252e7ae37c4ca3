"""Repeated measures against closed forms, quadrature, and patients with their whole correlation matrix."""

import math

import numpy as np
import pytest
from scipy import special, stats

import ray_ssd
from experiments.accuracy.audit.families.repeated import Repeated as Plain
from experiments.accuracy.audit.variates import Variates
from experiments.accuracy.repeated import exact_tails
from ray_ssd.families.repeated.kernel import Draws, fit_trials
from ray_ssd.planning.sensitivity import varied_model
from tests.designs import assert_share, changed, problem, simulate, starter, words

STARTER = starter("repeated")
EVERY_ANALYSIS = pytest.mark.parametrize(
    "design",
    [
        changed(
            STARTER,
            model={"estimand": estimand, "structure": structure, "times": [0, 0.5, 2, 3], "allocation": 1.5},
            design={"sigma": 2, "correlation": 0.6, "retention": [0.95, 0.8, 0.8, 0.55]},
        )
        for estimand in ("last", "slope")
        for structure in ("exchangeable", "ar1")
    ],
    ids=lambda design: "{estimand}-{structure}".format(**design["model"]),
)


def variates(count):
    return Variates(np.random.default_rng(1), 1, count)


def test_the_variance_factor_is_that_of_lu_luo_and_chen():
    design = changed(STARTER, design={"correlation": 0.5 ** (1 / 3)})
    model, n = problem(design).model, 10**6
    assert model.expected(model.stages_at(n)).scale.item() ** 2 * n / 2 == pytest.approx(1.23318, abs=1e-5)
    assert np.mean(simulate(design, n, 2000).posteriors.scale ** 2) * n / 2 == pytest.approx(
        1.23318, abs=2e-4
    )
    # Their 77.4 takes the variances as known. Estimating them costs a t test about one more patient.
    assert 77.4 < ray_ssd.solve(design, draws=200_000).root < 78.6


def test_without_dropout_an_exchangeable_slope_has_the_power_of_its_exact_t_test():
    times, n = np.array([0, 1, 3, 7]), 4
    design = changed(
        STARTER,
        model={"times": times.tolist(), "estimand": "slope", "structure": "exchangeable"},
        design={"effect": 0.2, "correlation": 0.5, "retention": None},
    )
    shift = 0.2 / math.sqrt(2 * 0.5 / (n * times.size * times.var()))
    df = 2 * n * (times.size - 1) - 2
    found = ray_ssd.curve(design, n, draws=50_000)["probability"].item()
    assert_share(found, stats.nct.sf(stats.t.ppf(0.975, df), df, shift), 50_000)
    assert np.median(simulate(design, n, 100).posteriors.df) == pytest.approx(df, rel=0.01)


def as_draws(groups, ar1):
    """The variates from which the kernel, at ρ = 0, rebuilds the statistics of these very patients."""
    trials, _, visits = groups[0].outcomes.shape
    counts, means, contrasts, within = np.zeros((4, 2, visits, 1, trials))
    products, squares = np.zeros((2, visits, 1, trials))

    def centred(values, among):
        mean = (values * among).sum(1) / np.maximum(among.sum(1), 1)
        return mean, (values - mean[:, None]) * among

    for group, (y, seen) in enumerate(groups):
        for j in range(visits):
            here, left = seen[..., j], seen[..., max(j - 1, 0)] & ~seen[..., j]
            state = y[..., j - 1 if ar1 else 0 : j].mean(2) if j else 0 * y[..., 0]
            (mean, dy), (stayed, ds) = centred(y[..., j], here), centred(state, here)
            gone, dl = centred(state, left)
            k, lost = here.sum(1), left.sum(1)
            counts[group, j], means[group, j] = k, mean * np.sqrt(k)
            contrasts[group, j] = (stayed - gone) * np.sqrt(k * lost / np.maximum(k + lost, 1))
            within[:, j, 0] += (ds**2).sum(1), (dl**2).sum(1)
            products[j] += (ds * dy).sum(1)
            squares[j] += (dy**2).sum(1)
    along = products / np.sqrt(np.maximum(within[0], 1e-30))
    return Draws(
        counts, *(x.astype(np.float32) for x in (means, along, squares - along**2, contrasts, within))
    )


def fitted(design, groups):
    visits, times = problem(design).model._visits, design["model"]["times"]
    location, scale, df = fit_trials(visits, np.zeros(len(groups[0].seen)), as_draws(groups, visits.ar1))[
        :, 0
    ]
    span = times[-1] - times[0] if visits.slope else 1
    return location / span, scale / span, df


@EVERY_ANALYSIS
def test_the_fit_is_that_of_whole_matrices_and_close_to_the_exact_posterior(design):
    plain = Plain(design)
    groups = plain.patients(12, variates(16))
    (location, scale, df), expected = fitted(design, groups), plain.fit(groups)
    assert location == pytest.approx(expected.location, abs=1e-3 * scale.min())
    assert scale == pytest.approx(expected.scale, rel=1e-3)
    assert df == pytest.approx(expected.df, rel=0.01)
    ends = stats.t.ppf([[0.025], [0.975]], df, location, scale)
    assert np.abs(exact_tails(plain, groups, ends) - [[0.025], [0.975]]).max() < 0.008


@EVERY_ANALYSIS
def test_each_look_and_the_step_between_them_are_distributed_as_with_patients(design):
    design = changed(
        design, design={"correlation": {"uniform": [0.4, 0.9]}}, looks={"at": [0.6], "futility": 0.3}
    )
    task, count = problem(design), 40_000
    found = task.simulate(np.full(count, 10.0), words(task.dimension, count)).posteriors
    plain = Plain(design).simulate([6, 10], variates(2048))
    for name in ("location", "scale", "df"):
        ours, theirs = getattr(found, name).reshape(2, -1), np.array([getattr(p, name) for p in plain])
        for combination in ([1, 0], [0, 1], [1, -1]):
            assert stats.ks_2samp(combination @ ours, combination @ theirs).pvalue > 1e-4


@EVERY_ANALYSIS
def test_the_type_i_error_holds_in_a_small_trial(design):
    scores = simulate(changed(design, design={"effect": 0}), 10, 100_000).posteriors.tail_score(0.0)
    assert np.mean(np.abs(scores) > special.ndtri(0.975)) / 2 == pytest.approx(0.025, abs=0.003)


@EVERY_ANALYSIS
def test_the_first_word_carries_the_estimate(design):
    task = problem(changed(design, looks={"at": [0.3, 0.5], "futility": 0.3}))
    block = words(task.dimension, 2000)
    last = task.simulate(np.full(2000, 100.0), block).posteriors.location[-2000:]
    assert np.corrcoef(last, special.ndtri((block[0] + 0.5) / 2**32))[0, 1] > 0.99


@EVERY_ANALYSIS
@pytest.mark.parametrize("correlation", [0, 1 - 1e-12])
def test_a_trial_is_the_same_alone_as_in_a_batch_and_finite_at_any_size(design, correlation):
    task = problem(changed(design, design={"correlation": correlation}, looks={"at": [0.5], "futility": 0.3}))
    n, block = np.rint(np.geomspace(2, task.model.max_n, 12)), words(task.dimension, 12)
    together = task.score(n, block).scores
    assert together.tolist() == [task.score(n[[i]], block[:, [i]]).scores[0] for i in range(12)]
    found = task.simulate(n.repeat(500), words(task.dimension, 6000)).posteriors
    assert np.isfinite([found.location, np.log(found.scale), found.df]).all()


def test_a_trial_in_which_a_group_misses_the_last_visit_says_nothing():
    design = changed(STARTER, design={"effect": 50, "retention": [1, 0.9, 0.5, 0.1]})
    scores = simulate(design, 5, 20_000).posteriors.tail_score(0.0)
    assert_share(np.mean(np.abs(scores) < 1e-3), 1 - (1 - 0.9**5) ** 2, 20_000)
    assert "only 0.5 at the last visit" in problem(design).model.cautions_at(5)[0]
    assert problem(design).model.cautions_at(60) == []


def test_a_correlation_meant_for_neighbouring_visits_gets_a_caution():
    [caution] = problem(changed(STARTER, model={"times": [0, 28, 56, 84]})).model.cautions()
    assert "correlation = 0.992062" in caution
    assert problem(STARTER).model.cautions() == []


def test_variations_move_the_decay_and_those_who_leave():
    task = problem(STARTER)
    *_, decay, leaving = (varied_model(task, each, 1.2).design for each in task.model.variations())
    assert decay.correlation == pytest.approx(0.8**1.2)
    assert leaving.retention == pytest.approx((1, 0.88, 0.76, 0.64))


def test_a_design_survives_its_own_dictionary():
    design = changed(STARTER, design={"correlation": {"beta": [8, 2]}}, prior={"effect": {"normal": [0, 1]}})
    assert ray_ssd.load(ray_ssd.load(design).to_dict()) == ray_ssd.load(design)


@pytest.mark.parametrize(
    ("model", "design", "message"),
    [
        ({"structure": "exchangeable"}, {"correlation": -0.4}, "correlation must be above -0.3333"),
        ({"structure": "exchangeable"}, {"correlation": {"uniform": [-0.6, 0]}}, "between -0.333333 and 1"),
        ({}, {"correlation": -0.1}, "correlation must be 0 or more for ar1"),
        ({}, {"correlation": 1}, "strictly between -1 and 1"),
        ({}, {"correlation": None}, "correlation is missing"),
        ({}, {"retention": [1, 0.8, 0.9, 0.7]}, "retention rises from 0.8 to 0.9 at visit 3"),
        ({}, {"retention": [1, 0.8]}, "each of the 4 visits"),
        ({}, {"retention": [1, 0.8, 0.5, 0]}, "nobody at the last visit"),
        ({"dropout": 0.1}, {}, "dropout would count again"),
        ({"times": [1, 3, 3, 4]}, {}, "times must rise, but 3 follows 3"),
        ({"times": [1, 1 + 1e-9, 3, 4]}, {}, "Keep one of them"),
        ({"times": [1]}, {}, "two visits or more"),
        ({"times": list(range(51))}, {}, "the limit is 50"),
        ({"times": None}, {}, "times is missing"),
    ],
)
def test_bad_input_gets_its_cause(model, design, message):
    with pytest.raises(ray_ssd.InputError, match=message):
        ray_ssd.load(changed(STARTER, model=model, design=design))
