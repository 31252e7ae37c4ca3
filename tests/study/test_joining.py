import os
import subprocess
import sys

import pytest

from tests.designs import ROOT
from tests.study.studies import SEARCH, assert_holds, study
from tests.study.test_node import ISOLATED

EXAMPLES = ROOT / "ray_ssd" / "examples"


def test_one_process_uses_a_local_ray_and_a_cluster_with_its_own_token_by_turns(tmp_path):
    if subprocess.run(" ".join([*ISOLATED, "ip link set lo up"]), shell=True).returncode:
        pytest.skip("needs unshare, ip and user namespaces")
    command = [*ISOLATED, "sh", "-c", 'ip link set lo up && "$@"', "sh", sys.executable]
    confined = {
        "HOME": str(tmp_path),
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "RAY_USAGE_STATS_ENABLED": "0",
    }
    done = subprocess.run(
        [*command, "-m", "tests.study.join_a_cluster", tmp_path],
        cwd=ROOT,
        env=os.environ | confined,
        capture_output=True,
        text=True,
        timeout=400,
    )
    assert done.returncode == 0, done.stderr
    assert "12 of 12 replicates on 2 cores" in done.stderr
    assert_holds(tmp_path / "out", study(SEARCH))
    assert not (tmp_path / "refused").exists()


@pytest.mark.parametrize("address", ["ray://127.0.0.1:10001", "auto"])
def test_a_study_refuses_ray_client_before_anything_is_done(cli, tmp_path, monkeypatch, address):
    monkeypatch.setenv("RAY_ADDRESS", "ray://127.0.0.1:10001")
    monkeypatch.setattr("ray_ssd.study.runtime.connected", lambda *_: pytest.fail("Ray was asked to connect"))
    code, output, errors = cli(
        "study", EXAMPLES / "study.toml", "--address", address, "--out", tmp_path / "a"
    )
    assert (code, output, list(tmp_path.iterdir())) == (2, "", [])
    assert "Ray Client (ray://) cannot run a study" in errors
    assert "ray job submit" in errors
