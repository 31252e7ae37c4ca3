"""All that was computed for a report. What was not computed is None."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ray_ssd.arrays import Floats
from ray_ssd.families.base.model import Model
from ray_ssd.files.design import Design
from ray_ssd.planning.alternatives import Simpler, Varied
from ray_ssd.planning.evaluation import Evaluation
from ray_ssd.planning.recommendation import Recommendation
from ray_ssd.planning.sensitivity import Sensitivity
from ray_ssd.report.naming import success_name, terms_of
from ray_ssd.terms import Terms
from ray_ssd.trials.problem import Problem
from ray_ssd.versions import own_version


@dataclass(frozen=True)
class Findings:
    design: Design
    problem: Problem
    """With the thresholds that `result` holds at."""
    result: Recommendation
    versions: dict[str, str]
    method: dict[str, Any] | None
    curve: Floats | None
    effects: Floats | None
    """Rows of n, or of θ, with a probability and its standard error."""
    sensitivity: Sensitivity | None
    simpler: list[Simpler]
    evaluation: Evaluation | None
    varied: list[Varied] | None
    design_priors: Evaluation | None

    @property
    def model(self) -> Model:
        return self.problem.model

    @property
    def terms(self) -> Terms:
        return terms_of(self.design)

    @property
    def version(self) -> str:
        return own_version(self.versions)

    @cached_property
    def success(self) -> str:
        return success_name(self.problem)

    @property
    def why_omitted(self) -> str:
        """Of what applies to this design, and was not computed."""
        if self.evaluation is None:
            return "Not computed here: see the end of the summary."
        return "Not computed unasked, since this model's trials are costly. Scenarios can supply it."
