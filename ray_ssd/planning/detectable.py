"""The θ that a given n can detect: searched for, checked, and given its cautions."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ray_ssd.errors import InputError
from ray_ssd.families.base.model import Model
from ray_ssd.methods.auto.method import Auto
from ray_ssd.methods.base.outcomes import Status
from ray_ssd.phrases import chance, chance_beside, percent
from ray_ssd.planning.arms import with_arms
from ray_ssd.planning.cautions import join, of_failed_trials, of_little_left, of_trial
from ray_ssd.planning.effect_search import Crossing, EffectSearch, path_of
from ray_ssd.planning.nulls import every_null, measure_errors
from ray_ssd.planning.recommendation import Recommendation
from ray_ssd.planning.search import Search
from ray_ssd.planning.thresholds import refuse_overspending, refuse_unresolvable
from ray_ssd.planning.trial import Measured, described
from ray_ssd.planning.words import sizes_in_words
from ray_ssd.trials.exact import exact_threshold
from ray_ssd.trials.expectations import design_thetas
from ray_ssd.trials.measurement import BEYOND_DOUBT, Gauge, Ledger, Probability
from ray_ssd.trials.problem import Problem

MET_AT_BOUNDARY = "met-at-boundary"
_METHOD = "effect"
# What a simulated threshold's error does to power is measured over this many standard errors.
_STRICTER = 3
# Below this, where power is highest says nothing.
_NO_POWER = 1e-4


@dataclass(frozen=True)
class Detectable(Recommendation):
    """What `detectable` found. `interval` is that of `effect`, and the rest describes the trial at that θ."""

    effect: float | None = None
    """The θ nearest to the boundary of H1 at which n meets the target. None unless `status` is "ok"."""
    estimand: str | None = None
    """θ in words."""

    def __str__(self) -> str:
        if self.effect is None:
            return f"No detectable effect ({self.status}). {self.message}"
        return super().__str__()

    def _lines(self) -> list[str]:
        assert self.groups
        assert self.interval
        at_most = "at most " if self.looks and len(self.looks) > 1 else ""
        lines = [
            f"n = {self.n:,} can detect θ = {self.effect:.6g}, {self.estimand}.",
            f"That is {at_most}{self._sizes()}.",
        ]
        if self.enrol:
            lines.append(f"To allow for dropout, enrol {sizes_in_words(self.enrol, self.counted)}.")
        lines += self._measurements()
        if self.settled:
            return [*lines, "Summed exactly over every outcome, with no Monte Carlo error."]
        return [
            *lines,
            f"95% Monte Carlo interval for θ: {self.interval[0]:.6g} to {self.interval[1]:.6g}.",
            f"{self.draws:,} simulated trials, seed {self.seed}.",
        ]


def refuse_without_theta(problem: Problem) -> None:
    if problem.criterion.hypothesis is None:
        raise InputError("a precision criterion has no effect to detect. Use a power criterion.")
    if problem.model.theta_key is None and problem.model.knows_theta:
        raise InputError("model.theta names several design values. To solve for the effect, give them one.")
    if problem.model.theta_key is None:
        raise InputError(
            "model.theta is missing. To solve for the effect, name the key of [design] that is θ."
        )


def detect(stated: Problem, stated_nulls: Sequence[Model], n: int, seed: int) -> Detectable:
    """The design's own θ only says on which side to look. The nulls stay as they are."""
    refuse_without_theta(stated)
    refuse_unresolvable(stated, n=n)
    nulls = every_null(stated, stated_nulls)
    if stated.criterion.may_overspend and exact_threshold(stated, nulls, n) is None:
        refuse_overspending(stated, nulls, seed, n)
    at_n = Search(stated, nulls, Auto(), seed)
    problem, effort = at_n.with_threshold_at(n), at_n.effort
    refuse_unresolvable(problem, stated.criterion.alpha, n)
    nothing = Detectable(
        Status.NOT_IN_HYPOTHESIS.value, _METHOD, seed, n=n, threshold=problem.criterion.gamma
    )
    if (path := path_of(problem)) is None:
        return replace(nothing, message=f"θ is {stated.model.estimand}, and cannot lie in H1.")
    search = EffectSearch(problem, path, n, effort, seed)
    search.walk()
    if search.first_met in (None, min(search.readings, default=None)):
        return _without_effect(replace(nothing, draws=search.ledger.draws), search)

    crossing = search.crossing(_stricter(at_n, n), _STRICTER)
    model, checking = search.model_at(crossing.distance), Ledger()
    assert model
    problem = replace(problem, model=model)
    gauge = Gauge(problem, seed, "check", checking)
    probability = gauge.measure(n, effort.check[0])
    errors = measure_errors(problem, nulls, n, effort.errors, seed)

    spent = search.ledger
    endings = gauge.endings(n) if model.schedule else None
    trial = described(Measured(problem, n, probability, endings, errors), _METHOD, seed)
    trial = with_arms(trial, problem, effort.errors)
    low, high = sorted(map(path.theta, crossing.interval))
    return replace(
        Detectable(**vars(trial), effect=path.theta(crossing.distance), estimand=model.estimand),
        interval=(low, high),
        settled=not (crossing.error or probability.error),
        draws=spent.draws if crossing.error else 0,
        failed_trials=spent.failures,
        check_draws=at_n.other_draws + checking.draws + errors.ledger.draws + trial.check_draws,
        message=join(
            *_of_effect(search, crossing, probability),
            of_little_left(errors, stated),
            of_trial(problem, n, errors, stated),
            of_failed_trials(search=spent, check=checking, nulls=errors.ledger),
        ),
    )


