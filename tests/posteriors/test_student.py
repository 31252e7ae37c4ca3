import numpy as np
import pytest
from scipy import special, stats

from ray_ssd.posteriors import student

DEGREES = [1, 3.5, 23.9, 24, 40, 626, 1e7]


@pytest.mark.parametrize("df", DEGREES)
def test_tail_scores_meet_their_bound_and_stay_ordered(df):
    t = np.geomspace(1e-4, 1e4, 3001)
    scores = student.Student(t, np.ones_like(t), np.full_like(t, df)).tail_score(0.0)
    exact = -special.ndtri(stats.t.sf(t, df))
    known = np.isfinite(exact)
    bound = np.where(exact < 8, student.TAIL_SCORE_ERROR, 0.002) * np.maximum(1, exact)
    assert (np.abs(scores - exact) < bound)[known].all()
    assert (np.diff(scores) > 0).all()
    assert np.array_equal(student.Student(-t, np.ones_like(t), np.full_like(t, df)).tail_score(0.0), -scores)


@pytest.mark.parametrize("df", DEGREES)
def test_lengths_meet_their_bound(df):
    posterior = student.Student(np.zeros(1), np.full(1, 3.0), np.full(1, float(df)))
    for level in [*np.linspace(0.05, 0.99, 48), 0.999, 0.999999]:
        exact = 6 * stats.t.ppf((1 + level) / 2, df)
        assert posterior.length(level, False)[0] == pytest.approx(exact, rel=student.LENGTH_RELATIVE_ERROR)


def test_tail_scores_with_few_degrees_of_freedom_are_exact_from_the_centre_to_the_far_tails():
    rng = np.random.default_rng(1)
    df = rng.choice([*range(1, 24), 0.5, 7.25], 20_000)
    t = np.append(rng.choice([-1, 1], df.size - 1) * 10 ** rng.uniform(-4, 9, df.size - 1), 0)
    exact = np.sign(t) * stats.norm.isf(stats.t.sf(np.abs(t), df))
    assert student.Student(t, np.ones_like(t), df).tail_score(0.0) == pytest.approx(exact, rel=0, abs=1e-11)
