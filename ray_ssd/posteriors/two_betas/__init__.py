"""The posterior of a contrast of two independent beta rates: p₀ in the control group, p₁ in the treated."""

from ray_ssd.posteriors.two_betas.posterior import TwoBetas
from ray_ssd.posteriors.two_betas.tails import DIFFERENCE, ODDS_RATIO, PROBABILITY_ERROR, RATIO, RESOLUTION

__all__ = ["DIFFERENCE", "ODDS_RATIO", "PROBABILITY_ERROR", "RATIO", "RESOLUTION", "TwoBetas"]
