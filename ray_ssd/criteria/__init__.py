"""The criteria. They read posteriors, and know nothing of model families or Ray."""

from ray_ssd.criteria.base import Criterion
from ray_ssd.criteria.power import Power
from ray_ssd.criteria.precision import Precision

CRITERIA: dict[str, type[Criterion]] = {criterion.type: criterion for criterion in (Power, Precision)}
