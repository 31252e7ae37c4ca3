"""Earlier control arms as a prior for the control group."""

from ray_ssd.priors.history.arms import Estimate
from ray_ssd.priors.history.borrowed import Borrowed
from ray_ssd.priors.history.table import History

__all__ = ["Borrowed", "Estimate", "History"]
