"""Blocks: runs of consecutive replicates of one setting."""

import math
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ray_ssd.files.study import Setting
from ray_ssd.methods.base.outcomes import Outcomes
from ray_ssd.schema import show
from ray_ssd.trials.problem import Problem
from ray_ssd.trials.sampler import Sampler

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
_TASK_SECONDS, _CHAIN_SECONDS = 1.0, 3.5
_MAX_BLOCK = 10_000


@dataclass(frozen=True)
class Block:
    seed: int
    setting: Setting
    replicates: range
    seconds: float = 0.0
    """The method's own guess at the block's cost."""

    def __str__(self) -> str:
        return f"replicates {self.replicates[0]:,} to {self.replicates[-1]:,} of {show(self.setting.label)}"

    @property
    def account(self) -> str:
        return self.setting.label

    @property
    def places(self) -> range:
        return self.replicates

    def sampler(self, problem: Problem) -> Sampler:
        return self.setting.method.sampler(problem, self.seed, self.replicates)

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


def read_rows(rows: bytes) -> pa.Table:
    return pa.Table.from_batches([pa.ipc.read_record_batch(pa.py_buffer(rows), SCHEMA)])


class Timing:
    """A setting's replicates so far, where its method cannot know their cost."""

    def __init__(self) -> None:
        self._replicates, self._seconds = 0, 0.0

    def record(self, replicates: int, seconds: float) -> None:
        self._replicates += replicates
        self._seconds += seconds

    def block_size(self, share: int, stretch: float) -> int:
        """Blocks start with one replicate, and grow with the evidence."""
        if not self._seconds:
            return 1
        return block_size(self._seconds / self._replicates, False, min(share, 4 * self._replicates), stretch)


def block_size(cost: float, chained: bool, share: int, stretch: float) -> int:
    """Replicates of `cost` seconds that take a few seconds, and at most `share`, to leave work for all."""
    usual = min((_CHAIN_SECONDS if chained else _TASK_SECONDS) / cost, _MAX_BLOCK)
    return min(math.ceil(usual * stretch), share)
