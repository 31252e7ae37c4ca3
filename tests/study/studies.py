"""Small studies, and ways to fill and read their folders that cost neither a Dataset nor a report."""

import pandas as pd
import pyarrow as pa

import ray_ssd
from ray_ssd.study.blocks import Block
from ray_ssd.study.store import StudyFolder
from tests.designs import T_TEST, changed

SEARCH = {"name": "bisection", "label": "search", "upper": 200, "draws": 50}
CHAIN = {
    "name": "robbins-monro",
    "label": "chain",
    "c": 200,
    "b": 0.7,
    "n0": 50,
    "draws": 1000,
    "burn_in": 100,
}


def study(*methods, replicates=12, base=T_TEST, **keys):
    table = {"replicates": replicates, "true_n": 63.77, "methods": list(methods or (SEARCH, CHAIN)), **keys}
    return ray_ssd.load(changed(base, study=table))


def rows_of(design, setting, replicates):
    block = Block(design.study.seed, setting, replicates)
    sampler = block.sampler(design.problem)
    return block.table(sampler, setting.method.run(sampler))


def undisturbed(design):
    """Every recommendation, from one block a setting and without Ray."""
    every = range(design.study.replicates)
    return in_order(pa.concat_tables(rows_of(design, s, every) for s in design.study.settings).to_pandas())


def fill_here(design, path, true_n=lambda design: design.study.true_n):
    """Store what is missing in parts of five, without Ray. Returns how much each setting lacked."""
    folder = StudyFolder(path)
    with folder.claimed(design, true_n):
        for setting in design.study.settings:
            for gap in folder.gaps(setting):
                for start in range(0, len(gap), 5):
                    folder.write_part(setting.label, rows_of(design, setting, gap[start : start + 5]))
        return {setting.label: sum(map(len, folder.gaps(setting))) for setting in design.study.settings}


def in_order(rows):
    return rows.sort_values(["setting", "replicate"], ignore_index=True)


def assert_holds(path, design):
    """As pandas reads the folder, it has the undisturbed rows: none missing, and none twice."""
    stored = in_order(pd.read_parquet(f"{path}/recommendations"))
    pd.testing.assert_frame_equal(stored, undisturbed(design), check_exact=True)


def snapshot(path):
    return {file: file.read_bytes() for file in path.rglob("*") if file.is_file()}
