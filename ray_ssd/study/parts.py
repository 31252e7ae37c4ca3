"""Parts: the Parquet files under `recommendations/`, each with some replicates of one setting."""

import re

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ray_ssd.study.blocks import SCHEMA

FOLDER = "recommendations"


def name_of(number: int, rows: pa.Table) -> str:
    """No replicate is stored twice, so a setting's number and the first replicate make a name unique."""
    return f"{number:03d}-{pc.min(rows['replicate']).as_py():09d}.parquet"


def number_in(name: str) -> int | None:
    """The number of the setting that a part belongs to. None if this is not the name of a part."""
    found = re.fullmatch(r"([0-9]{3,})-[0-9]{9}\.parquet", name)
    return int(found[1]) if found else None


def encode(rows: pa.Table) -> bytes:
    buffer = pa.BufferOutputStream()
    # Building a dictionary of real numbers would be most of the driver's work.
    words = [field.name for field in SCHEMA if field.type == pa.string()]
    pq.write_table(rows, buffer, write_page_checksum=True, use_dictionary=words)
    return buffer.getvalue().to_pybytes()


def decode(content: bytes | None) -> pa.Table | None:
    """None if the part is damaged: cut short, overwritten, or with a page that fails its checksum."""
    try:
        with pq.ParquetFile(pa.BufferReader(content or b""), page_checksum_verification=True) as file:
            rows, declared = file.read(use_threads=False), file.metadata.num_rows
        rows.validate(full=True)
        if (
            not rows.schema.equals(SCHEMA)
            or not 0 < declared == rows.num_rows
            or rows["replicate"].null_count
        ):
            return None
    except (pa.ArrowException, OSError, ValueError):
        return None
    return rows


def labelled(rows: pa.Table, label: str) -> pa.Table:
    return rows.set_column(0, SCHEMA.field(0), pa.repeat(label, rows.num_rows))
