"""The problem that a study's replicates, its replays and its theory all work on."""

from ray_ssd.files.design import Design
from ray_ssd.files.study import DEFAULT_SEED
from ray_ssd.planning.calibration import with_fixed_threshold
from ray_ssd.trials.problem import Problem


def problem_of(design: Design) -> Problem:
    """What a study's replicates solve. A threshold is calibrated once, whatever the study's seed."""
    return with_fixed_threshold(design.problem, design.null, DEFAULT_SEED)
