from collections import defaultdict
from itertools import compress

import numpy as np
import pytest

from ray_ssd.methods.robbins_monro.bolstering import History
from ray_ssd.methods.robbins_monro.method import RobbinsMonro
from tests.designs import POWER, POWER_ROOT, PRECISION, PRECISION_ROOT, problem, replicate


def plain_chain(method, index):
    sampler = method.sampler(problem(POWER), 1, range(index, index + 1))
    n, iterates, seen = float(method.n0), [], defaultdict(list)
    for r in range(1, method.draws + 1):
        iterates.append(n)
        seen[n].append(float(sampler.step(slice(None), np.array([n]))[0] >= 0))
        response = np.mean(seen[n]) if method.variant == "bolstered" else seen[n][-1]
        n -= method.c / (r + 1) ** method.b * (response - 0.8)
        n = float(max(round(n) if method.variant == "bolstered" else n, 2))
    return np.mean(iterates[method.burn_in :])


@pytest.mark.parametrize("variant", ["continuous", "bolstered"])
def test_chains_follow_the_recursion_written_plainly(variant):
    method = RobbinsMonro(variant=variant, c=1000, b=2 / 3, n0=250, draws=1100, burn_in=130)
    roots = method.run(method.sampler(problem(POWER), 1, range(40))).root
    assert roots[[0, 17, 39]] == pytest.approx([plain_chain(method, index) for index in (0, 17, 39)])


def test_stalled_and_unconverged_chains_are_flagged_and_converged_ones_are_not():
    common = {"name": "robbins-monro", "b": "5/6", "n0": 100}
    assert set(replicate(PRECISION, 30, c=15, **common)[0].flag) == {"unconverged"}
    assert set(replicate(PRECISION, 30, c=500, **common)[0].flag) == {None}
    assert set(replicate(PRECISION, 30, c=500, variant="bolstered", **common)[0].flag) == {"stalled"}


@pytest.mark.parametrize(
    ("design", "root", "tolerance"), [(POWER, POWER_ROOT, 15), (PRECISION, PRECISION_ROOT, 2.5)]
)
def test_a_tolerance_stops_chains_early_and_is_met(design, root, tolerance):
    outcomes, sampler = replicate(design, 1000, "robbins-monro", c=1000, b="2/3", n0=250, tolerance=tolerance)
    assert sampler.draws.mean() < 7000
    assert np.unique(sampler.draws).size > 1
    assert np.mean(np.abs(outcomes.root - root) <= tolerance) > 0.95 - 3 * np.sqrt(0.95 * 0.05 / 1000)


def test_a_chain_that_stalls_near_the_root_is_scored_and_one_far_from_it_is_not():
    # With so small a gain, no step moves n. The curve is steep: hardly a trial succeeds at 170.
    frozen = {"name": "robbins-monro", "variant": "bolstered", "c": 0.1, "b": 1, "draws": 2000}
    near, far = (replicate(PRECISION, 5, n0=n0, **frozen)[0] for n0 in (170, 60))
    assert (set(near.root), set(near.flag)) == ({170}, {"stalled"})
    assert set(far.status) == {"not-reached"}


def test_a_history_keeps_every_chains_tallies_as_it_grows_and_loses_chains():
    rng, history = np.random.default_rng(1), History(300)
    tallies, n = [defaultdict(list) for _ in range(300)], np.ones(300)
    for step in range(400):
        if step == 250:
            kept = rng.random(n.size) < 0.5
            history.keep(kept)
            tallies, n = list(compress(tallies, kept)), n[kept]
        # Multiples of 32 share their last bits, and so their slots.
        n = np.where(rng.random(n.size) < 0.6, 32.0 * rng.integers(1, 150, n.size), n)
        scores = rng.normal(size=n.size)
        for tally, size, score in zip(tallies, n.tolist(), scores.tolist(), strict=True):
            tally[size].append(score >= 0)
        expected = [sum(tally[size]) / len(tally[size]) for tally, size in zip(tallies, n, strict=True)]
        assert history.responses(n, scores).tolist() == expected
