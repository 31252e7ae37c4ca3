"""Cluster-randomised trials against published answers, a patient-level simulation, and exact posteriors."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

import ray_ssd
from experiments.accuracy.audit.families.cluster import Cluster
from experiments.accuracy.audit.variates import Variates
from experiments.accuracy.cluster_trials import Setting, fitted, true_tails
from ray_ssd.families.cluster.kernel import Room, simulate_clusters
from ray_ssd.families.cluster.sizes import gamma_shape
from tests.designs import assert_share, changed, problem, simulate, starter, words

CONTINUOUS, BINARY = starter("cluster"), starter("cluster-binary")
UNCERTAIN_ICC = {"icc": {"uniform": [0.02, 0.3]}}
# One for each way in which trials are drawn.
DESIGNS = {
    "means": changed(CONTINUOUS, model={"allocation": 1.5}, design=UNCERTAIN_ICC),
    "unequal means": changed(CONTINUOUS, model={"allocation": 1.5}, design={"size_cv": 0.8, **UNCERTAIN_ICC}),
    "histogram": changed(BINARY, design={"treated": None, "control": 0.45, "effect": 0.2, **UNCERTAIN_ICC}),
    "table": changed(BINARY, model={"size": 35}, design={"treated": None, "effect": 0.15}),
    "unequal rates": changed(BINARY, design={"treated": None, "effect": 0.2, "size_cv": 0.7}),
}


def test_equal_sizes_have_the_answer_of_clusterpower():
    assert ray_ssd.solve(CONTINUOUS).n == 16
    assert_share(ray_ssd.curve(CONTINUOUS, 16, draws=400_000)["probability"][0], 0.801766, 400_000, errors=3)


def test_rates_need_the_normal_formulas_38_clusters_or_one_more_for_the_estimated_variance():
    assert ray_ssd.solve(BINARY).n in (38, 39)


def test_a_billion_clusters_are_drawn_like_a_few():
    for design, variance in ((CONTINUOUS, 10), (BINARY, 0.25)):
        found = simulate(design, 10**9, 4000).posteriors
        assert found.scale == pytest.approx(math.sqrt(variance * 1.9 / 1e10), rel=1e-3)
        assert found.location.std() == pytest.approx(found.scale[0], rel=4 / math.sqrt(8000))


@pytest.mark.parametrize("name", DESIGNS)
def test_every_look_agrees_with_patients(name):
    design, count = changed(DESIGNS[name], looks={"at": [0.5], "futility": 0.1}), 8192
    task = problem(design)
    ours = task.simulate(np.full(count, 8.0), words(task.dimension, count)).posteriors
    plain = Cluster(design).simulate([4, 8], Variates(np.random.default_rng(1), 2, count // 2))
    pairs = [
        (ours.tail_score(0.0).reshape(2, -1), np.array([look.score(0.0) for look in plain])),
        (np.log(ours.scale).reshape(2, -1), np.log([look.scale for look in plain])),
    ]
    for pair in pairs:
        features = [
            np.array([*x, *x**2, (x[1] - x[0]) ** 2, x[1] > np.median(pair[0][1]) + 1e-9]) for x in pair
        ]
        gap = features[0].mean(axis=1) - features[1].mean(axis=1)
        assert (abs(gap) < 4 * np.sqrt(sum(each.var(axis=1) for each in features) / count)).all()


@pytest.mark.parametrize("name", DESIGNS)
def test_a_trial_depends_on_nothing_but_its_size_and_words(name):
    task = problem(changed(DESIGNS[name], looks={"at": [0.3, 0.6], "futility": 0.1}))
    n, own = np.array([2.0, 40, 7, 3, 11]), words(task.dimension, 5)
    alone = [task.simulate(n[[i]], own[:, [i]]).posteriors.tail_score(0.0) for i in range(5)]
    assert (task.simulate(n, own).posteriors.tail_score(0.0).reshape(3, 5) == np.transpose(alone)).all()
    stated = ray_ssd.load(DESIGNS[name])
    assert ray_ssd.load(stated.to_dict()) == stated


def one_trial(size, cv=None, rate=0.5, icc=0.0, clusters=50_000):
    """Its clusters' sizes and events."""
    counts, shapes = np.full((2, 1, 1), clusters), np.array([gamma_shape(size, cv)] if cv else [])
    room, out = Room.of(counts, float(size)), (np.empty((1, 1, 3, 2)), np.empty((1, 1)))
    values = shapes, np.array([icc]), np.full((2, 1), rate), np.empty((0, 0))
    simulate_clusters(words(2, 1).copy(), counts, room, float(size), *values, *out)
    return room.sizes, np.rint(room.sizes * room.means)


