import pytest

from tests.designs import ROOT
from tests.study.namespaces import run_isolated
from tests.study.studies import SEARCH, assert_holds, study

EXAMPLES = ROOT / "ray_ssd" / "examples"


def test_one_process_uses_a_local_ray_and_a_cluster_with_its_own_token_by_turns(tmp_path):
    done = run_isolated("tests.study.join_a_cluster", tmp_path)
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
