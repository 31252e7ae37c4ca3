"""Run by test_joining.py, in namespaces of its own: one process uses a cluster and a local Ray by turns."""

import os
import sys
from pathlib import Path
from subprocess import PIPE, Popen
from unittest import mock

import numpy as np
import pytest
import ray
from ray._private.node import Node
from ray.util.client.server import server

import ray_ssd
from ray_ssd.study import runtime
from ray_ssd.study.driver import Driver
from ray_ssd.study.spread import spread
from ray_ssd.study.store import StudyFolder
from tests.designs import words
from tests.study.studies import SEARCH, study


def serve():
    """A cluster of three cores, in a process of its own."""
    with mock.patch.object(Node, "start_api_server"):
        head = ray.init("local", num_cpus=3, include_dashboard=False, object_store_memory=100 * 2**20)
    client_server = server.serve("127.0.0.1", 10001, lambda *_, **__: None)
    print(head["gcs_address"], flush=True)
    sys.stdin.read()
    client_server.stop(0)


def join(folder):
    os.environ["RAY_AUTH_TOKEN"] = "the-token-of-the-cluster"
    head = Popen([sys.executable, "-m", __spec__.name], stdin=PIPE, stdout=PIPE, text=True)
    design, stored = study(SEARCH), StudyFolder(folder / "out")
    with runtime.connected(1, None):
        assert ray.cluster_resources()["CPU"] == 1
    address = head.stdout.readline().strip()
    # The user's own call meets whatever the local Ray left behind, and leaves the cluster's token in turn.
    with ray.init(address):
        assert ray.cluster_resources()["CPU"] == 3
    with runtime.connected(1, None):
        assert ray.cluster_resources()["CPU"] == 1
    with runtime.connected(2, address), stored.claimed(design, None):
        Driver(design.problem, design.study, stored, 2, 12).fill(show_progress=True)
    batch = np.full(4, 50.0), words(design.problem.model.dimension, 4)
    with spread(design.problem, 1, "ray://127.0.0.1:10001") as remote:
        assert (remote.score(*batch).scores == design.problem.score(*batch).scores).all()
        with pytest.raises(ray_ssd.InputError, match="has joined a cluster"):
            ray_ssd.run_study(design, folder / "refused")


if __name__ == "__main__":
    join(Path(sys.argv[1])) if sys.argv[1:] else serve()
