"""Weibull times, a delayed effect and ramped accrual, patient by patient, under both analyses."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import optimize

from experiments.accuracy.audit.families.survival import Survival
from experiments.accuracy.audit.plan import Look
from experiments.accuracy.audit.posteriors import Posterior, Student
from experiments.accuracy.audit.questions import Draft, log_uniform, pick, rounded
from experiments.accuracy.audit.variates import Floats, Tables, Variates

_LEAST_N = 12


class Seen(NamedTuple):
    """At a look, as (patients, trials), but for `treated`, which has an entry for each patient."""

    time: Floats
    event: Floats
    treated: Floats


class Weibull(Survival):
    share = 2
    most_looks = 2
    analysis = "exponential"

    @classmethod
    def draw(cls, rng: np.random.Generator) -> Draft | None:
        draft = Survival.draw(rng)
        if draft is None or draft.n < _LEAST_N or "from_prior" in draft.tables["design"]:
            return None
        design, rule = dict(draft.tables["design"]), draft.tables["criterion"]
        accrual, end = design["accrual"], design["accrual"] + design["follow_up"]
        # An analysis that does not estimate θ can still tell its side of 1.
        only_sign = {rule.get("lower", 1), rule.get("upper", 1)} == {1}
        if accrual:
            rates = pick(rng, {(1, 2, 4): 2, (3, 0, 1): 1})
            design["accrual"] = [
                [accrual * part, rate] for part, rate in zip((0.2, 0.3, 0.5), rates, strict=True)
            ]
        if (only_sign or cls.analysis == "cox") and rng.random() < 0.6:
            design["shape"] = log_uniform(rng, 0.5, 2)
        if only_sign and rng.random() < 0.7:
            design["delay"] = end * rng.uniform(0.01, 0.1)
        model = draft.tables["model"] | {"analysis": cls.analysis}
        return Draft(draft.tables | {"model": model, "design": rounded(design)}, draft.n)

    def varied(self, rng: np.random.Generator) -> Tables:
        """Further rules, and a futility rule, have bounds other than 1."""
        if "also" not in self.tables["criterion"] and not isinstance(self.plan.table.get("futility"), dict):
            return self.tables
        misread = {"delay"} if self.analysis == "cox" else {"delay", "shape"}
        return self.tables | {"design": {k: v for k, v in self.design.items() if k not in misread}}

    @cached_property
    def _ramp(self) -> tuple[Floats, Floats]:
        """The dates at which the rate changes, and the share that has entered by each."""
        accrual = self.design["accrual"]
        durations, rates = np.transpose(accrual if isinstance(accrual, list) else [[accrual or 1e-12, 1]])
        return np.r_[0, durations.cumsum()], np.r_[0, (durations * rates).cumsum()] / (durations @ rates)

    @property
    def _end(self) -> float:
        return self._ramp[0][-1] + self.design["follow_up"]

    def _time_at_risk(self, rate: float) -> float:
        return -math.expm1(-rate * (self._end - self._ramp[0][-1] / 2)) / rate

    def _cumulative(self, t: Floats, control: Floats, theta: Floats) -> Floats:
        median, delay = math.log(2) / control, self.design.get("delay", 0)
        early, whole = (
            math.log(2) * (x / median) ** self.design.get("shape", 1) for x in (np.minimum(t, delay), t)
        )
        return early + theta * (whole - early)

    def expected_events(self, date: float) -> float:
        """For each control patient, by a sum over short steps of time."""
        control, theta = self._parameters(Variates(np.random.default_rng(0), 1, 2**9))
        steps = date * np.linspace(0, 1, 1001)[:, None] ** 2
        t = (steps[1:] + steps[:-1]) / 2
        followed = np.interp(date - t, *self._ramp) * np.exp(-self.design.get("dropout_hazard", 0) * t)
        return sum(
            -size
            * np.mean(np.sum(followed * np.diff(np.exp(-self._cumulative(steps, control, ratio)), axis=0), 0))
            for size, ratio in [(1, 1), (self.model.get("allocation", 1), theta)]
        )

    @cached_property
    def _dates(self) -> list[float]:
        if isinstance(self.stated, Weibull) and self.stated is not self:
            return self.stated._dates
        wanted = [share * self.expected_events(self._end) for share in self.plan.table.get("at", [])]
        return [optimize.brentq(lambda t, x: self.expected_events(t) - x, 0, self._end, (x,)) for x in wanted]

    def looks(self, n: float) -> list[Look]:
        sizes = [n * float(np.interp(date, *self._ramp)) for date in self._dates]
        return list(map(Look, range(len(sizes) + 1), [*sizes, n], [*self.plan.table.get("at", []), 1.0]))

    def cost(self, n: float) -> float:
        return 2 + (n + self.treated(n)) / 4

    def patients(self, n: float, variates: Variates) -> list[Seen]:
        (control, theta), rng = self._parameters(variates), variates.rng
        treated = np.arange(int(n + self.treated(n))) >= n
        cells, median = (treated.size, variates.count), math.log(2) / control
        shape, delay = self.design.get("shape", 1), self.design.get("delay", 0)
        scale = median / math.log(2) ** (1 / shape)
        death = scale * rng.weibull(shape, cells)
        # A treated patient who outlives the delay starts afresh from there, under the treated hazard.
        afresh = scale * ((delay / scale) ** shape + rng.standard_exponential(cells) / theta) ** (1 / shape)
        death = np.where(treated[:, None] & (death > delay), afresh, death)
        dates, entered = self._ramp
        period = rng.choice(len(dates) - 1, cells, p=np.diff(entered))
        entry = rng.uniform(dates[period], dates[period + 1])
        dropout = self.design.get("dropout_hazard")
        loss = rng.standard_exponential(cells) / dropout if dropout else np.inf
        censorings = [np.clip(date - entry, 0, loss) for date in [*self._dates, self._end]]
        return [Seen(np.minimum(death, each), death <= each, treated) for each in censorings]

    def analysed(self, seen: Seen) -> Posterior:
        groups = ~seen.treated, seen.treated
        times = [np.maximum(seen.time[group].sum(axis=0), 1e-100) for group in groups]
        return self._posterior([seen.event[group].sum(axis=0) for group in groups], times)

    def simulate(self, sizes: list[float], variates: Variates) -> list[Posterior]:
        posteriors = []
        for seen in self.patients(sizes[-1], variates):
            posteriors.append(self.analysed(seen))
            posteriors[-1].held = seen.time[seen.treated].any(axis=0) & seen.time[~seen.treated].any(axis=0)
        return posteriors


def cox_fit(seen: Seen) -> tuple[Floats, Floats]:
    """log θ's mode and SD, with one more event that the groups share in proportion to their sizes."""
    latest_first = np.argsort(-seen.time, axis=0)
    treated, event = seen.treated[latest_first], np.take_along_axis(seen.event, latest_first, axis=0)
    share = treated.cumsum(axis=0) / np.arange(1, len(treated) + 1)[:, None]
    # The last row has everyone at risk.
    weight = event.astype(float)
    weight[-1] += 1
    observed, mode = (event & treated).sum(axis=0) + share[-1], np.zeros(event.shape[1])
    for _ in range(100):
        chance = share / (share + (1 - share) * np.exp(-mode))
        information = (weight * chance * (1 - chance)).sum(axis=0)
        step = (observed - (weight * chance).sum(axis=0)) / information
        mode += np.clip(step, -1, 1)
        if np.abs(step).max() < 1e-6:
            break
    return mode, information**-0.5


