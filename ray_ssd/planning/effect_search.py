"""At one n, the θ nearest to a boundary of H1 at which the probability of success meets the target.

Power need not rise with θ: it falls again in an equivalence region, and a further rule or a mixture prior can
give it a hump. So the search walks out from the boundary, in steps of about half a posterior SD, and only
then closes in. Every θ meets the same random words, so that the measured curve is nearly smooth.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from ray_ssd.arrays import Floats
from ray_ssd.errors import RunError
from ray_ssd.families.base.model import Model
from ray_ssd.families.base.scale import RATIO
from ray_ssd.limits import MAX_MAGNITUDE
from ray_ssd.trials.budget import Checking
from ray_ssd.trials.exact import exact_sum
from ray_ssd.trials.expectations import depths, design_thetas
from ray_ssd.trials.measurement import BEYOND_DOUBT, Gauge, Ledger, Probability, Reading, Side
from ray_ssd.trials.problem import Problem
from ray_ssd.variates.streams import derive_key, words_of

# The walk, in posterior SDs: even steps, then growing ones, then strides for a prior that swamps the data.
_NEAR = [*np.arange(0, 8, 0.5), *(8 * 1.3 ** np.arange(8))]
_FAR = (64 * 4.0 ** np.arange(9)).tolist()
# A finite range of θ is at least this many SDs long, and a ratio is followed for this many e-folds.
_LEAST_LENGTH, _MOST_E_FOLDS = 8, 12
# The posterior SD is the median of this many trials'.
_TRIALS_FOR_SD = 15
# Halvings of a step: to find a peak, the end of θ's range or a crossing. A dear model gets fewer.
_HALVINGS, _DEAR_HALVINGS = 14, 4
# A 95% interval is this many standard errors to each side: Student's, for the fewest batches that give one.
_MARGIN = 2.13
_MOST_PASSES = 5


@dataclass(frozen=True)
class Path:
    """The values of θ from a boundary into H1, by their distance from it. A ratio's is a logarithm."""

    boundary: float
    side: int
    logarithmic: bool
    length: float

    def theta(self, distance: float) -> float:
        step = self.side * distance
        return self.boundary * math.exp(step) if self.logarithmic else self.boundary + step

    def distance(self, theta: float) -> float:
        """Negative on the other side of the boundary."""
        if self.logarithmic:
            return self.side * math.log(max(theta, 1e-300) / self.boundary)
        return self.side * (theta - self.boundary)


def path_of(problem: Problem) -> Path | None:
    """From the boundary on the design's side, or the upper one if it has none. None if θ can cross none."""
    model, hypothesis = problem.model, problem.criterion.hypothesis
    assert hypothesis
    scale, paths = model.theta_scale, []
    for value, side in reversed(hypothesis.bounds):
        if scale.low < value < scale.high:
            low, high = next(span for span in hypothesis.spans if span[side < 0] == value)
            path = Path(value, side, scale == RATIO, _MOST_E_FOLDS if scale == RATIO else MAX_MAGNITUDE)
            end = min(high, scale.high) if side > 0 else max(low, scale.low)
            paths.append(replace(path, length=min(path.distance(end), path.length)))
    if len(paths) < 2:
        return next(iter(paths), None)
    thetas = np.ravel(design_thetas(model))  # type: ignore[arg-type]
    inside = thetas[depths(model, hypothesis, thetas) > 0]
    centre = float(np.median(inside if inside.size else thetas))
    upper, lower = (path.distance(centre) for path in paths)
    tied = math.isclose(upper, lower, rel_tol=1e-3)
    return paths[0] if tied or (upper < lower) == hypothesis.inside else paths[1]


class Crossing(NamedTuple):
    distance: float
    interval: tuple[float, float]
    error: float
    """The standard error of the probability of success there, as the search measured it."""


