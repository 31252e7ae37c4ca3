"""The probability of success near one design: against n, and against θ."""

import math
from dataclasses import replace

import numpy as np

from ray_ssd.arrays import Floats
from ray_ssd.errors import RunError
from ray_ssd.planning.nulls import boundaries
from ray_ssd.planning.recommendation import Recommendation
from ray_ssd.trials.exact import curve_of
from ray_ssd.trials.expectations import design_thetas
from ray_ssd.trials.measurement import Gauge, Ledger, Probability, estimate_probability
from ray_ssd.trials.problem import Problem

# A curve that is summed costs little, and shows its teeth only if the sizes near n are all there.
_SUMMED_SIZES, _TEETH = 61, 10
_FEWEST_IN_NETS = 2**13
# The values of θ, and the trials at each: of a cheap model, and of a dear one.
_CHEAP_EFFECTS, _DEAR_EFFECTS = (21, 2**13), (5, 128)
# θ goes beyond the design and the boundaries by this share of their range.
_BEYOND = 0.35


def against_size(problem: Problem, result: Recommendation) -> Floats:
    """A row (n, probability, standard error) for each size, at the thresholds of `problem`."""
    assert result.n is not None
    model, n = problem.model, result.n
    summed = not (result.draws or result.probability_se)
    count = _SUMMED_SIZES if summed else problem.budget.report_sizes
    spread = np.rint(n * np.linspace(0.4, 1.6, count))
    if result.met_early:
        spread = np.rint(np.geomspace(max(result.met_early[0] / 2, 1), 1.6 * n, 2 * count))
    near = range(n - _TEETH, min(result.n_stable or n, n + 4 * _TEETH) + _TEETH) if summed else [n]
    sizes = np.unique(np.clip([*spread, *near], model.min_n, model.max_n)).astype(int).tolist()
    if summed and all(map((curve := curve_of(problem)).can_sum, sizes)):
        return np.array([(each.n, each.probability, 0.0) for each in curve.sums(sizes)])
    if problem.budget.nets:
        gauge = Gauge(problem, result.seed, "curve", Ledger())
        return np.array([(size, *_sharp_enough(gauge, size)) for size in sizes])
    draws = problem.budget.report_curve
    return np.array([(size, *estimate_probability(problem, size, draws, result.seed)) for size in sizes])


def _sharp_enough(gauge: Gauge, n: int) -> Probability:
    """Nets usually reach the error of `report_curve` independent trials with a fraction of them."""
    draws = gauge.problem.budget.report_curve
    count = _FEWEST_IN_NETS
    while (found := gauge.measure(n, count)).error > 0.5 / math.sqrt(draws) and count < draws:
        count *= 4
    return found


def theta_range(problem: Problem) -> Floats | None:
    """The 2.5%, 50% and 97.5% points of the design's θ. None unless it is known."""
    thetas = design_thetas(problem.model)
    return None if thetas is None else np.quantile(thetas, [0.025, 0.5, 0.975])


def against_effect(problem: Problem, n: int, seed: int) -> Floats | None:
    """A row (θ, probability, standard error) for each θ. None unless θ can be set, and H1 has a boundary."""
    design, ends = theta_range(problem), boundaries(problem)
    if design is None or not ends:
        return None
    points, count = _CHEAP_EFFECTS if problem.budget.extras else _DEAR_EFFECTS
    rows = []
    for theta in _effects(problem, n, [*design, *ends], points, marked=[design[1], *ends]):
        if model := problem.model.with_theta(theta):
            try:
                found = Gauge(replace(problem, model=model), seed, "effects", Ledger()).measure(n, count)
            except RunError:
                continue  # A user's model need not run at every θ.
            rows.append((theta, *found))
    return np.array(rows) if len(rows) > 2 else None


def _effects(problem: Problem, n: int, spanned: list[float], points: int, marked: list[float]) -> list[float]:
    """Evenly spaced, on the log scale for a ratio, with the marked values among them."""
    scale = problem.model.theta_scale
    ratio = scale.is_ratio and min(spanned) > 0
    low, high = np.log([min(spanned), max(spanned)]) if ratio else (min(spanned), max(spanned))
    width = high - low
    if width < 1e-9 * max(abs(high), 1e-30):
        # The design lies on the only boundary. A credible interval's length then sets the scale.
        single = problem.one_look()
        posterior = single.simulate(np.array([float(n)]), single.model.middle_words(1)).posteriors
        width = float(posterior.length(0.95, False)[0]) / (min(spanned) if ratio else 1) / _BEYOND
    even = np.linspace(low - _BEYOND * width, high + _BEYOND * width, points)
    even = np.exp(even) if ratio else even
    apart = np.abs(even[:, None] - marked).min(axis=1) > np.gradient(even) / 3
    return sorted({*even[apart & (even > scale.low) & (even < scale.high)].tolist(), *map(float, marked)})
