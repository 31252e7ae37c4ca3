"""Why there is no recommendation, or why one deserves caution, in words."""

from ray_ssd.limits import MAX_N
from ray_ssd.methods.outcomes import Flag, Status
from ray_ssd.methods.problem import Problem

_MESSAGES: dict[Status | Flag, str] = {
    Status.MET_AT_MINIMUM: (
        "The target is already met at the smallest valid size, n = {min_n}, so there is no root to find. "
        "Check the units of the design, and that the prior does not settle the question by itself."
    ),
    Status.BEYOND_LIMIT: (
        "The target is not met by n = {max_n:,}, the largest size that is searched. "
        "Check the units of the design, or relax the criterion."
    ),
    Status.NOT_BRACKETED: "No size below `upper` met the target. Raise `upper`.",
    Status.NOT_REACHED: (
        "The method ended far from the target. Start it nearer the answer, or let it take larger steps."
    ),
    Flag.STALLED: (
        "The chain stalled: its steps had become too small to change a whole n, wherever it then was. "
        "Do not rely on this n."
    ),
    Flag.UNCONVERGED: (
        "The chain has not converged: its own trials show that it missed the target. Do not rely on this n."
    ),
}


def explain(outcome: Status | Flag, problem: Problem) -> str | None:
    """None for a plain success."""
    if outcome is Status.OK:
        return None
    return _MESSAGES[outcome].format(min_n=problem.model.min_n, max_n=MAX_N)
