import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from ray_ssd.methods.linear.binning import bin_edges, sort_within_bins
from ray_ssd.methods.linear.interval import _order_statistics
from ray_ssd.methods.linear.method import LinearProxies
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
