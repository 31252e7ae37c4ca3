"""The stored recommendations as a Ray Dataset, reduced to the moments that the summary needs."""

from collections.abc import Iterable, Iterator
from typing import Any

import pyarrow as pa

from ray_ssd.errors import RunError
from ray_ssd.study.summary import batch_moments

_ROWS_PER_BLOCK = 100_000


def dataset_moments(tables: Iterable[pa.Table], true_n: float, expected_rows: int) -> list[dict]:
    """The driver hands the rows over, because the nodes of a cluster may not see its disk."""
    import ray.data  # Late: it reads its logging settings on import, and takes seconds to load.

    blocks: list[Any] = [ray.put(block) for block in _coalesce(tables)]
    dataset = ray.data.from_arrow_refs(blocks).map_batches(
        lambda batch: batch_moments(batch, true_n), batch_format="pyarrow", batch_size=None
    )
    moments = dataset.take_all()
    if (counted := int(sum(row["replicates"] for row in moments))) != expected_rows:
        raise RunError(
            f"The summary counted {counted:,} replicates where {expected_rows:,} should be stored."
        )
    return moments


def _coalesce(tables: Iterable[pa.Table]) -> Iterator[pa.Table]:
    held: list[pa.Table] = []
    rows = 0
    for table in tables:
        held.append(table)
        if (rows := rows + table.num_rows) >= _ROWS_PER_BLOCK:
            yield pa.concat_tables(held).combine_chunks()
            held, rows = [], 0
    if held:
        yield pa.concat_tables(held).combine_chunks()
