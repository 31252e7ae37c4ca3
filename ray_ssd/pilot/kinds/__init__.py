"""A module for each kind of data. Each fits its model, and writes the design priors."""

from collections.abc import Callable

from ray_ssd.pilot.kinds import clusters, counts, grades, independent, pairs, times, visits
from ray_ssd.pilot.kinds.priors import Priors
from ray_ssd.pilot.patients import Pilot

WRITERS: dict[str, Callable[[Pilot], Priors]] = {
    "patients": independent.write,
    "pairs": pairs.write,
    "times": times.write,
    "counts": counts.write,
    "grades": grades.write,
    "clusters": clusters.write,
    "visits": visits.write,
}
