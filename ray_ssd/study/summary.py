"""The summary of a study, in two steps that keep memory bounded: moments of each batch, then their merger."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

# The Dataset's workers import this module, and need not wait for Numba and SciPy.
if TYPE_CHECKING:
    from ray_ssd.files.study import Setting

COLUMNS = (
    "setting", "method", "replicates", "failed", "mean", "bias", "sd", "rmse", "bias_se", "sd_se", "rmse_se",
    "draws", "flagged", "coverage", "half_width", "failed_trials",
)  # fmt: skip
SCORED_COLUMNS = ["setting", "root", "lower", "upper", "draws", "flag", "failed_trials"]
_TOTALS = ("replicates", "scored", "draws", "flagged", "intervals", "covered", "widths", "failed_trials")
_MOMENTS = ("mean", "m2", "m3", "m4")


def batch_moments(batch: pa.Table, true_n: float) -> pa.Table:
    """For each setting in a batch of rows: counts, and sums of powers about the batch's own mean."""
    rows = []
    for label in pc.unique(batch["setting"]).to_pylist():
        table = batch.filter(pc.equal(batch["setting"], label))
        root, lower, upper = (pc.drop_null(table[name]).to_numpy() for name in ("root", "lower", "upper"))
        mean = root.mean() if root.size else 0.0
        totals = (
            table.num_rows,
            root.size,
            pc.sum(table["draws"]).as_py(),
            pc.count(table["flag"]).as_py(),
            lower.size,
            np.count_nonzero((lower <= true_n) & (true_n <= upper)),
            (upper - lower).sum(),
            pc.sum(table["failed_trials"], min_count=0).as_py(),
        )
        moments = mean, *(((root - mean) ** power).sum() for power in (2, 3, 4))
        values = dict(zip(_TOTALS + _MOMENTS, map(float, totals + moments), strict=True))
        rows.append({"setting": label, **values})
    return pa.Table.from_pylist(rows)


def summarise(moments: Sequence[dict], settings: Sequence["Setting"], true_n: float) -> pd.DataFrame:
    """A row for each setting, from the rows of `batch_moments`. Failed replicates count, but have no root."""
    batches = pd.DataFrame(moments, columns=["setting", *_TOTALS, *_MOMENTS]).sort_values(["mean", "m2"])
    rows = [
        {
            "setting": s.label,
            "method": s.method.name,
            **_merge(batches[batches["setting"] == s.label], true_n),
        }
        for s in settings
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


def _merge(batches: pd.DataFrame, true_n: float) -> dict[str, float]:
    total = {name: float(batches[name].sum()) for name in _TOTALS}
    count = total["scored"]
    row: dict[str, float] = {
        "replicates": int(total["replicates"]),
        "failed": int(total["replicates"] - count),
        "flagged": int(total["flagged"]),
        "failed_trials": int(total["failed_trials"]),
    }
    if total["replicates"]:
        row["draws"] = total["draws"] / total["replicates"]
    if total["intervals"]:
        row["coverage"] = total["covered"] / total["intervals"]
        row["half_width"] = total["widths"] / total["intervals"] / 2
    if not count:
        return row
    size, means, s2, s3, s4 = (batches[name].to_numpy(float) for name in ("scored", *_MOMENTS))
    mean = (size * means).sum() / count
    d = means - mean
    m2 = (s2 + size * d**2).sum() / count
    m3 = (s3 + 3 * d * s2 + size * d**3).sum() / count
    m4 = (s4 + 4 * d * s3 + 6 * d**2 * s2 + size * d**4).sum() / count
    bias = mean - true_n
    rmse = np.sqrt(m2 + bias**2)
    row |= {"mean": mean, "bias": bias, "rmse": rmse}
    if count > 1:
        # The delta method on the variance and on the mean squared error; neither assumes a normal MCSD.
        sd = np.sqrt(m2 * count / (count - 1))
        variance_se = np.sqrt(max(m4 - sd**4 * (count - 3) / (count - 1), 0) / count)
        square_se = np.sqrt(max(m4 - m2**2 + 4 * bias * m3 + 4 * bias**2 * m2, 0) / (count - 1))
        row |= {
            "sd": sd,
            "bias_se": sd / np.sqrt(count),
            "sd_se": variance_se / (2 * sd) if sd else 0.0,
            "rmse_se": square_se / (2 * rmse) if rmse else 0.0,
        }
    return row
