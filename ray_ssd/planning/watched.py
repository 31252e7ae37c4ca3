"""What the watch on a solve adds to its result: the answer so far, and the sampler's diagnostics."""

from dataclasses import replace

from ray_ssd.families.base.batch import Trouble
from ray_ssd.methods.base.outcomes import round_up
from ray_ssd.phrases import listing
from ray_ssd.planning import cautions
from ray_ssd.planning.recommendation import INTERRUPTED, Recommendation
from ray_ssd.trials.problem import Problem
from ray_ssd.trials.watch import Watch

_TROUBLES = {Trouble.DIVERGENCES: "had divergences", Trouble.POOR_RHAT: "had a poor R-hat"}


def so_far(watch: Watch, problem: Problem, method: str, seed: int) -> Recommendation:
    result = Recommendation(INTERRUPTED, method, seed, draws=watch.draws)
    if watch.best is None:
        return replace(result, message="It was interrupted before there was an estimate.")
    root, interval = watch.best
    groups = problem.model.groups(n := int(round_up(root)))
    message = (
        "The solve was interrupted, so this n has not been checked."
        if interval
        else "The solve was interrupted early. This is only the size that it was trying: it may be far off."
    )
    found = replace(result, n=n, root=root, interval=interval, groups=groups, n_total=sum(groups))
    return with_diagnostics(replace(found, message=message), watch)


def with_diagnostics(result: Recommendation, watch: Watch) -> Recommendation:
    if not watch.diagnosed:
        return result
    counts = {str(kind.name).lower(): watch.troubles[kind] for kind in Trouble}
    seen = [f"{watch.troubles[kind]:,} {what}" for kind, what in _TROUBLES.items() if watch.troubles[kind]]
    caution = (
        f"Of {watch.diagnosed:,} trials' fits, {listing(seen)}. They count as they came out, so n is for "
        "the sampler as it is tuned now."
        if seen
        else None
    )
    return replace(
        result,
        diagnostics={"fits": watch.diagnosed, **counts},
        message=cautions.join(result.message, caution),
    )
