"""What runs on Ray: a task for a block of independent replicates, an actor for a block of chains."""

import time
from typing import NamedTuple

import pyarrow as pa
import ray
from ray import cloudpickle

from ray_ssd.methods.base.method import ChainMethod
from ray_ssd.study.blocks import Block
from ray_ssd.study.shipping import unpack
from ray_ssd.study.work import Report


class Pace(NamedTuple):
    call_seconds: float
    """An actor runs segments for this long before it reports to the driver."""
    checkpoint_seconds: float
    """It sends its chains with a report when this long has passed since it last did."""


@ray.remote(num_cpus=1, max_retries=0)
def run_block(problem: bytes, block: Block) -> Report:
    sampler = block.sampler(unpack(problem))
    started = time.monotonic()
    outcomes = block.setting.method.run(sampler)
    rows, faults = _serialised(block.table(sampler, outcomes)), tuple(outcomes.faults.values())
    return Report(1.0, time.monotonic() - started, rows, faults=faults)


@ray.remote(num_cpus=1)
class ChainActor:
    """Holds one block of chains between calls. Each segment ends with their early-termination check."""

    def ready(self) -> None:
        """Returns once the actor has a core. No block is given to an actor that may wait long for one."""

    def start(self, problem: bytes, block: Block, checkpoint: bytes | None, pace: Pace) -> Report:
        method = block.setting.method
        assert isinstance(method, ChainMethod)
        self._block, self._saved = block, time.monotonic()
        if checkpoint is None:
            self._chains = method.start(block.sampler(unpack(problem)))
        else:
            self._chains = cloudpickle.loads(checkpoint)
        return self.advance(pace)

    def advance(self, pace: Pace) -> Report:
        chains, started = self._chains, time.monotonic()
        while chains.running:
            chains.advance()
            if chains.running and (now := time.monotonic()) - started >= pace.call_seconds:
                if now - self._saved < pace.checkpoint_seconds:
                    return Report(chains.progress, now - started)
                self._saved = now
                return Report(chains.progress, now - started, checkpoint=cloudpickle.dumps(chains))
        rows = self._block.table(chains.sampler, chains.outcomes())
        return Report(1.0, time.monotonic() - started, _serialised(rows))


def _serialised(rows: pa.Table) -> bytes:
    return rows.combine_chunks().to_batches()[0].serialize().to_pybytes()
