"""At "no effect" every contrast asks whether p₁ > p₀, and a sum answers that without an integral.

Let h = B(a₀ + a₁, b₀ + b₁) / (B(a₀, b₀)·B(a₁, b₁)). Steps in the shapes lower Pr(p₁ < p₀) by known terms:

    raising       a₁ + 1 by h/a₁, and then b₀ + 1 by h/b₀
    exchanging    a₁ + 1, b₀ + 1, a₀ − 1 and b₁ − 1 at once, by h·(a₀ + b₀ + a₁ + b₁ − 1)/(a₁·b₀)

Either brings it to 0 when repeated, so it is the sum of the terms. Exchanging is the quicker, as long as
a₀ and b₁ last. The terms fall from the first if the treated group has the higher mean; otherwise the groups
are swapped. Trials go in tiles, as in `beta_tails`.
"""

import numpy as np

from ray_ssd.arrays import Floats, Ints
from ray_ssd.jit import exp_double, fma, inline, kernel
from ray_ssd.posteriors.beta_tails import (
    LEAST_TAIL,
    STEPS_IN_ROUND,
    TILE,
    TOLERANCE,
    in_range,
    log_fronts,
    scores_of,
)
from ray_ssd.posteriors.two_betas.integral import Shapes
from ray_ssd.posteriors.two_betas.tails import is_large

# Only very unequal groups need more, and the integral is then about as quick.
_MOST_ROUNDS = 500
# Term k is at most Π(1 − j/a₀) over j ≤ k of the first, and so for b₁. From here, the sum settles in time.
_LEAST_TO_EXCHANGE = 48.0


def no_effect_scores(parameters: Floats) -> Floats:
    """Φ⁻¹(Pr(p₁ > p₀)), to `beta_tails.SCORE_ERROR` within ±30. It is NaN where `tails` must find it."""
    scores = np.full(len(parameters), np.nan)
    columns, trials, raised, exchanged = _arranged(parameters)
    for part, exchanging in ((slice(raised), False), (slice(trials.size - exchanged, None), True)):
        if trials[part].size:
            a0, b0, a1, b1, a, b, p, q, sign = columns[:, part]
            # The powers of p and q cancel. At the pooled mean, none of the three is large.
            log_h = log_fronts(a0, b0, p, q) + log_fronts(a1, b1, p, q) - log_fronts(a, b, p, q)
            scores[trials[part]] = sign * scores_of(_summed(a0, b0, a1, b1, log_h, exchanging))
    return scores


@kernel
def _arranged(parameters: Floats) -> tuple[Floats, Ints, int, int]:
    """The trials to raise come first and those to exchange last, and it returns how many there are of each.

    A column has the shapes, with the higher mean second; their sums; the pooled p and q; the score's sign.
    """
    count = len(parameters)
    columns, trials = np.empty((9, count)), np.empty(count, np.int64)
    raised = exchanged = 0
    for i in range(count):
        a0, b0, a1, b1 = parameters[i, 0], parameters[i, 1], parameters[i, 2], parameters[i, 3]
        if is_large(Shapes(a0, b0), Shapes(a1, b1)) or not (in_range(a0, b0) and in_range(a1, b1)):
            continue
        # The processor could not foresee branches here.
        swapped = a1 * b0 < a0 * b1
        lower, higher = 2 * swapped, 2 - 2 * swapped
        exchanging = min(parameters[i, lower], parameters[i, higher + 1]) >= _LEAST_TO_EXCHANGE
        j = count - 1 - exchanged if exchanging else raised
        exchanged += exchanging
        raised += 1 - exchanging
        columns[lower, j], columns[lower + 1, j] = a0, b0
        columns[higher, j], columns[higher + 1, j] = a1, b1
        a, b = a0 + a1, b0 + b1
        columns[4, j], columns[5, j], columns[6, j], columns[7, j] = a, b, a / (a + b), b / (a + b)
        columns[8, j], trials[j] = lower - 1, i
    return columns, trials, raised, exchanged


@inline
def _raise(a0: float, b0: float, a1: float, b1: float, done: int, term: float) -> tuple[float, float]:
    """What a round adds, and the next term. The two ratios of a step's terms share one division."""
    a, b, added = a0 + a1, b0 + b1, 0.0
    for step in range(STEPS_IN_ROUND):
        k = float(done + step)
        first_under = (a + b + 2 * k) * (b0 + k)
        second_under = (a + b + (2 * k + 1)) * (a1 + (k + 1))
        shared = (a + k) * (a1 + b1 + k) / (first_under * second_under)
        added = fma(term, fma(shared, second_under, 1.0), added)
        term *= shared * ((b + k) * (a0 + b0 + k))
    return added, term


@inline
def _exchange(a0: float, b0: float, a1: float, b1: float, done: int, term: float) -> tuple[float, float]:
    added = 0.0
    for step in range(STEPS_IN_ROUND):
        k = float(done + step + 1)
        added += term
        term *= (a0 - k) * (b1 - k) / ((a1 + k) * (b0 + k))
    return added, term


@kernel
def _summed(a0: Floats, b0: Floats, a1: Floats, b1: Floats, log_h: Floats, exchanging: bool) -> Floats:
    """Pr(p₁ < p₀), held above the least tail. The terms are in units of h, so that they do not underflow."""
    tails = np.empty(a0.size + TILE)
    tile = np.empty((7, TILE))
    own_a0, own_b0, own_a1, own_b1, own_log_h = tile[0], tile[1], tile[2], tile[3], tile[4]
    # The next term is 0 once a trial has settled.
    term, total = tile[5], tile[6]
    for start in range(0, a0.size, TILE):
        for i in range(TILE):
            j = np.uint64(min(start + i, a0.size - 1))
            own_a0[i], own_b0[i], own_a1[i], own_b1[i], own_log_h[i] = a0[j], b0[j], a1[j], b1[j], log_h[j]
            term[i] = ((a0[j] + b0[j] + a1[j] + b1[j] - 1) / b0[j] if exchanging else 1.0) / a1[j]
            total[i] = 0.0
        for done in range(0, _MOST_ROUNDS * STEPS_IN_ROUND, STEPS_IN_ROUND):
            still_open = 0
            for i in range(TILE):
                if exchanging:
                    added, following = _exchange(own_a0[i], own_b0[i], own_a1[i], own_b1[i], done, term[i])
                else:
                    added, following = _raise(own_a0[i], own_b0[i], own_a1[i], own_b1[i], done, term[i])
                total[i] += added
                is_open = added > TOLERANCE * total[i]
                term[i] = following if is_open else 0.0
                still_open += is_open
            if not still_open:
                break
        for i in range(TILE):
            tail = max(exp_double(own_log_h[i]) * total[i], LEAST_TAIL)
            tails[np.uint64(start + i)] = tail if term[i] == 0 else np.nan
    return tails[: a0.size]
