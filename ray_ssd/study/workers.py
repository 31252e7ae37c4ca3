"""What runs on Ray: a task for a block of independent replicates, an actor for a block of chains."""

import time

import pyarrow as pa
import ray

from ray_ssd.methods.base import ChainMethod
from ray_ssd.study.blocks import Block

# An actor runs segments for this long before it reports to the driver.
_CALL_SECONDS = 0.5


@ray.remote(num_cpus=1)
def run_block(block: Block) -> pa.Table:
    sampler = block.sampler()
    return block.table(sampler, block.setting.method.run(sampler))


@ray.remote(num_cpus=1)
class ChainActor:
    """Holds one block of chains between calls. Each segment ends with their early-termination check."""

    def start(self, block: Block) -> pa.Table | float:
        assert isinstance(block.setting.method, ChainMethod)
        self._block, self._chains = block, block.setting.method.start(block.sampler())
        return self.advance()

    def advance(self) -> pa.Table | float:
        """The block's rows once every chain has retired; until then, the share of the block that is done."""
        chains, deadline = self._chains, time.monotonic() + _CALL_SECONDS
        while chains.running:
            if time.monotonic() > deadline:
                return chains.progress
            chains.advance()
        return self._block.table(chains.sampler, chains.outcomes())
