"""Runs a script that starts a cluster, where it can reach nothing else."""

import os
import subprocess
import sys

import pytest

from tests.designs import ROOT

# No route leads out of these namespaces, and every process in them ends with the first.
ISOLATED = ["unshare", "--map-root-user", "--net", "--pid", "--fork", "--mount-proc", "--kill-child"]


def run_isolated(module, tmp_path):
    if subprocess.run(" ".join([*ISOLATED, "ip link set lo up"]), shell=True).returncode:
        pytest.skip("needs unshare, ip and user namespaces")
    command = [*ISOLATED, "sh", "-c", 'ip link set lo up && "$@"', "sh", sys.executable]
    confined = {
        "HOME": str(tmp_path),
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "RAY_USAGE_STATS_ENABLED": "0",
    }
    return subprocess.run(
        [*command, "-m", module, tmp_path],
        cwd=ROOT,
        env=os.environ | confined,
        capture_output=True,
        text=True,
        timeout=400,
    )