class EffectSearch:
    def __init__(self, problem: Problem, path: Path, n: int, effort: Checking, seed: int) -> None:
        """`problem` has the thresholds that hold at n."""
        self.problem, self.path, self.n, self.effort, self.seed = problem, path, n, effort, seed
        self.ledger = Ledger()
        self.readings: dict[float, Reading] = {}
        """By distance, wherever θ is possible."""
        self.failure: RunError | None = None
        """The first failure of the model, which ended θ's range."""
        self.peak = 0.0
        """Where power is highest, if no reading meets the target."""
        self._gauges: dict[float, Gauge | None] = {}
        self._halvings = _HALVINGS if problem.budget.nets else _DEAR_HALVINGS

    @property
    def first_met(self) -> float | None:
        return min((x for x, reading in self.readings.items() if reading.side is Side.MEETS), default=None)

    @property
    def _best(self) -> float:
        return max(sorted(self.readings), key=lambda x: self.readings[x].probability.value)

    def model_at(self, distance: float) -> Model | None:
        return self.problem.model.with_theta(self.path.theta(distance))

    def _gauge(self, distance: float) -> Gauge | None:
        if distance not in self._gauges:
            model = self.model_at(distance)
            self._gauges[distance] = (
                Gauge(replace(self.problem, model=model), self.seed, "effect", self.ledger) if model else None
            )
        return self._gauges[distance]

    def _measure(self, distance: float, count: int) -> Probability:
        gauge = self._gauge(distance)
        assert gauge, "θ is possible between two values that are"
        exact = exact_sum(gauge.problem, self.n)
        return Probability(exact.probability, 0.0) if exact else gauge.measure(self.n, count)

    def _visit(self, distance: float, counts: tuple[int, ...] | None = None) -> bool:
        """Whether this θ is possible."""
        if (gauge := self._gauge(distance)) is None:
            return False
        try:
            if exact := exact_sum(gauge.problem, self.n):
                found = Probability(exact.probability, 0.0)
                self.readings[distance] = Reading(gauge.lean(found), found)
            else:
                self.readings[distance] = gauge.read(self.n, counts or self.effort.glances)
        except RunError as failure:
            # A user's model need not run at every θ.
            self.failure = self.failure or failure
            return False
        return True

    def _posterior_sd(self) -> float:
        """Under the design, as a distance."""
        words = words_of(derive_key(self.seed, "spread"), range(_TRIALS_FOR_SD), self.problem.dimension)
        posteriors = self.problem.simulate(np.full(_TRIALS_FOR_SD, float(self.n)), words).posteriors
        self.ledger.draws += _TRIALS_FOR_SD
        low, high = (end[-_TRIALS_FOR_SD:].tolist() for end in posteriors.interval(0.68, False))
        widths = [abs(self.path.distance(b) - self.path.distance(a)) for a, b in zip(low, high, strict=True)]
        sd = float(np.median(widths)) / 2
        return sd if 0 < sd < math.inf else 1.0

    def _steps(self) -> Iterator[float]:
        unit = min(self._posterior_sd(), self.path.length / _LEAST_LENGTH)
        for step in (*_NEAR, *_FAR):
            if step in _FAR and self.first_met is not None:
                return
            yield float(min(step * unit, self.path.length))
            if step * unit >= self.path.length:
                return

    def walk(self) -> None:
        """Fill in `readings`. Unless one then meets the target, none is to be found."""
        before, was_possible = None, False
        for distance in self._steps():
            possible = self._visit(distance)
            if before is not None and possible != was_possible:
                self._find_end(*((distance, before) if possible else (before, distance)))
                if was_possible:
                    break
            before, was_possible = distance, possible
        if not self.readings and self.failure:
            raise self.failure
        if self.readings and self.first_met is None:
            self._climb()

    def _find_end(self, possible: float, impossible: float) -> None:
        for _ in range(self._halvings):
            middle = (possible + impossible) / 2
            possible, impossible = (middle, impossible) if self._visit(middle) else (possible, middle)

    def _climb(self) -> None:
        """A hump may top the target between two steps, or by less than a glance can tell."""
        thorough, (highest, error) = self.effort.glances[-1:], self.readings[self._best].probability
        for distance, (_, own) in list(self.readings.items()):
            if highest - own.value < BEYOND_DOUBT * math.hypot(error, own.error):
                self._visit(distance, thorough)
        for _ in range(self._halvings // 2):
            steps, best = sorted(self.readings), self._best
            place = steps.index(best)
            for neighbour in {*steps[max(place - 1, 0) : place + 2]} - {best}:
                self._visit((best + neighbour) / 2, thorough)
            if self.first_met is not None:
                return
        self.peak = self._best
        self._visit(self.peak, self.effort.check)

    def _bisect(self, misses: float, meets: float) -> float:
        """Roughly."""
        target = self.problem.criterion.target
        for _ in range(self._halvings):
            middle = (misses + meets) / 2
            value, error = self._measure(middle, self.effort.glances[-1])
            if abs(value - target) < error:
                return middle
            misses, meets = (misses, middle) if value >= target else (middle, meets)
        return (misses + meets) / 2

    def _first_miss_beyond(self, met: float) -> float:
        misses = (x for x, reading in self.readings.items() if x > met and reading.side is Side.MISSES)
        return min(misses, default=math.inf)

    def missed_again(self) -> float | None:
        """About where the first stretch that meets the target ends, if it does."""
        assert self.first_met is not None
        if (miss := self._first_miss_beyond(self.first_met)) == math.inf:
            return None
        met = max(x for x, reading in self.readings.items() if x < miss and reading.side is Side.MEETS)
        return self._bisect(miss, met)

    def crossing(self, stricter: Problem | None, by_errors: float) -> Crossing:
        """`stricter` has a simulated threshold raised by `by_errors` of its standard errors."""
        met, target = self.first_met, self.problem.criterion.target
        assert met is not None
        start = min(self.readings)
        missed = max(
            (x for x, own in self.readings.items() if x < met and own.side is Side.MISSES), default=start
        )
        if not (stricter or self.readings[missed].probability.error or self.readings[met].probability.error):
            count, tolerance = self.effort.check[0], 1e-10 * met
            root = optimize.brentq(
                lambda x: self._measure(x, count).value - target, missed, met, xtol=tolerance
            )
            root = min(root + 2 * tolerance, met)  # On the side that meets the target.
            if not self._measure(root, count).error:
                return Crossing(root, (root, root), 0.0)
        guess = self._bisect(missed, met)
        from_threshold = self._loss(guess, stricter) / by_errors if stricter else 0.0
        stretch = [x for x in self.readings if met <= x < self._first_miss_beyond(met)]
        top = max(stretch, key=lambda x: self.readings[x].probability.value)
        return self._interpolated(guess, (met - missed) / 16, (start, top), from_threshold)

    def _loss(self, distance: float, stricter: Problem) -> float:
        """Of power, on the same trials."""
        model, count = self.model_at(distance), self.effort.check[0]
        assert model
        gauge = Gauge(replace(stricter, model=model), self.seed, "effect", self.ledger)
        return self._measure(distance, count).value - gauge.measure(self.n, count).value

    def _interpolated(
        self, guess: float, step: float, ends: tuple[float, float], from_threshold: float
    ) -> Crossing:
        """Where full counts meet the target, and its two margins. Between counts, probits are straight."""
        target, count = self.problem.criterion.target, self.effort.check[0]
        known: dict[float, Probability] = {}
        root = guess
        for _ in range(_MOST_PASSES):
            known[root] = latest = self._measure(root, count)
            error = math.hypot(latest.error, from_threshold)
            levels = target + _MARGIN * error * np.array([-1, 0, 1])
            for side, level, end in zip((-1, 1), levels[::2], ends, strict=True):
                reach, farthest = step, max(known, key=lambda x: side * x)
                while side * (known[farthest].value - level) <= 0 and side * (end - farthest) > 0:
                    farthest, reach = float(np.clip(farthest + side * reach, *ends)), 3 * reach
                    known[farthest] = self._measure(farthest, count)
            distances = sorted(known)
            rising = np.maximum.accumulate([known[x].value for x in distances])
            low, root, high = np.interp(_probits(levels), _probits(rising), distances).tolist()
            # So near a count, the line's own error is small beside the count's.
            if abs(latest.value - target) <= _MARGIN * error:
                break
        return Crossing(root, (low, high), error)


def _probits(probabilities: Floats) -> Floats:
    return special.ndtri(np.clip(probabilities, 1e-12, 1 - 1e-12))
