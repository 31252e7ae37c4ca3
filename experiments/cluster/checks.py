"""The claims that the cluster scripts print, each only if it holds."""

from pathlib import Path

import pandas as pd


def check(holds: bool, claim: str) -> None:
    if not holds:
        raise SystemExit(f"Not so: {claim}")
    print(claim, flush=True)


def check_same_recommendations(from_cluster: Path, from_one_machine: Path) -> None:
    found, expected = (
        pd.read_parquet(folder / "recommendations").sort_values(["setting", "replicate"], ignore_index=True)
        for folder in (from_cluster, from_one_machine)
    )
    check(found.equals(expected), f"All {len(found):,} recommendations equal those of a run on one machine.")
