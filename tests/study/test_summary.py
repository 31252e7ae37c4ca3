import numpy as np
import pyarrow as pa
import pytest

from ray_ssd.files.study import Setting
from ray_ssd.methods.incremental import Incremental
from ray_ssd.study.blocks import SCHEMA
from ray_ssd.study.summary import batch_moments, summarise


def summary_of(batches, true_n):
    moments = []
    for roots in batches:
        rows = pa.Table.from_pylist([{"setting": "a", "root": root, "draws": 1} for root in roots], SCHEMA)
        moments += batch_moments(rows, true_n).to_pylist()
    return summarise(moments, [Setting("a", Incremental())], true_n).iloc[0]


def test_standard_errors_match_the_spread_over_repeated_studies():
    roots = 100 + np.random.default_rng(1).gamma(4, 1, (2000, 2000))
    rows = [summary_of(np.split(study, [300, 310]), 102) for study in roots[:25]]
    repeated = {"bias": roots.mean(1), "sd": roots.std(1), "rmse": np.sqrt(((roots - 102) ** 2).mean(1))}
    for name, values in repeated.items():
        reported = np.array([row[f"{name}_se"] for row in rows])
        error = np.hypot(values.std() / np.sqrt(2 * 2000), reported.std() / 5)
        assert abs(reported.mean() - values.std()) < 4 * error


def test_a_large_bias_costs_no_accuracy():
    row = summary_of([[1e7 + 0.001, None], [1e7 + 0.002, 1e7 + 0.003]], 5)
    assert (row["replicates"], row["failed"], row["sd"]) == (4, 1, pytest.approx(0.001, rel=1e-4))


def test_a_setting_that_always_fails_keeps_its_row():
    row = summary_of([[None, None]], 5)
    assert (row["replicates"], row["failed"]) == (2, 2)
    assert np.isnan(row["rmse"])
