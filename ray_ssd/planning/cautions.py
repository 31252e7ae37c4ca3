"""Every reason to distrust an answer, and every reason that there is none, in words."""

import math
from collections.abc import Iterator

import numpy as np

from ray_ssd.methods.base.method import Method
from ray_ssd.methods.base.outcomes import Flag, Status, explain
from ray_ssd.methods.base.runs import Run
from ray_ssd.phrases import chance, chance_beside, listing, percent, series
from ray_ssd.planning.diagnosis import beyond_the_limit
from ray_ssd.planning.nulls import Errors, boundaries
from ray_ssd.planning.search import Found
from ray_ssd.planning.thresholds import RAISE_THEM, resolves
from ray_ssd.planning.verification import Checked
from ray_ssd.trials.expectations import depths, fixed_arm_thetas
from ray_ssd.trials.measurement import BEYOND_DOUBT, Ledger
from ray_ssd.trials.problem import Problem

# The error on the boundary is well above a null's when it is this many times as large, and this much larger.
_WELL_ABOVE_RATIO, _WELL_ABOVE_GAP = 1.25, 0.002
# A shortfall of this much is no matter of a patient or two.
FAR_SHORT = 0.01
_MOST_OF_ALPHA = 0.9
_TOO_FINE = "The threshold is nearer to 1 than the posteriors are computed reliably, so n may be off."
_UNSETTLED_CALIBRATION = (
    "n is not settled: the simulated power and threshold cannot tell it from its neighbours, so another seed "
    "may give another n. The interval says how far off it may be."
)
_BOUND_TOGETHER = (
    "Futility binds, and an arm that works keeps the trial going for those that do not. So the family-wise "
    "error can be larger where some arms work than where none does. Hold it under such partial nulls too, "
    "or set binding = false."
)
_AT_THE_FLOOR = (
    "The other rules hold the type I error by themselves, so the threshold is at its lowest value, 0.5."
)


def join(*notes: str | None) -> str | None:
    return " ".join(filter(None, notes)) or None


def of_failure(found: Found, problem: Problem, seed: int, looked_to: int | None) -> str | None:
    status = found.run.status
    how_far = beyond_the_limit(problem, seed) if status is Status.BEYOND_LIMIT else None
    if status is Status.MET_AT_MINIMUM and looked_to:
        how_far = f"No size above {looked_to:,} was tried, and a strong prior can lose its hold later."
    return join(
        explain(status, problem.model),
        how_far,
        *(problem.model.cautions_at(problem.model.min_n) if status is Status.MET_AT_MINIMUM else ()),
        of_early_stretch(found.met_early),
        of_failed_trials(search=found.run),
    )


def of_answer(checked: Checked, errors: Errors, stated: Problem, checking: Ledger) -> str | None:
    found = checked.found
    spent = of_little_left(errors, stated, first_to_hold=checked.check.before.probability.value == 0)
    return join(
        *(
            ()
            if spent and RAISE_THEM in spent and checked.check.oversized
            else _of_size(checked, bool(stated.criterion.alpha))
        ),
        spent,
        _of_overruling(found.overruled, calibrated=bool(stated.criterion.alpha)),
        of_early_stretch(found.met_early),
        of_trial(checked.problem, found.run.n, errors, stated),
        of_failed_trials(search=found.run, check=checking, nulls=errors.ledger),
    )


def of_trial(problem: Problem, n: int, errors: Errors, stated: Problem) -> str | None:
    """Those that hold however n came about. `problem` is `stated` with its thresholds."""
    at_the_floor = stated.criterion.alpha and stated.criterion.compound and problem.criterion.gamma == 0.5
    return join(
        *_of_errors(errors, stated),
        None if resolves(problem) else _TOO_FINE,
        _of_skipped_looks(problem, n),
        _AT_THE_FLOOR if at_the_floor else None,
        of_arms(problem),
        *problem.model.cautions(),
        *problem.model.cautions_at(n),
    )


