"""Blocks: runs of consecutive replicates of one setting, the unit of work and of storage."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ray_ssd.files.study import Setting
from ray_ssd.methods.base import ChainMethod
from ray_ssd.methods.outcomes import Outcomes
from ray_ssd.methods.problem import Problem
from ray_ssd.methods.sampler import Sampler

SCHEMA = pa.schema(
    [
        ("setting", pa.string()),
        ("method", pa.string()),
        ("replicate", pa.int64()),
        ("root", pa.float64()),
        ("n", pa.int64()),
        ("draws", pa.int64()),
        ("status", pa.string()),
        ("flag", pa.string()),
        ("lower", pa.float64()),
        ("upper", pa.float64()),
        ("failed_trials", pa.int64()),
    ]
)
# Chains share Python's overhead at every step, so they gain from larger blocks than other methods do.
_TASK_SECONDS, _CHAIN_SECONDS = 1.0, 2.5
_MAX_BLOCK = 10_000


@dataclass(frozen=True)
class Block:
    problem: Problem
    seed: int
    setting: Setting
    replicates: range

    @property
    def seconds(self) -> float:
        return len(self.replicates) * self.setting.method.seconds(self.problem.model)

    def sampler(self) -> Sampler:
        return self.setting.method.sampler(self.problem, self.seed, self.replicates)

    def table(self, sampler: Sampler, outcomes: Outcomes) -> pa.Table:
        """A row for each replicate. What is absent is null, never NaN, which Ray Data can drop unseen."""
        columns = {
            "setting": [self.setting.label] * sampler.size,
            "method": [self.setting.method.name] * sampler.size,
            "replicate": sampler.replicates.astype(np.int64),
            "failed_trials": sampler.failures,
            "draws": sampler.draws.astype(np.int64),
            **{name: getattr(outcomes, name) for name in ("root", "n", "status", "flag", "lower", "upper")},
        }
        return pa.table([_column(columns[field.name], field.type) for field in SCHEMA], schema=SCHEMA)


def _column(values: object, kind: pa.DataType) -> pa.Array:
    return pa.array(values, kind, from_pandas=True)


def block_size(problem: Problem, setting: Setting, share: int) -> int:
    """Replicates that take a second or two, and at most `share`, which leaves work for every worker."""
    aim = _CHAIN_SECONDS if isinstance(setting.method, ChainMethod) else _TASK_SECONDS
    return min(math.ceil(aim / setting.method.seconds(problem.model)), _MAX_BLOCK, share)


def split(gaps: Iterable[range], size: int) -> Iterator[range]:
    for gap in gaps:
        for start in range(gap.start, gap.stop, size):
            yield range(start, min(start + size, gap.stop))