@pytest.mark.parametrize(("size", "cv"), [(1.3, 0.5), (2, 0.1), (4.5, 0.13), (10, 0.6), (6, 2), (5000, 0.4)])
def test_sizes_are_whole_and_have_the_stated_mean_and_cv(size, cv):
    sizes, _ = one_trial(size, cv)
    assert sizes.min() >= 1
    assert (sizes == np.rint(sizes)).all()
    for values, expected in ((sizes, size), ((sizes - size) ** 2, (size * cv) ** 2)):
        assert abs(values.mean() - expected) < 4 * stats.sem(values)


@pytest.mark.parametrize(
    ("size", "rate", "icc"), [(40, 0.02, 0.3), (40, 0.9, 0.05), (3000, 0.3, 0.001), (100_000, 0.6, 1e-12)]
)
def test_a_clusters_events_are_beta_binomial(size, rate, icc):
    _, events = one_trial(size, rate=rate, icc=icc)
    law = stats.betabinom(size, rate * (1 / icc - 1), (1 - rate) * (1 / icc - 1))
    below = (law if icc > 1e-9 else stats.binom(size, rate)).pmf(np.arange(size + 1)).cumsum()
    found = np.bincount(events.astype(int), minlength=size + 1).cumsum() / events.size
    assert abs(found - below).max() < stats.kstwobign.isf(1e-4) / math.sqrt(events.size)


@pytest.mark.parametrize(
    ("design", "n"),
    [
        (changed(CONTINUOUS, model={"size": 20}, design={"effect": 0, "icc": 0.05, "size_cv": 0.6}), 4),
        (changed(BINARY, model={"allocation": 3}, design={"control": 0.4, "treated": 0.4, "icc": 0.05}), 3),
    ],
)
def test_few_clusters_hold_the_type_i_error(design, n):
    assert_share(np.mean(simulate(design, n, 40_000).posteriors.tail_score(0.0) > 1.96), 0.025, 40_000)


@pytest.mark.parametrize("cv", [None, 3])
@pytest.mark.parametrize("size", [1.01, 2, 1_000_000])
def test_extreme_designs_have_finite_posteriors(size, cv):
    outcomes = [(BINARY, {"control": 0, "treated": rate}) for rate in (0, 0.5, 1)] + [(CONTINUOUS, {})]
    for base, values in outcomes:
        for icc in (0, 0.999999):
            model = {"size": size if cv else round(size)}
            found = simulate(changed(base, model=model, design={**values, "icc": icc, "size_cv": cv}), 2, 500)
            assert np.isfinite(found.posteriors.tail_score(0.0)).all()
            assert (found.posteriors.scale > 0).all()


def test_the_variances_maximise_the_restricted_likelihood_of_the_patients():
    rng = np.random.default_rng(2)
    for icc in (0, 0.05, 0.2, 0.7):
        sizes = rng.integers(1, 12, (2, 4))
        cluster = np.repeat(np.arange(8), sizes.ravel())
        y = rng.normal(0, icc**0.5, 8)[cluster] + rng.normal(0, (1 - icc) ** 0.5, cluster.size)
        x = np.column_stack([np.ones(y.size), cluster >= 4])

        def deviance(ratio, y=y, x=x, cluster=cluster):
            inverse = np.linalg.inv(np.eye(y.size) + ratio * (cluster[:, None] == cluster))
            r = y - x @ np.linalg.solve(x.T @ inverse @ x, x.T @ inverse @ y)
            volumes = np.linalg.slogdet(x.T @ inverse @ x)[1] - np.linalg.slogdet(inverse)[1]
            return (y.size - 2) * np.log(r @ inverse @ r) + volumes

        means = np.bincount(cluster, y) / sizes.ravel()
        ratio, _ = fitted(sizes, means.reshape(2, 4), float(((y - means[cluster]) ** 2).sum()))
        assert deviance(ratio) < optimize.minimize_scalar(deviance, bounds=(0, 50)).fun + 1e-3


@pytest.mark.parametrize(
    ("setting", "error"),
    [
        ((15, 20, 0.6, 0.1), 0.005),
        ((38, 10, 0, 0.1, (0.1, 0.2)), 0.015),
        ((15, 20, 0.6, 0.1, (0.3, 0.5)), 0.015),
    ],
)
def test_the_posterior_is_near_that_of_the_whole_model_by_quadrature(setting, error):
    rng = np.random.default_rng(3)
    assert np.median([abs(np.array(true_tails(rng, Setting(*setting))) - 0.025) for _ in range(3)]) < error