def of_arms(problem: Problem) -> str | None:
    stopping = problem.criterion.stopping
    binds = problem.model.arm_names and stopping and stopping.stops_for_futility and stopping.binding
    return join(_of_any_arm(problem), _BOUND_TOGETHER if binds else None)


def _of_any_arm(problem: Problem) -> str | None:
    if problem.criterion.requirement != "any":
        return None
    if problem.criterion.hypothesis is None:
        noun = problem.model.arm_noun
        return (
            f'Only the shortest interval has to meet the rule. For that of every {noun}, set require = "all".'
        )
    outside = [
        name
        for name, theta in zip(problem.model.arm_names, fixed_arm_thetas(problem.model), strict=True)
        if theta is not None and depths(problem.model, problem.criterion.hypothesis, theta) <= 0
    ]
    if not outside:
        return None
    return f"The design's θ is outside H1 in {listing(outside)}, yet declaring it counts as a success."


def of_early_stretch(stretch: tuple[int, int] | None) -> str | None:
    if stretch is None:
        return None
    first, last = stretch
    where = f"at n = {first:,}" if first == last else f"from n = {first:,} to {last:,}"
    return (
        f"The target is also met {where}, and missed at larger sizes. A trial that small succeeds through "
        "its prior or by chance, not on evidence; check that the prior is meant to be this strong."
    )


def of_approximation(run: Run, problem: Problem, setting: Method) -> str | None:
    if problem.model.approximation is None or run.gain:
        return None
    if not setting.uses_approximation:
        return f"Only auto can use approximate, so {setting.name} analysed every trial in full."
    return (
        "approximate did not help: it failed, or agreed too little with simulate, so auto went on without "
        "it. Check that both functions draw the same data from rng, before anything else."
    )


def of_loss(size: int | None) -> str | None:
    if size is None:
        return None
    return f"The interim rules make a much larger trial miss the target again, as at n = {size:,}."


def of_little_left(errors: Errors, stated: Problem, first_to_hold: bool = False) -> str | None:
    """Where the interim thresholds are not calibrated, they may be what sets n."""
    alpha, worst = stated.criterion.alpha, errors.worst
    if not (alpha and stated.criterion.may_overspend and worst and worst.stops):
        return None
    early = worst.stops.early
    if early > _MOST_OF_ALPHA * alpha or first_to_hold:
        return (
            f"The interim looks alone give a type I error of {chance((early, 0), 2)}, of the "
            f"{percent(alpha)} allowed, and at other sizes may pass it. That can be what sets n. {RAISE_THEM}"
        )
    if stated.model.discrete:
        return (
            "The interim thresholds are not calibrated, so a larger size need not hold the type I error, "
            "or meet the target."
        )
    return None


def _of_skipped_looks(problem: Problem, n: int) -> str | None:
    model = problem.model
    skipped = np.flatnonzero(~model.stages_at(n).held[:, 0]).tolist()
    if not skipped:
        return None
    causes: dict[str, list[int]] = {}
    for look in skipped:
        size = model.schedule.planned(np.array([float(n)]))[look, 0]
        if size < model.min_n:
            cause = f"too small for a proper posterior, which needs n = {model.min_n}"
        else:
            cause = "not before the last look" if size >= n else "of the same size as the next"
        causes.setdefault(cause, []).append(look + 1)
    parts = [f"{series(list(map(str, numbers)), numbers)} ({cause})" for cause, numbers in causes.items()]
    noun, verb = ("look", "is") if len(skipped) == 1 else ("looks", "are")
    why = model.why_min_n * any(cause.startswith("too small") for cause in causes)
    return f"At this n the planned {noun} {listing(parts)} {verb} skipped.{why}"


