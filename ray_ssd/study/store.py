"""A study's folder: the manifest, and one Parquet part for each finished block. Only the driver writes."""

import hashlib
import json
import os
import platform
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ray_ssd.errors import InputError, RunError
from ray_ssd.files.design import Design, load
from ray_ssd.files.study import Setting
from ray_ssd.study.blocks import SCHEMA, Block

FORMAT_VERSION = 1
_MANIFEST, _PARTS = "manifest.json", "recommendations"


class StudyFolder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)

    def claim(self, design: Design) -> None:
        """Make the folder this study's. One that holds anything else is refused untouched."""
        if (self.path / _MANIFEST).is_file():
            if self.stored_design().to_dict() != design.to_dict():
                raise InputError(f"{self.path}: holds a different study. Choose another --out folder.")
            return
        try:
            if self.path.exists() and (not self.path.is_dir() or any(self.path.iterdir())):
                raise InputError(f"{self.path}: holds something else. Choose a new or empty --out folder.")
            self.path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{self.path}: cannot be used as the --out folder: {error.strerror}.") from None
        versions = {name: metadata.version(name) for name in ("ray-ssd", "ray", "numpy", "scipy", "numba")}
        manifest = {
            "format_version": FORMAT_VERSION,
            "study": design.to_dict(),
            "versions": {**versions, "python": platform.python_version()},
        }
        self.write(_MANIFEST, json.dumps(manifest, indent=2).encode())

    def manifest(self) -> dict[str, Any]:
        try:
            manifest = json.loads((self.path / _MANIFEST).read_bytes())
            version, _ = int(manifest["format_version"]), manifest["study"]["study"]
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(
                f"{self.path}: not a study folder: it has no {_MANIFEST} of ray-ssd's."
            ) from None
        if version > FORMAT_VERSION:
            raise InputError(
                f"{self.path}: was written by a newer ray-ssd (format {version}). Upgrade to read it."
            )
        return manifest

    def stored_design(self) -> Design:
        return load(self.manifest()["study"])

    def write(self, name: str, content: bytes) -> None:
        """Write a file whole or not at all. Parquet readers skip the draft, whose name starts with a dot."""
        target = self.path / name
        draft = target.with_name(f".{target.name}.draft")
        try:
            target.parent.mkdir(exist_ok=True)
            draft.write_bytes(content)
            draft.replace(target)
        except OSError as error:
            raise RunError(f"{target}: cannot be written: {error.strerror}.") from None

    def write_part(self, block: Block, table: pa.Table) -> None:
        buffer = pa.BufferOutputStream()
        pq.write_table(table, buffer)
        name = f"{_prefix(block.setting)}-{block.replicates.start:09d}-{block.replicates.stop:09d}.parquet"
        self.write(f"{_PARTS}/{name}", buffer.getvalue().to_pybytes())

    def gaps(self, setting: Setting, replicates: int) -> list[range]:
        """The replicates that no part holds."""
        edges = [0, *(int(n) for part in self._parts(setting) for n in part.stem.split("-")[1:]), replicates]
        return [
            range(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True) if start < stop
        ]

    def tables(self, setting: Setting, columns: list[str] | None = None) -> Iterator[pa.Table]:
        """A setting's rows, part by part, in order of replicate."""
        for part in self._parts(setting):
            with pq.ParquetFile(part) as file:
                yield file.read(columns)

    def read(self, setting: Setting, columns: list[str] | None = None) -> pa.Table:
        empty = SCHEMA.empty_table().select(columns or SCHEMA.names)
        return pa.concat_tables([empty, *self.tables(setting, columns)])

    def _parts(self, setting: Setting) -> list[Path]:
        return sorted((self.path / _PARTS).glob(f"{_prefix(setting)}-*.parquet"))


def _prefix(setting: Setting) -> str:
    """A file name's start. A label may hold anything, so it is hashed."""
    return hashlib.sha256(setting.label.encode()).hexdigest()[:16]