def test_cautions_name_few_clusters_rare_events_and_wide_sizes():
    assert not problem(BINARY).model.cautions_at(39)
    assert not problem(BINARY).model.cautions()
    assert "only 5 clusters" in problem(CONTINUOUS).model.cautions_at(5)[0]
    # 8 × 10 × 0.1 / 1.9
    assert "rarer outcome is only 4.2" in problem(BINARY).model.cautions_at(8)[0]
    falling = changed(BINARY, design={"control": 0.2, "treated": None, "effect": -0.1})
    assert "rarer outcome is only 4.2" in problem(falling).model.cautions_at(8)[0]
    assert "size_cv above" in problem(changed(BINARY, design={"size_cv": 1.2})).model.cautions()[0]


@pytest.mark.parametrize(
    ("base", "change", "message"),
    [
        (CONTINUOUS, {"design": {"icc": 5}}, "design.icc .* below 1"),
        (CONTINUOUS, {"design": {"icc": -0.01}}, "design.icc .* negative estimate"),
        (CONTINUOUS, {"design": {"icc": {"normal": [0.05, 0.05]}}}, "design.icc must lie between 0 and 1"),
        (CONTINUOUS, {"design": {"icc": None}}, "design.icc is missing"),
        (CONTINUOUS, {"design": {"size_cv": 60}}, "design.size_cv .* from 0 to 3"),
        (CONTINUOUS, {"design": {"size": 10}}, r"design.size .* belongs in \[model\]"),
        (CONTINUOUS, {"model": {"size": 1}, "design": {"size_cv": 0.5}}, "design.size_cv must be 0"),
        (CONTINUOUS, {"model": {"size": 2.5}, "design": {"size_cv": 0.1}}, "design.size_cv .* at least 0.2"),
        (CONTINUOUS, {"model": {"size": 2.5}}, "model.size .* whole number"),
        (CONTINUOUS, {"model": {"size": [5, 10]}}, "model.size .* size_cv"),
        (CONTINUOUS, {"looks": {"sizes": [1, 8], "futility": 0.1}}, "Start at 2"),
        (BINARY, {"model": {"outcome": None}}, 'design.control .* outcome = "binary"'),
        (BINARY, {"model": {"outcome": "binery"}}, "Did you mean binary"),
        (BINARY, {"design": {"sigma": 1}}, "design.sigma does not apply to a binary outcome"),
        (BINARY, {"design": {"treated": None, "effect": -0.2}}, "design.effect .* outside 0 to 1"),
    ],
)
def test_bad_input_is_given_its_cause(base, change, message):
    with pytest.raises(ray_ssd.InputError, match=message):
        ray_ssd.load(changed(base, **change))


@pytest.mark.parametrize(
    "ask",
    [
        lambda: ray_ssd.curve(CONTINUOUS, 1),
        lambda: ray_ssd.evaluate(BINARY, 1),
        lambda: ray_ssd.detectable(changed(CONTINUOUS, model={"allocation": 0.25}), 4),
        lambda: ray_ssd.solve(CONTINUOUS, "linear", n0=1),
        lambda: ray_ssd.load(changed(CONTINUOUS, looks={"sizes": [1, 5], "efficacy": 0.999})),
    ],
)
def test_too_few_clusters_get_their_cause(ask):
    with pytest.raises(ray_ssd.InputError, match="Each group needs at least 2 clusters"):
        ask()


def test_a_number_of_clusters_is_no_key():
    for table in ("model", "design"):
        with pytest.raises(ray_ssd.InputError, match=f"{table}.clusters is what solve finds"):
            ray_ssd.load(changed(CONTINUOUS, **{table: {"clusters": 4}}))


def test_a_target_that_two_clusters_meet_is_cautioned():
    result = ray_ssd.solve(changed(CONTINUOUS, model={"size": 1000}, design={"icc": 0.001}))
    assert result.n is None
    assert "only 2 clusters" in result.message


def test_the_caution_on_rare_events_owns_to_the_excess_error_at_a_margin():
    rare = {"control": 0.005, "treated": 0.005, "icc": 0.05}
    design = changed(BINARY, model={"size": 100}, design=rare, criterion={"lower": None, "upper": 0.03})
    assert ray_ssd.curve(changed(design, design={"treated": 0.035}), 8, draws=4000)["probability"][0] > 0.06
    assert "well over it at a margin" in " ".join(problem(design).model.cautions_at(8))
