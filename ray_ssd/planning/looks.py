"""What an answer says of its interim looks, and of the same design without them."""

import math
from typing import Any

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats
from ray_ssd.errors import InputError, RunError
from ray_ssd.families.base.model import Model
from ray_ssd.methods.auto.method import Auto
from ray_ssd.methods.auto.search import MIN_DRAWS
from ray_ssd.methods.base.method import Method
from ray_ssd.methods.base.outcomes import Status
from ray_ssd.planning.boundaries import boundaries
from ray_ssd.planning.diagnosis import find_obstacle
from ray_ssd.planning.nulls import Stops
from ray_ssd.planning.search import Search
from ray_ssd.trials.endings import Endings
from ray_ssd.trials.problem import Problem

Record = dict[str, Any]


class LookPlan:
    """The looks that are held at this n."""

    def __init__(self, problem: Problem, n: int) -> None:
        self.problem, self.n = problem, n
        self.stages = problem.model.stages_at(n)
        self.held: list[int] = np.flatnonzero(self.stages.held[:, 0]).tolist()
        # Where a look falls on a date, its size is the number expected by then.
        self.sizes: list[int] = np.ceil(self.stages.sizes[:, 0] - 1e-9).astype(int).tolist()
        self.totals = [sum(problem.model.groups(size)) for size in self.sizes]

    def looks(self, endings: Endings) -> tuple[Record, ...]:
        criterion, model = self.problem.criterion, self.problem.model
        assert criterion.stopping
        assert criterion.gamma
        z: Floats = criterion.stopping.efficacy_z(criterion.gamma, self.stages)[:, 0]
        thresholds = [*criterion.stopping.given_efficacy(special.ndtr(z[:-1])), criterion.gamma]
        regions, details = boundaries(self.problem, self.n), model.look_details(self.n)
        records = []
        for look in self.held:
            success, futility = (each[look] for each in regions) if regions else (None, None)
            stops = math.isfinite(z[look])
            records.append(
                {
                    "n": self.sizes[look],
                    "n_total": self.totals[look],
                    **{name: float(values[look]) for name, values in details.items()},
                    "threshold": thresholds[look] if stops else None,
                    "z": float(z[look]) if stops else None,
                    **_chances(endings, look),
                    "boundary": success and success.boundary,
                    "futility_boundary": futility and futility.boundary,
                    "succeeds": success and success.ranges,
                    "gives_up": futility and futility.ranges,
                }
            )
        return tuple(records)

    def expected(self, endings: Endings) -> Record:
        sizes = self.stages.sizes[:, 0]
        totals = sizes * np.array(self.totals) / self.sizes
        return {"expected_n": endings.expected(sizes), "expected_n_total": endings.expected(totals)}

    def under_null(self, stops: Stops) -> Record:
        return {
            "futility_obeyed": stops.obeyed.value,
            "futility_obeyed_se": stops.obeyed.error,
            "futility_ignored": stops.ignored.value,
            "futility_ignored_se": stops.ignored.error,
            "looks": [{"n": self.sizes[look], **_chances(stops.endings, look)} for look in self.held],
            **self.expected(stops.endings),
        }


def _chances(endings: Endings, look: int) -> Record:
    return {"efficacy": float(endings.efficacy[look]), "futility": float(endings.futility[look])}


def one_look(stated: Problem, nulls: list[Model], setting: Method, seed: int) -> tuple[Record | None, int]:
    """The answer to the same criterion without its looks, and the trials that it took. It is not checked."""
    problem, nulls = stated.one_look(), [null.with_schedule(None) for null in nulls]
    if obstacle := find_obstacle(problem, nulls):
        return {"status": obstacle.status.value}, 0
    dear_cap = None if problem.budget.nets or setting.cap is None else max(setting.cap, MIN_DRAWS)
    search = Search(problem, nulls, Auto(draws=dear_cap), seed, roughly=True)
    try:
        problem.model.try_once()
        run = search.locate().run
        if run.status is not Status.OK:
            return {"status": run.status.value}, run.draws + search.other_draws
        threshold = search.with_threshold_at(run.n).criterion.gamma
    except (InputError, RunError):
        return None, search.other_draws
    total = sum(problem.model.groups(run.n))
    record = {"status": run.status.value, "n": run.n, "n_total": total, "interval": run.interval}
    return record | {"threshold": threshold}, run.draws + search.other_draws