class Lognormal(Posterior):
    # A mode is found by iteration.
    accuracy = 1e-4

    def __init__(self, location: Floats, scale: Floats):
        self.logarithm = Student(location, scale)

    def score(self, x: float) -> Floats:
        return self.logarithm.score(math.log(max(x, 1e-300)))

    def quantile(self, p: Floats) -> Floats:
        return np.exp(self.logarithm.quantile(p))


class Cox(Weibull):
    share = 1
    analysis = "cox"
    conjugate, reference = "", []

    def __init__(self, tables: Tables):
        super().__init__(tables)
        self.max_n = int(200_000 / (1 + self.model.get("allocation", 1)))

    @classmethod
    def draw(cls, rng: np.random.Generator) -> Draft | None:
        if (draft := super().draw(rng)) is None:
            return None
        tables = {key: table for key, table in draft.tables.items() if key != "prior"}
        if rng.random() < 0.4:
            prior = [rng.normal(0, 0.3), log_uniform(rng, 0.3, 2)]
            tables["prior"] = {"hazard_ratio": {"lognormal": rounded(prior)}}
        return Draft(tables, draft.n)

    def borrows(self) -> list[str]:
        return []

    def cost(self, n: float) -> float:
        return n + self.treated(n)

    def analysed(self, seen: Seen) -> Posterior:
        mode, sd = cox_fit(seen)
        mean, prior_sd = self.prior.get("hazard_ratio", {}).get("lognormal", [0, math.inf])
        variance = 1 / (sd**-2 + prior_sd**-2)
        return Lognormal(variance * (mode / sd**2 + mean / prior_sd**2), np.sqrt(variance))
