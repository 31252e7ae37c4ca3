"""A study grows a cluster from a head with no cores, through Ray's fake provider of local nodes.

    python -m experiments.cluster.autoscaling

The autoscaler and its speed are cluster.yaml's. It all runs in namespaces with no outside route, and needs
unshare and ip.
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import yaml

from experiments.cluster.checks import check, check_same_recommendations
from experiments.cluster.hosts import CHECKOUT, ISOLATED, wait_for

_WORKERS = 2
_OBJECT_STORE_BYTES = 100 * 2**20
_STUDY = Path(__file__).with_name("study") / "study.toml"


def main() -> None:
    if os.getpid() != 1:
        again = [*ISOLATED, "--map-root-user", sys.executable, "-m", "experiments.cluster.autoscaling"]
        raise SystemExit(subprocess.run(again, cwd=CHECKOUT).returncode)
    if subprocess.check_output(["ip", "route"]):
        raise SystemExit("This is the first process of a container with a network. Start it from a shell.")
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    with tempfile.TemporaryDirectory(prefix="grow-", ignore_cleanup_errors=True) as home:
        _demonstrate(Path(home))


def _demonstrate(home: Path) -> None:
    os.environ |= {
        "HOME": str(home),
        "RAY_TMPDIR": str(home),
        "RAY_AUTH_TOKEN": os.urandom(32).hex(),
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    }
    _start_head(home)
    done = _run("ray_ssd", "study", _STUDY, "--out", home / "grown", "--address", "auto")
    print(done.stderr)
    cores = [int(count) for count in re.findall(r"on (\d+) cores?", done.stderr)]
    check(cores[0] == 0, "The study began with no cores, and said so.")
    check(max(cores) == _WORKERS, f"It grew the cluster to max_workers, which is {_WORKERS}.")
    log = home / "ray" / "session_latest" / "logs" / "monitor.log"
    check("No available node types" not in done.stderr + log.read_text(), "No work was called infeasible.")
    wait_for("idle workers to end", lambda: "Resized to 0 CPUs" in log.read_text().split("Adding")[-1], 120)
    print("The idle workers were ended.")

    _run("ray_ssd", "study", _STUDY, "--out", home / "local")
    check_same_recommendations(home / "grown", home / "local")


def _start_head(home: Path) -> None:
    real = yaml.safe_load((CHECKOUT / "cluster.yaml").read_text())
    worker = {"CPU": 1, "object_store_memory": _OBJECT_STORE_BYTES}
    config = {
        "cluster_name": real["cluster_name"],
        "max_workers": _WORKERS,
        "upscaling_speed": real["upscaling_speed"],
        "idle_timeout_minutes": 0.25,
        "provider": {"type": "fake_multinode", "use_node_id_as_ip": True, "disable_node_updaters": True,
                     "disable_launch_config_check": True},
        "head_node_type": "ray.head.default",
        "available_node_types": {
            "ray.head.default": {"resources": {"CPU": 0}, "node_config": {}, "max_workers": 0},
            "worker": {"resources": worker, "node_config": {}, "min_workers": 0, "max_workers": _WORKERS},
        },
        "auth": {},
        "file_mounts": {},
        "cluster_synced_files": [],
        "worker_setup_commands": [],
        "worker_start_ray_commands": [],
    }  # fmt: skip
    # With a file of this name, Ray does not ask the cloud metadata addresses where it is.
    path = home / "ray_bootstrap_config.yaml"
    path.write_text(yaml.safe_dump(config))
    chosen = dict(re.findall(r"(RAY_\w+)=(\w+)", real["head_start_ray_commands"][-1]))
    options = f"--num-cpus=0 --object-store-memory={_OBJECT_STORE_BYTES} --include-dashboard=false".split()
    start = ["start", "--head", f"--autoscaling-config={path}", "--disable-usage-stats", *options]
    _run("ray.scripts.scripts", *start, RAY_FAKE_CLUSTER="1", **chosen)


def _run(module: str, *arguments: object, **environment: str) -> subprocess.CompletedProcess[str]:
    command = [sys.executable, "-m", module, *map(str, arguments)]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, timeout=600)
    if done.returncode:
        raise SystemExit(f"{' '.join(command)} failed:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")
    return done


if __name__ == "__main__":
    main()
