"""Operating characteristics: how one decision rule behaves at one n, under many truths."""

from ray_ssd.planning.evaluation.plan import Evaluation, Plan, evaluate
from ray_ssd.planning.evaluation.scenarios import Each, Scenario

__all__ = ["Each", "Evaluation", "Plan", "Scenario", "evaluate"]
