import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from ray_ssd.methods.linear.binning import bin_edges, sort_within_bins
from ray_ssd.methods.linear.interval import _order_statistics
from ray_ssd.methods.linear.lines import Lines, Points
from ray_ssd.methods.linear.method import LinearProxies
from ray_ssd.methods.linear.scales import Logits
from ray_ssd.methods.linear.ties import spread_ties
from tests.designs import POWER, PRECISION, changed, problem, replicate


def binned(sampler, n, bins):
    scores, strata = sampler.scores(np.array([0]), np.array([float(n)]), 1000)
    order = np.argsort(np.broadcast_to(strata[0], 1000), kind="stable")
    return np.sort(scores[0][order].astype(float).reshape(bins, -1), axis=1)


def power_share(first, second, n):
    logits = [special.logit(special.ndtr(s + special.ndtri(0.95))) for s in (first, second)]
    return np.mean(logits[0] + (logits[1] - logits[0]) * (n - 200) / 60 >= special.logit(0.95))


def precision_share(first, second, n):
    w = np.log(n / 200) / np.log(260 / 200)
    m0, m1 = (np.median(s, axis=1, keepdims=True) for s in (first, second))
    distance = np.abs(first - m0) ** (1 - w) * np.abs(second - m1) ** w
    return np.mean(m0 + w * (m1 - m0) + np.sign(first - m0) * distance >= 0)


@pytest.mark.parametrize(
    ("design", "bins", "share"),
    [
        (POWER, 1, power_share),
        (changed(POWER, design={"effect": {"uniform": [6, 8]}}), 10, power_share),
        (changed(PRECISION, design={"sigma": 10.07}), 1, precision_share),
        (PRECISION, 10, precision_share),
    ],
)
def test_the_root_is_where_plainly_drawn_lines_reach_the_target(design, bins, share):
    method, task = LinearProxies(n0=200, n1=260, draws=1000), problem(design)
    root = method.run(method.sampler(task, 1, range(1))).root[0]
    sampler = method.sampler(task, 1, range(1))
    first, second = binned(sampler, 200, bins), binned(sampler, 260, bins)
    assert share(first, second, root - 0.01) < task.criterion.target <= share(first, second, root + 0.01)


def test_a_start_beside_the_root_does_not_make_the_slope_noise():
    outcomes, _ = replicate(POWER, 300, "linear", n0=313)
    assert np.abs(outcomes.root - 313.38).max() < 25


@given(st.lists(st.integers(0, 6), min_size=5, max_size=60), st.integers(2, 5))
def test_bins_follow_the_ranks_of_strata_even_with_ties(values, bins):
    strata = np.array([values], np.float32)
    scores, _ = sort_within_bins(strata.copy(), strata, bin_edges(len(values), bins))
    assert scores[0].tolist() == sorted(values)


@pytest.mark.parametrize("count", [513, 514, 5000, 70_001])
@pytest.mark.parametrize("bins", [1, 3])
def test_long_bins_are_sorted_whatever_their_spread(count, bins):
    rng = np.random.default_rng(count)
    normal = rng.normal(size=count)
    rows = [normal, -np.sort(normal), rng.standard_cauchy(count), rng.poisson(30, count), 0 * normal]
    rows += [np.round(normal, 2), 1e6 + normal, 1e-36 * normal, np.clip(normal, -3, 3) * 1e38]
    scores, edges = np.array([*rows, np.append(normal[1:], np.inf)], np.float32), bin_edges(count, bins)
    expected = np.hstack([np.sort(part) for part in np.split(scores, edges[1:-1], axis=1)])
    assert np.array_equal(sort_within_bins(scores, None, edges)[0], expected)


@pytest.mark.parametrize("law", ["uniform", "standard_cauchy", "poisson"])
def test_trials_go_to_bins_by_a_stable_ranking_of_their_strata(law):
    rng = np.random.default_rng(2)
    scores, strata = rng.normal(size=(1, 3000)), getattr(rng, law)(size=(1, 3000))
    scores, strata = scores.astype(np.float32), strata.astype(np.float32)
    expected = np.sort(scores[0, np.argsort(strata[0], kind="stable")].reshape(10, -1))
    assert np.array_equal(sort_within_bins(scores, strata, bin_edges(3000, 10))[0].reshape(10, -1), expected)


def test_logits_are_those_of_the_probabilities_in_any_order_and_far_out():
    scores = np.random.default_rng(3).normal(0, 40, (2, 700)).astype(np.float32)
    z = scores + special.ndtri(0.95)
    expected = special.log_ndtr(z) - special.log_ndtr(-z) - special.logit(0.95)
    found = Logits(problem(POWER).criterion).points(scores, bin_edges(700, 1)).values
    assert found == pytest.approx(expected, rel=2e-7, abs=1e-7)


@pytest.mark.parametrize("needed", [1, 200, 499, 500])
def test_lines_in_any_order_reach_a_count_where_that_many_have_crossed(needed):
    rng = np.random.default_rng(4)
    crossings, slopes = rng.uniform(40, 400, (3, 500)), rng.uniform(0.1, 1, (3, 500))
    at, slopes = (Points(each.astype(np.float32)) for each in (slopes * (100 - crossings), slopes))
    lines, expected = (
        Lines(np.full(3, 100.0), at, slopes, bin_edges(500, 1)),
        np.sort(crossings)[:, needed - 1],
    )
    assert lines.roots(needed, 2.0, 1e4) == pytest.approx(expected, rel=2e-6)
    assert np.array_equal(np.ceil(lines.roots(needed, 2.0, 1e4, whole=True)), np.ceil(expected))


@given(st.lists(st.integers(-9, 9), min_size=6, max_size=60), st.integers(1, 5))
def test_order_statistics_of_pooled_bins_match_a_full_sort(values, bins):
    edges = bin_edges(len(values), bins)
    scores, _ = sort_within_bins(np.array([values], np.float32), None, edges)
    ranks = 0, len(values) // 3, len(values) - 1
    assert _order_statistics(scores, edges, *ranks)[:, 0].tolist() == [sorted(values)[rank] for rank in ranks]


def test_spreading_ties_keeps_the_order_and_every_success():
    scores = np.array([[-3, -3, -1, -1, 2, 2, 2, 2, 4, 4]], np.float32)
    spread_ties(scores, np.array([0, 10]))
    assert scores[0].tolist() == [-3, -2, -1, -0.5, 2, 2.5, 3, 3.5, 4, 4]
