"""How many trials each job may spend by default. They follow from what a family says its trials cost."""

from dataclasses import dataclass, replace

from ray_ssd.criteria.base import Criterion
from ray_ssd.families.base.model import Model


@dataclass(frozen=True)
class Budget:
    nets: bool
    """Whether batches are scrambled Sobol' nets."""
    extras: bool
    """Whether trials are cheap enough for what nobody asked for: a probe of the smallest n, or theory."""
    at_once: int | None
    """A limit on the trials that are simulated together, where each may hold thousands of draws."""
    search: int
    """The most that `auto` spends."""
    reference_root: int
    """For the root that a study is scored against."""
    reference_batch: int
    """In each of the batches from which theory learns the scores' distribution at one size."""
    calibration: int
    """Under each null, to choose a threshold."""
    curve: int
    """At each size of `curve`."""
    report_curve: int
    """At each size of a report's figure."""
    report_sizes: int
    sensitivity: int | None
    """For each cell of a report's table; None to settle each."""


_CHEAP_SECONDS, _SLOW_SECONDS = 5e-7, 3e-6
_CHEAP = Budget(
    nets=True,
    extras=True,
    at_once=None,
    search=2_000_000,
    reference_root=2_500_000,
    reference_batch=2**15,
    calibration=2**19,
    curve=100_000,
    report_curve=40_000,
    report_sizes=17,
    sensitivity=None,
)
_MIDDLING = replace(_CHEAP, sensitivity=40_000)
_SLOW = replace(_MIDDLING, search=400_000)
USUAL_ALLOWANCE = 20_000
"""The search of a seeded model whose cost has not been weighed, as in a study."""
# With this allowance, a seeded model's trials are cheap enough for extras.
_AMPLE = 100_000


def _seeded(allowance: int) -> Budget:
    """Every count is in proportion to the search's."""
    return Budget(
        nets=False,
        extras=allowance >= _AMPLE,
        at_once=1024,
        search=allowance,
        reference_root=5 * allowance,
        reference_batch=allowance // 8,
        calibration=max(allowance, USUAL_ALLOWANCE) // 2,
        curve=allowance // 10,
        report_curve=min(max(allowance // 25, 50), 4_000),
        report_sizes=9 if allowance >= _WORTH_A_SURVEY else 5,
        sensitivity=min(max(allowance // 5, 200), 12_000),
    )


def budget_of(model: Model) -> Budget:
    if (cost := model.cost).seeded:
        return _seeded(model.allowance or USUAL_ALLOWANCE)
    if model.discrete or cost.seconds > _SLOW_SECONDS:
        usual = _SLOW
    else:
        usual = _CHEAP if cost.seconds < _CHEAP_SECONDS else _MIDDLING
    return replace(usual, search=model.allowance) if model.allowance else usual


@dataclass(frozen=True)
class Checking:
    """The effort that goes into checking an answer. Counts rise: the next is used if one leaves doubt."""

    glances: tuple[int, ...]
    """At each size of a survey."""
    check: tuple[int, ...]
    errors: int
    """Under each null, and on each boundary."""
    atoms: int
    """At each of two sizes, to see whether scores lie on a lattice."""
    step: float
    """The ratio of one surveyed size to the one before, as far as the reach."""
    reach: int
    """A survey is thorough up to this many times the last size that misses the target."""
    least_reach: int
    to_the_limit: bool
    """Whether it then goes on to the largest n."""
    surveys: bool = True
    """Whether a survey is affordable at all, beside a search that found a root."""
    rerun: int | None = None
    """The cap on a second search, where the first had a cap and found the wrong crossing."""

    @property
    def counts(self) -> tuple[int, ...]:
        return (*self.glances, self.check[0])


_CHEAP_CHECK = Checking(
    glances=(2**7, 2**12, 2**15),
    check=(2**18, 2**21),
    errors=2**18,
    atoms=2**10,
    step=1.5,
    reach=30,
    least_reach=10_000,
    to_the_limit=True,
)
_CHEAP_LOOKS_CHECK = replace(_CHEAP_CHECK, check=(2**17, 2**20))
_MIDDLING_CHECK = replace(_CHEAP_CHECK, glances=(2**7, 2**11, 2**14), check=(2**16, 2**19), errors=2**17)
_SLOW_CHECK = replace(_CHEAP_CHECK, glances=(2**7, 2**11, 2**13), check=(2**15, 2**17), errors=2**15)
# An interval that is itself searched for takes a dozen integrals or so.
_SEARCHED_CHECK = replace(_CHEAP_CHECK, glances=(2**6, 2**9, 2**11), check=(2**12, 2**15), errors=2**13)
# A dear search of fewer trials than this would cost less than its survey.
_WORTH_A_SURVEY = 2_000
_LEAST_ALLOWED = 1_000
# The last glance expects the rarer outcome at least this often.
_LEAST_RARE = 25


def checking_of(model: Model, criterion: Criterion, searched: int | None = None) -> Checking:
    """With a target near 0 or 1, a glance needs more trials before it can tell anything."""
    effort, target = _usual_checking(model, criterion, searched), criterion.target
    if model.searches_quantiles and not all(rule.monotone for rule in criterion.parts):
        effort = _SEARCHED_CHECK
    glances = list(effort.glances)
    while glances[-1] * min(target, 1 - target) < _LEAST_RARE and 4 * glances[-1] < effort.check[0]:
        glances.append(4 * glances[-1])
    return replace(effort, glances=tuple(glances))


def _usual_checking(model: Model, criterion: Criterion, searched: int | None) -> Checking:
    """For a dear model, it is in proportion to the trials that the search was allowed."""
    if not model.cost.seeded:
        if model.cost.seconds > _SLOW_SECONDS:
            return _SLOW_CHECK
        if model.cost.seconds >= _CHEAP_SECONDS:
            return _MIDDLING_CHECK
        return _CHEAP_LOOKS_CHECK if model.schedule else _CHEAP_CHECK
    # A calibration's search is made of these very counts.
    least = _LEAST_ALLOWED if criterion.alpha else min(_LEAST_ALLOWED, budget_of(model).search)
    allowed = max(searched or budget_of(model).search, least)
    return Checking(
        glances=(16, 64, 256) if allowed >= _WORTH_A_SURVEY else (16, 64),
        check=(min(allowed // 5, _AMPLE // 4), allowed // 2),
        errors=min(allowed // 2, _AMPLE // 4),
        atoms=256,
        step=2,
        reach=8,
        least_reach=2_000,
        to_the_limit=False,
        surveys=allowed >= _WORTH_A_SURVEY,
        rerun=allowed,
    )