def _stricter(at_n: Search, n: int) -> Problem | None:
    """With a higher threshold. None unless the threshold comes from simulated trials."""
    calibration, problem = at_n.calibration, at_n.problem
    if calibration is None or exact_threshold(problem, calibration.nulls, n) is not None:
        return None
    count = max(at_n.effort.check[-1], problem.budget.calibration)
    cut = calibration.cut(n, count)
    if cut.by_batch is None:
        error = (cut.span[1] - cut.span[0]) / 2
    else:
        error = float(np.std(cut.by_batch, ddof=1)) / math.sqrt(cut.by_batch.size)
    gamma = min(float(special.ndtr(cut.z + _STRICTER * error)), 1 - 1e-16)
    return calibration.at(gamma, calibration.spent_z(n, count))


def _without_effect(nothing: Detectable, search: EffectSearch) -> Detectable:
    path, target = search.path, search.problem.criterion.target
    if not search.readings:
        return replace(nothing, message="The design's other values leave no θ in H1 possible.")
    if (first := search.first_met) is not None:
        where = (
            "on the boundary of H1" if first == 0 else "the nearest to the boundary of H1 that is possible"
        )
        return replace(
            nothing,
            status=MET_AT_BOUNDARY,
            message=f"With θ = {path.theta(first):.6g}, {where}, the trial already succeeds with probability "
            f"{chance(search.readings[first].probability)}. Check the prior, the threshold and the target.",
        )
    best = search.readings[search.peak].probability
    low, high = sorted(path.theta(end(search.readings)) for end in (min, max))
    where = f", near θ = {path.theta(search.peak):.4g}" if best.value > _NO_POWER else ""
    return replace(
        nothing,
        status=Status.ABOVE_CEILING.value,
        ceiling=best.value,
        message=join(
            f"At n = {search.n:,}, no θ from {low:.4g} to {high:.4g} is seen to meet the target of "
            f"{percent(target)}. The highest probability of success is {chance_beside(best, target)}{where}. "
            "Raise n, or lower the target.",
            f"Other values could not be tried. {search.failure}" if search.failure else None,
        ),
    )


def _of_effect(search: EffectSearch, crossing: Crossing, probability: Probability) -> Iterator[str]:
    model, target = search.problem.model, search.problem.criterion.target
    measured = chance_beside(probability, target)
    if abs(probability.value - target) > BEYOND_DOUBT * math.hypot(probability.error, crossing.error) + 1e-6:
        yield f"The check contradicts this θ: it succeeds with probability {measured}, not {percent(target)}."
    if (end := search.missed_again()) is not None:
        yield f"Power falls again: beyond about θ = {search.path.theta(end):.3g} it misses the target."
    if np.ndim(design_thetas(model)):  # type: ignore[arg-type]
        yield (
            f"The {model.arm_noun}s' own values of θ are set aside: "
            f"this is power with one fixed θ in every {model.arm_noun}."
            if model.arm_names
            else "The design prior on θ is set aside: this is power at a fixed θ, and not assurance."
        )
    try:
        model.replacing({str(model.theta_key): search.path.theta(crossing.distance)})
    except ValueError:
        yield "The other design priors are cut to the range in which this θ is possible."