def _of_size(checked: Checked, calibrated: bool) -> Iterator[str | None]:
    if checked.settled and checked.found.run.flag in (None, Flag.BUDGET_SPENT):
        return
    run, check = checked.found.run, checked.check
    if calibrated and run.flag is Flag.BUDGET_SPENT:
        yield _UNSETTLED_CALIBRATION
    elif run.flag:
        yield explain(run.flag, checked.problem.model)
    if check.short:
        measured = chance_beside(check.at_n.probability, check.target)
        shortfall = check.target - check.at_n.probability.value
        advice = "Do not rely on this n." if shortfall > FAR_SHORT else "A larger n is needed."
        yield (
            f"The check contradicts this n: its probability of success is {measured}, "
            f"short of the target of {percent(check.target)}. {advice}"
        )
    elif check.oversized:
        yield (
            f"The check contradicts this n: one size smaller, the probability of success is already "
            f"{chance_beside(check.before.probability, check.target)}, so a smaller trial would do."
        )
    elif not (run.flag or checked.teeth):
        yield (
            "n is not settled: the check cannot tell it from its neighbours, so another seed may give "
            "another n."
        )
    if checked.teeth:
        yield (
            "The curve may be saw-toothed, as it is with counts, and not every size was tried. A size nearby "
            "may be the first to meet the target, and a larger one may miss it."
        )


def _of_overruling(own: Run | None, calibrated: bool) -> str | None:
    if own is None:
        return None
    answer = f"n = {own.n:,}" if own.status is Status.OK else own.status.value
    reason = (
        "does not hold once the threshold is calibrated for that size"
        if calibrated
        else "does not hold along the whole range of n"
    )
    return f"The method's own answer, {answer}, {reason}. This n comes from a further search."


def of_unknown_thetas(problem: Problem) -> str | None:
    """For whatever rests on a type I error."""
    model = problem.model
    if not model.arm_names or model.arm_thetas(model.middle_words(1)) is not None:
        return None
    return (
        f"The type I error takes every {model.arm_noun} to be outside H1 under a null. If some are not, name "
        "the design value of each as theta in [model]."
    )


def _of_errors(errors: Errors, stated: Problem) -> Iterator[str]:
    worst, boundary, alpha = errors.worst, errors.on_boundary, stated.criterion.alpha
    if worst is None:
        return
    if assumed := of_unknown_thetas(stated):
        yield assumed
    value, error = worst.probability
    # A simulated threshold has an error of its own, which is at most that of plain trials.
    from_threshold = math.sqrt(alpha * (1 - alpha) / stated.budget.calibration) if alpha else 0.0
    if alpha and value - alpha > BEYOND_DOUBT * math.hypot(error, from_threshold):
        yield (
            f"The check finds a type I error of {chance_beside(worst.probability, alpha)} under the null "
            f"({worst.label}), above the {percent(alpha)} that was asked for. Do not rely on this threshold."
        )
    if boundary:
        excess = boundary.probability.value - max(_WELL_ABOVE_RATIO * value, value + _WELL_ABOVE_GAP)
        if excess > 2 * math.hypot(error, boundary.probability.error):
            model = stated.model
            each = f" in every {model.arm_noun}, some {model.arm_noun} is declared"
            what = each if model.arm_names else ", the trial succeeds"
            yield (
                f"With θ on the boundary of H1, at {boundary.theta:.10g}{what} with "
                f"probability {chance(boundary.probability)}, well above the type I error under the null "
                f"({worst.label}). To control the error wherever H1 is false, put a null on that boundary."
            )
    elif not stated.model.knows_theta and len(boundaries(stated)) > len(errors.nulls):
        yield (
            f"H1 has two boundaries, and the type I error is known under one null only ({worst.label}). "
            "Add a null for the other, or name the design value that is θ in the model's key theta."
        )


def of_failed_trials(**parts: Run | Ledger) -> str | None:
    places = {"search": "in the search", "check": "in the check", "nulls": "under the nulls"}
    failed = {places[name]: part for name, part in parts.items() if part.failures}
    if not failed:
        return None
    counts = listing(f"{p.failures:,} of {p.draws + p.failures:,} {where}" for where, p in failed.items())
    first = next((part.first_failure for part in failed.values() if part.first_failure), "")
    return (
        f"Some trials failed and were left out: {counts}. If they fail for their results, such as the "
        f"extreme ones, every figure here is off by as much.\n{first}"
    ).strip()
