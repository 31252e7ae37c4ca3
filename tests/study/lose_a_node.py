"""Run by test_node.py, in namespaces of its own: a study on a cluster whose only worker node dies, twice."""

import os
import signal
import sys
import threading
from pathlib import Path
from unittest import mock

from ray._private.node import Node
from ray.cluster_utils import Cluster

from ray_ssd.study import runtime
from tests.study.mishaps import fill_on_ray, unlucky
from tests.study.studies import study


def kill_node_at(*batches):
    def mishap(batch):
        if batch in batches:
            os.kill(int(os.environ["RAY_RAYLET_PID"]), signal.SIGKILL)
            os.kill(os.getpid(), signal.SIGKILL)

    return mishap


def replace_dead_nodes(cluster, node):
    """What the autoscaler does when a spot machine is taken back."""
    for _ in range(2):
        node.all_processes["raylet"][0].process.wait()
        print("a node died", file=sys.stderr)
        node = cluster.add_node(num_cpus=1, object_store_memory=MEMORY, wait=False)


MEMORY = 100 * 2**20
if __name__ == "__main__":
    folder = Path(sys.argv[1])
    quick = {"health_check_initial_delay_ms": 0, "health_check_period_ms": 500}
    head = {"num_cpus": 0, "include_dashboard": False, "object_store_memory": MEMORY, "_system_config": quick}
    with mock.patch.object(Node, "start_api_server"):
        cluster = Cluster(initialize_head=True, head_node_args=head, shutdown_at_exit=False)
    first = cluster.add_node(num_cpus=1, object_store_memory=MEMORY)
    threading.Thread(target=replace_dead_nodes, args=(cluster, first), daemon=True).start()
    # The searches' tasks take some 20 batches, so the first death meets a task and the second an actor.
    design = unlucky(study(), folder / "tally", kill_node_at(12, 500))
    with runtime.connected(None, cluster.address):
        fill_on_ray(design, folder / "out", workers=None, block_size=6)
