"""A mixed model for repeated measures, in which patients who leave give the visits that they came to."""

from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator
from scipy import linalg

from ray_ssd.arrays import Floats, Words, flat
from ray_ssd.families.base.estimate import Estimate
from ray_ssd.families.base.estimated import Estimated
from ray_ssd.families.base.looks import Stages
from ray_ssd.families.base.model import Cost
from ray_ssd.families.base.scale import Scale
from ray_ssd.families.base.variations import Variation, multiplied, on_log_scale
from ray_ssd.families.base.wording import Wording
from ray_ssd.families.repeated.draws import WORDS_PER_LOOK, Attendance
from ray_ssd.families.repeated.kernel import fit_trials
from ray_ssd.families.repeated.reml import PRIOR_SD
from ray_ssd.families.repeated.tables import RepeatedDesign, RepeatedOptions
from ray_ssd.families.repeated.visits import Visits
from ray_ssd.phrases import listing, percent, series
from ray_ssd.priors.design import Value, count_uncertain, draw_values, mean_of
from ray_ssd.schema import KeyProblem
from ray_ssd.terms import UNNAMED, Terms, Unit

# Seconds for each visit: of the fit, and of drawing who leaves.
_VISIT_SECONDS, _LEAVING_SECONDS = 3e-7, 2e-7
# A correlation is simulated no nearer than this to an end of its range, where its matrix is singular.
_MARGIN = 1e-8
# With fewer patients than this in a group at the visit that θ needs, the type I error strays from its level.
_FEW_PATIENTS = 5
# Under AR(1), a correlation above the first that decays to the second by the next visit is likely a slip.
_MEANT, _VANISHED = 0.1, 0.01


