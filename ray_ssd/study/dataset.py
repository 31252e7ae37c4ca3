"""The stored recommendations as a Ray Dataset, reduced to the moments that the summary needs."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice
from typing import Any

import pyarrow as pa
from ray.exceptions import RayError

from ray_ssd.errors import RunError
from ray_ssd.study.summary import SCORED_COLUMNS, batch_moments

_ROWS_PER_BLOCK = 100_000
# A larger study goes through in waves, so that the object store never has to hold all of it.
_BLOCKS_PER_WAVE = 10


def dataset_moments(tables: Iterable[pa.Table], true_n: float, expected_rows: int) -> list[dict]:
    """The driver hands the rows over, because the nodes of a cluster may not see its disk."""
    import ray.data  # Late: it reads its logging settings on import, and takes seconds to load.

    blocks, moments = _coalesce(tables), []
    reduce: Any = partial(batch_moments, true_n=true_n)
    try:
        while wave := list[Any](map(ray.put, islice(blocks, _BLOCKS_PER_WAVE))):
            moments += (
                ray.data.from_arrow_refs(wave)
                .map_batches(reduce, batch_format="pyarrow", batch_size=None)
                .take_all()
            )
            wave.clear()
    except RayError as error:
        raise RunError(f"Ray failed while it summed up the results ({type(error).__name__}).") from error
    if (counted := int(sum(row["replicates"] for row in moments))) != expected_rows:
        raise RunError(
            f"The summary counted {counted:,} replicates where {expected_rows:,} should be stored."
        )
    return moments


def _coalesce(tables: Iterable[pa.Table]) -> Iterator[pa.Table]:
    held: list[pa.Table] = []
    rows = 0
    for table in tables:
        # A label may be longer than all the rest of its row.
        narrow = table.select(SCORED_COLUMNS)
        held.append(narrow.set_column(0, "setting", narrow["setting"].dictionary_encode()))
        if (rows := rows + table.num_rows) >= _ROWS_PER_BLOCK:
            yield pa.concat_tables(held).combine_chunks()
            held, rows = [], 0
    if held:
        yield pa.concat_tables(held).combine_chunks()
