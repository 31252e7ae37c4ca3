import os
import socket
from unittest import mock

import pytest

from ray_ssd.study.summary import summarise


@pytest.fixture
def undrawn(monkeypatch):
    """Studies end with their summary. Drawing a report takes seconds."""

    def conclude(_folder, design, _problem, true_n, moments):
        return summarise(moments, design.study.settings, true_n)

    monkeypatch.setattr("ray_ssd.api.study.conclude", conclude)


@pytest.fixture(scope="module")
def aws(tmp_path_factory):
    """moto's server on loopback, and an environment in which boto3 knows no other endpoint or account."""
    from moto.server import ThreadedMotoServer

    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    environment = {key: value for key, value in os.environ.items() if not key.startswith("AWS_")} | {
        "HOME": str(tmp_path_factory.mktemp("home")),
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_ACCESS_KEY_ID": "testing",
        "AWS_SECRET_ACCESS_KEY": "testing",
        "AWS_DEFAULT_REGION": "us-east-1",
        "MOTO_IAM_LOAD_MANAGED_POLICIES": "true",
        "no_proxy": "127.0.0.1",
    }
    with mock.patch.dict(os.environ, environment, clear=True):
        server = ThreadedMotoServer("127.0.0.1", port, verbose=False)
        server.start()
        yield
        server.stop()