class Repeated(Estimated):
    family: ClassVar[str] = "repeated"

    model: RepeatedOptions
    design: RepeatedDesign

    @model_validator(mode="after")
    def _fits_the_visits(self) -> Self:
        retention, visits = self.design.retention, len(self.model.times)
        if retention is not None and len(retention) != visits:
            raise KeyProblem(
                "design.retention",
                f"needs a share for each of the {visits} visits in [model] times, but has {len(retention)}.",
            )
        if retention and self.model.dropout:
            raise KeyProblem(
                "model.dropout",
                "would count again the patients who leave under [design] retention, where n is already the "
                "number to enrol. Remove it; for patients who give no data at all, start retention below 1.",
            )
        try:
            self.model.possible_correlation(self.design.correlation or 0.0)
        except ValueError as error:
            raise KeyProblem("design.correlation", str(error)) from None
        return self

    # The design

    @cached_property
    def _values(self) -> list[Value | None]:
        design = self.design
        return [design.effect, design.sigma, self.model.possible_correlation(design.correlation or 0.0)]

    @cached_property
    def _middle(self) -> list[float]:
        words = np.full((len(self._values), 1), 2**31, np.uint32)
        return [float(np.ravel(value)[0]) for value in draw_values(self._values, words)]

    @cached_property
    def _visits(self) -> Visits:
        times = np.array(self.model.times)
        # Rounded, so that gaps which are equal but for floating point are so exactly.
        gaps = np.append(1.0, (np.diff(times) / self._shortest_gap).round(12))
        ar1, slope = self.model.structure == "ar1", self.model.estimand == "slope"
        return Visits((times - times[0]) / (times[-1] - times[0]), gaps, ar1, slope)

    @cached_property
    def _shortest_gap(self) -> float:
        return float(np.diff(self.model.times).min())

    @property
    def _retention(self) -> Floats:
        return np.array(self.design.retention or [1.0] * len(self.model.times))

    def _rho(self, correlation: Floats | float) -> Floats:
        """As `Visits` means it."""
        if self._visits.ar1:
            return np.minimum(np.maximum(correlation, 0.0) ** self._shortest_gap, 1 - _MARGIN)
        return np.clip(correlation, _MARGIN - 1 / (len(self.model.times) - 1), 1 - _MARGIN)

    def _unit(self, sigma: Floats | float) -> Floats | float:
        """Of the kernel's θ, for which σ is 1, and so is the time from the first visit to the last."""
        return sigma / (self.model.times[-1] - self.model.times[0]) if self._visits.slope else sigma

    @cached_property
    def _influence(self) -> Floats:
        """Of each visit's standardised mean error on a group's estimate, were the correlation known.

        Its squares sum to n times the estimate's variance: the variance factor of Lu, Luo and Chen.
        """
        visits, rho = self._visits, self._rho(self._middle[2])
        places, same = np.cumsum(visits.gaps), np.eye(visits.times.size)
        matrix = rho ** np.abs(places[:, None] - places) if visits.ar1 else rho + (1 - rho) * same
        columns = np.column_stack([np.ones(len(same)), visits.times]) if visits.slope else same
        whitened = linalg.solve_triangular(np.linalg.cholesky(matrix), columns, lower=True)
        return np.linalg.pinv(np.sqrt(self._retention)[:, None] * whitened)[-1]

    @cached_property
    def _attendance(self) -> Attendance:
        return Attendance(self._retention, np.outer([-1, self.model.allocation**-0.5], self._influence))

    # Simulation

    @cached_property
    def dimension(self) -> int:
        return count_uncertain(self._values) + self._attendance.words

    @property
    def words_per_look(self) -> int:
        return WORDS_PER_LOOK

    @cached_property
    def min_n(self) -> int:
        return self.model.smallest(4)

    @property
    def estimating_cost(self) -> Cost:
        each = _VISIT_SECONDS + _LEAVING_SECONDS * (not self._attendance.is_full)
        return Cost(each * len(self.model.times))

    def thetas(self, words: Words) -> Floats | float:
        return draw_values(self._values[:1], words)[0]

    def estimates(self, stages: Stages, words: Words, interim: Words) -> Estimate:
        effect, sigma, correlation = draw_values(self._values, words)
        sizes = np.stack([stages.sizes, self.model.treated(stages.sizes)])
        draws = self._attendance.draw(sizes, words[-self._attendance.words :], interim)
        error, scale, df = fit_trials(self._visits, flat(self._rho(correlation), words.shape[1:]), draws)
        unit = self._unit(sigma)
        return Estimate(effect + unit * error, unit * scale, df)

    def expected(self, stages: Stages) -> Estimate:
        effect, sigma, correlation = self._middle
        control, treated = stages.sizes, self.model.treated(stages.sizes)
        draws = self._attendance.expected(np.stack([control.reshape(-1), treated.reshape(-1)]))
        df = fit_trials(self._visits, flat(self._rho(correlation), (control.size,)), draws)[2]
        scale = self._unit(sigma) * np.linalg.norm(self._influence) * np.sqrt(1 / control + 1 / treated)
        return Estimate(np.full(control.shape, effect), scale, df.reshape(control.shape))

    # θ, and the other design values

    @property
    def theta_scale(self) -> Scale:
        return Scale(no_effect=0.0)

    def variations(self) -> list[Variation]:
        design = self.design
        found = [*multiplied("the effect", effect=design.effect), *multiplied("sigma", sigma=design.sigma)]
        if design.correlation and self._visits.ar1:
            found += on_log_scale("the correlation's rate of decay", "correlation", design.correlation)
        elif design.correlation:
            found += multiplied("the correlation", correlation=design.correlation)
        if not self._attendance.is_full:
            stated: dict[str, Any] = {"retention": design.retention}
            found.append(Variation("the share who leave", stated, _with_more_leaving))
        return found

    def cautions(self) -> list[str]:
        stated = mean_of(self.design.correlation or 0.0)
        if not (self._visits.ar1 and stated >= _MEANT and self._rho(stated) < _VANISHED):
            return []
        gap = self._shortest_gap
        return [
            f"The correlation of {stated:g} is that of visits one unit of time apart, so the nearest visits, "
            f"{gap:g} apart, are all but independent. If they are to have that correlation, write "
            f"correlation = {stated ** (1 / gap):.6g}."
        ]

    def cautions_at(self, n: int) -> list[str]:
        visit, name = (1, "second") if self._visits.slope else (-1, "last")
        fewest = min(self.groups(n)) * self._retention[visit]
        if fewest >= _FEW_PATIENTS:
            return []
        return [
            f"A group is expected to have only {fewest:.2g} at the {name} visit. With fewer than "
            f"{_FEW_PATIENTS} patients there the posterior is a rough approximation, and a trial in which a "
            "group has none says nothing of θ. Check the type I error with [null]."
        ]

    # Words

    @property
    def theta_name(self) -> str:
        return "the difference in slopes" if self._visits.slope else "the difference at the last visit"

    @property
    def estimand(self) -> str:
        return self.estimand_in(UNNAMED)

    def estimand_in(self, terms: Terms) -> str:
        outcome = terms.with_unit(terms.outcome or "outcome", Unit.OUTCOME)
        if self._visits.slope:
            per_time = terms.name(Unit.PER_TIME) or "per unit of time"
            return f"the difference in the change of mean {outcome} {per_time}, treated less control"
        return f"the difference in mean {outcome} at the last visit, treated less control"

    @property
    def likelihood(self) -> str:
        times = self.model.times
        means = (
            "a straight line in time for each group"
            if self._visits.slope
            else "a mean for each group and visit"
        )
        correlation = "an AR(1)" if self._visits.ar1 else "an exchangeable"
        return (
            f"The outcome is measured at times {series([f'{time:g}' for time in times], times)}, and "
            f"modelled as normal, with {means}, one SD and {correlation} correlation within patients; "
            "those who leave contribute the visits that they came to."
        )

    @property
    def reference_prior(self) -> str:
        return (
            f"flat for the other coefficients and log σ, with Normal(0, SD {PRIOR_SD:g}) for the logit of "
            "the correlation's place in its range; the correlation is integrated out by Laplace's method"
        )

    @property
    def wording(self) -> dict[str, Wording]:
        apart = "visits one unit of time apart" if self._visits.ar1 else "any two visits"
        return {
            "effect": Wording(self.theta_name, Unit.NONE if self._visits.slope else Unit.OUTCOME),
            "sigma": Wording(self.design.names["sigma"], Unit.OUTCOME),
            "correlation": Wording(f"the correlation of {apart}"),
        }

    def assumptions(self, terms: Terms = UNNAMED) -> dict[str, str]:
        found = super().assumptions(terms)
        if retention := self.design.retention:
            shares = listing(percent(round(share, 6)) for share in retention)
            found["retention"] = f"patients leave at random, so that the visits keep {shares} of them"
        return found

    def timing(self, terms: Terms = UNNAMED) -> str:
        return f"{super().timing(terms)}, counting patients whose visits are over"


def _with_more_leaving(retention: Any, factor: float) -> Any:
    return tuple(round(1 - factor * (1 - share), 12) for share in retention)
