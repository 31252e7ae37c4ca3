"""From a crossing that was found to one that the check agrees with, and its interval."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

from ray_ssd.methods.base.outcomes import Status
from ray_ssd.planning.check import Check, check, finds_teeth, lattice_at, lattice_of_approximation
from ray_ssd.planning.interval import for_rounded_looks, full_interval
from ray_ssd.planning.search import Found, Search, after
from ray_ssd.planning.thresholds import resolves
from ray_ssd.trials.endings import Endings
from ray_ssd.trials.measurement import Gauge, Side
from ray_ssd.trials.problem import Problem

_MAX_CORRECTIONS, _NEARBY = 3, 8
# A size that has this power owes its being the first to the type I error alone, which is too noisy to pursue.
_SURE = 0.99


@dataclass(frozen=True)
class Checked:
    found: Found
    problem: Problem
    """With the threshold that holds at n."""
    check: Check
    teeth: bool
    """Whether the curve is saw-toothed, and the search did not try every size."""
    surveyed: bool
    """Whether the rest of the curve was looked at."""
    tooth: float = 0.0
    """How far a tooth may move a crossing from the curve's trend."""
    endings: Endings | None = None
    """With interim looks, those of the trials that checked n."""

    @property
    def settled(self) -> bool:
        borne_out = self.check.proves or (self.found.claims_n and self.check.agrees)
        # Where the interim looks all but use up α, simulation cannot tell at which size it begins to hold.
        by_alpha = not self.found.exact and self.check.before.probability.value == 0
        stopping = self.problem.criterion.stopping
        if by_alpha and stopping and stopping.may_overspend:
            return False
        return borne_out and self.surveyed and not self.teeth


def verify(search: Search, found: Found) -> Checked:
    """Check n. If that contradicts `auto`, go on by plain counts, and check again on new trials."""
    setting, model = search.setting, search.problem.model
    for attempt in range(_MAX_CORRECTIONS + 1):
        if search.problem.criterion.may_overspend and not found.exact:
            # With counts, the interim looks may overspend at a size but not at its neighbours.
            nearby = _upward(found, model.max_n)
            found = next((each for each in nearby if resolves(search.with_threshold_at(each.run.n))), found)
        checked = _check(search, found, f"check {attempt}")
        if attempt == _MAX_CORRECTIONS or not _must_go_on(search, checked, f"interval {attempt}"):
            break
        # The first survey leant on the root that is now in doubt.
        again = search.by_counts(f"correction {attempt}")
        if again.run.status is not Status.OK:
            break
        found = replace(again, run=after(found.run, again.run), overruled=found.overruled)
    # Beside a capped search's error, teeth matter only if an approximation has made that small.
    if found.exact or not (setting.open_ended or (found.run.gain and checked.teeth)):
        return checked
    if checked.check.short and setting.settles and model.discrete:
        # A simulated threshold may fall on either side of an outcome that all but uses up α, so a search can
        # keep coming back to a size that the finest threshold leaves short.
        larger = islice(_upward(found, model.max_n), 1, None)
        checks = (_check(search, each, "check of a larger size") for each in larger)
        checked = next((each for each in checks if not each.check.short), checked)
    return _with_full_interval(checked)


def _upward(found: Found, max_n: int) -> Iterator[Found]:
    """It, and the next few sizes. Their intervals reach that far too, and they are not held to be settled."""
    yield found
    run = found.run
    for n in range(run.n + 1, min(run.n + _NEARBY, max_n)):
        interval = run.interval and (run.interval[0], max(run.interval[1], n))
        yield replace(found, run=replace(run, root=n, interval=interval), claims_n=False)


def _with_full_interval(checked: Checked) -> Checked:
    found, model = checked.found, checked.problem.model
    interval = full_interval(found.run, checked.check, checked.tooth, model)
    if checked.endings:
        interval = for_rounded_looks(interval, found.run.n, checked.settled, checked.endings, model)
    return replace(checked, found=replace(found, run=replace(found.run, interval=interval)))


def _check(search: Search, found: Found, purpose: str) -> Checked:
    n, problem = found.run.n, search.with_threshold_at(found.run.n)
    reported = Gauge(problem, search.seed, purpose, search.checking)
    curve = search.curve(purpose, search.checking) if search.calibration else reported
    # Only a claim to have settled n is worth the finest count.
    result = check(reported, curve, n, search.effort.check if found.claims_n else search.effort.check[:1])
    endings = reported.endings(n) if problem.model.schedule else None
    if found.exact:
        return Checked(found, problem, result, teeth=False, surveyed=True, endings=endings)
    lattice = (
        lattice_at(problem, n, search.effort.atoms, search.seed, search.checking) if search.survey else None
    )
    if found.run.gain and not (lattice and lattice.moves):
        lattice = lattice_of_approximation(problem, n, search.seed)
    teeth = problem.model.discrete or bool(lattice and lattice.moves)
    tooth = lattice.tooth if lattice and teeth else 0.0
    if search.survey and not teeth and result.agrees:
        teeth = search.survey.contradicts(n, found.met_early) or finds_teeth(curve, n, search.effort)
    return Checked(
        found, problem, result, teeth, surveyed=search.survey is not None, tooth=tooth, endings=endings
    )


def _must_go_on(search: Search, checked: Checked, purpose: str) -> bool:
    found, result = checked.found, checked.check
    if found.exact or not search.setting.open_ended or not (result.short or result.oversized):
        return False
    if (
        search.problem.criterion.may_overspend
        and result.oversized
        and result.before.probability.value > _SURE
    ):
        return False
    if search.setting.settles:
        return True
    # Under a tolerance, the claim is the interval and not n.
    assert found.run.interval
    low, high = found.run.interval
    end, wrong = (math.ceil(high), Side.MISSES) if result.short else (math.floor(low), Side.MEETS)
    return search.curve(purpose, search.checking).read(end, search.effort.check[:1]).side is wrong
