"""The lease in S3, when the network or boto3 falls short."""

import boto3
import pytest
from botocore.exceptions import ConnectionClosedError

from ray_ssd import InputError
from ray_ssd.study.bucket import Bucket


@pytest.fixture(scope="module", autouse=True)
def leases(aws):
    boto3.Session().client("s3").create_bucket(Bucket="leases")


def around_writes(monkeypatch, bucket, wrapper):
    """Every attempt at a write goes through `wrapper(send)`, below botocore's retries."""
    session = bucket._client._endpoint.http_session
    send = session.send
    monkeypatch.setattr(session, "send", lambda r: wrapper(lambda: send(r)) if r.method == "PUT" else send(r))


def test_a_write_that_is_sent_again_after_a_lost_reply_is_not_another_studys(monkeypatch):
    bucket, statuses = Bucket("s3://leases/lost"), []

    def lose_replies_of_success(send):
        reply = send()
        statuses.append(reply.status_code)
        if reply.status_code == 200:
            raise ConnectionClosedError(endpoint_url=reply.url)
        return reply

    around_writes(monkeypatch, bucket, lose_replies_of_success)
    with bucket.locked():
        assert bucket._renew()
        with pytest.raises(InputError, match="in use by a running study"), Bucket(bucket.path).locked():
            pass
    assert statuses == [200, 412, 200, 412]


def test_of_two_studies_that_both_find_no_lease_the_later_is_refused(monkeypatch):
    late, early = Bucket("s3://leases/race"), Bucket("s3://leases/race")
    around_writes(monkeypatch, late, lambda send: early._renew() and send())
    with pytest.raises(InputError, match="in use by a running study"), late.locked():
        pass
    assert early._renew()


def test_a_boto3_with_no_conditional_writes_is_refused_at_the_start(monkeypatch):
    bucket = Bucket("s3://leases/old")
    request = bucket._client.meta.service_model.shape_for("PutObjectRequest")
    monkeypatch.delitem(request._shape_model["members"], "IfMatch")
    with pytest.raises(InputError, match=r"needs boto3 1\.35\.69"), bucket.locked():
        pass
    assert bucket.names() == []
