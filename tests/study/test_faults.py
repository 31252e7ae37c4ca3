import os

import numpy as np
import pytest

import ray_ssd
from ray_ssd import RunError
from ray_ssd.study import actors, faults
from ray_ssd.study.spread import spread
from tests.designs import words
from tests.study.mishaps import fill_on_ray, killed_at, unlucky
from tests.study.studies import CHAIN, SEARCH, assert_holds, study

pytestmark = pytest.mark.usefixtures("local_ray", "undrawn")
EITHER = pytest.mark.parametrize("method", [SEARCH, CHAIN], ids=["task", "actor"])


def test_killed_workers_change_nothing(tmp_path, caplog):
    design = study(SEARCH)
    fill_on_ray(unlucky(design, tmp_path / "tally", killed_at(3, 20)), tmp_path / "out", block_size=3)
    assert "run again to the same result: 2." in caplog.text
    assert_holds(tmp_path / "out", design)


@pytest.mark.parametrize(
    ("checkpoint_seconds", "steps"), [(1e9, 600 + 1000), (0, 600 + 500)], ids=["key", "checkpoint"]
)
def test_a_killed_actors_chains_restart(tmp_path, monkeypatch, checkpoint_seconds, steps):
    monkeypatch.setattr(actors, "CALL_SECONDS", 0)
    monkeypatch.setattr(actors, "CHECKPOINT_SECONDS", checkpoint_seconds)
    design = study({**CHAIN, "variant": "bolstered"})
    fill_on_ray(unlucky(design, tmp_path / "tally", killed_at(600)), tmp_path / "out", block_size=12)
    assert (tmp_path / "tally").stat().st_size == steps
    assert_holds(tmp_path / "out", design)


@EITHER
def test_a_block_that_always_kills_its_worker_is_given_up(tmp_path, monkeypatch, method):
    monkeypatch.setattr(faults, "MAX_ATTEMPTS", 2)
    design = unlucky(study(method), tmp_path / "tally", killed_at(*range(100)))
    with pytest.raises(RunError, match=f"replicates 0 to 11 of '{method['label']}': the worker died 2 times"):
        fill_on_ray(design, tmp_path / "out", block_size=12)
    assert (tmp_path / "tally").stat().st_size == 2


@EITHER
def test_a_models_error_arrives_as_it_is_and_is_not_retried(tmp_path, method, caplog):
    def fail(_):
        raise RunError("The sampler diverged.")

    with pytest.raises(RunError) as caught:
        ray_ssd.run_study(unlucky(study(method), tmp_path / "tally", fail), tmp_path / "out", block_size=12)
    assert (type(caught.value), str(caught.value)) == (RunError, "The sampler diverged.")
    assert (tmp_path / "tally").stat().st_size == 1
    assert "same command again to resume" in caplog.text


def test_a_node_without_the_models_packages_is_named_as_the_cause(tmp_path):
    design = unlucky(study(SEARCH), tmp_path / "tally", lambda _: __import__("absent_sampler"))
    with pytest.raises(RunError, match=r"No module named 'absent_sampler'\nInstall .* on every node"):
        fill_on_ray(design, tmp_path / "out", block_size=12)


def test_a_spread_batch_survives_a_killed_worker(tmp_path):
    design = study()
    batch = np.arange(50.0, 90.0), words(design.problem.model.dimension, 40)
    with spread(unlucky(design, tmp_path / "tally", killed_at(2)).problem, 2, None) as remote:
        assert (remote.score(*batch).scores == design.problem.score(*batch).scores).all()
    assert (tmp_path / "tally").stat().st_size == 8 + 1


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_is_named_and_the_study_resumes(tmp_path):
    out, design = tmp_path / "out", study(SEARCH, replicates=20)
    fill_on_ray(study(SEARCH), out)
    draft = out / "recommendations" / f".000-000000012.parquet.{os.getpid()}.draft"
    filling = unlucky(design, tmp_path / "tally", lambda batch: batch == 1 and draft.symlink_to("/dev/full"))
    with pytest.raises(RunError, match="the disk is full"):
        fill_on_ray(filling, out, block_size=8)
    assert_holds(out, study(SEARCH))
    fill_on_ray(design, out)
    assert_holds(out, design)


def test_small_blocks_share_parts(tmp_path):
    design = study(SEARCH, replicates=300)
    fill_on_ray(design, tmp_path, block_size=1)
    assert len(os.listdir(tmp_path / "recommendations")) < 100
    assert_holds(tmp_path, design)
