import time

import boto3
import pandas as pd
import pytest

import ray_ssd
from ray_ssd import InputError, RunError
from ray_ssd.study import bucket
from tests.study.studies import SEARCH, fill_here, in_order, study, undisturbed


@pytest.fixture(scope="module")
def s3(aws):
    client = boto3.Session().client("s3")
    client.create_bucket(Bucket="trials")
    return client


def test_a_study_resumes_and_reports_in_s3(local_ray, s3, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fill_here(study(SEARCH), "s3://trials/größe 1/")
    s3.put_object(Bucket="trials", Key="größe 1/recommendations/000-000000005.parquet", Body=b"damaged")
    design = study(SEARCH, replicates=20)
    result = ray_ssd.run_study(design, "s3://trials/größe 1")
    pd.testing.assert_frame_equal(in_order(result.recommendations()), undisturbed(design))
    keys = {entry["Key"] for entry in s3.list_objects_v2(Bucket="trials", Prefix="größe 1/")["Contents"]}
    assert {"größe 1/report.html", "größe 1/summary.csv", "größe 1/set-aside/0-000-000000005.parquet"} < keys
    assert "größe 1/.lock" not in keys
    assert ray_ssd.replay(result.path, "search", 6).matches
    assert list(tmp_path.iterdir()) == []


def test_a_missing_bucket_and_a_used_prefix_are_refused(s3):
    s3.put_object(Bucket="trials", Key="papers/old/notes.txt", Body=b"")
    for address, reason in [
        ("s3://absent/a", "NoSuchBucket"),
        ("s3://", "names no bucket"),
        ("s3://trials/papers", "holds something else"),
    ]:
        with pytest.raises(InputError, match=reason):
            ray_ssd.run_study(study(), address)
    assert fill_here(study(SEARCH), "s3://trials/paper") == {"search": 12}


def test_a_lease_holds_while_it_is_renewed_and_lapses_when_it_is_not(s3, monkeypatch):
    monkeypatch.setattr(bucket, "LEASE_SECONDS", 3)
    living, sleeping = bucket.Bucket("s3://trials/living"), bucket.Bucket("s3://trials/sleeping")
    monkeypatch.setattr(sleeping, "_keep_lease", lambda _: None)
    with living.locked(), sleeping.locked():
        time.sleep(4.1)
        with pytest.raises(InputError, match="in use by a running study"):
            fill_here(study(SEARCH), living.path)
        assert fill_here(study(SEARCH), sleeping.path) == {"search": 12}
        with pytest.raises(RunError, match="another study took it over"):
            sleeping.write("summary.csv", b"")
    assert fill_here(study(SEARCH), living.path) == {"search": 12}
