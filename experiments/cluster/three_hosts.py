"""The real `ray up`, `ray rsync-up`, `ray exec`, `ray rsync-down` and `ray down`, on three SSH hosts.

    python -m experiments.cluster.three_hosts [--wheels FOLDER]

Only cluster.yaml's provider and machine types are replaced. It needs root, sshd, ssh, rsync and ip. All
but the download of the wheels runs in namespaces with no outside route, where `ray stop` is harmless.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

import yaml

from experiments.cluster.checks import check, check_same_recommendations
from experiments.cluster.hosts import CHECKOUT, ISOLATED, Host, listens, start_hosts, wait_for

_STUDY = Path(__file__).with_name("study")
_GCS_PORT, _DASHBOARD_PORT = 6379, 8265


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--wheels", type=Path, help="a folder of the pinned wheels; downloaded if left out")
    parser.add_argument("--inside", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.inside:
        if os.getpid() != 1:
            raise SystemExit("--inside is for this script's own use: it needs a PID namespace.")
        return _demonstrate(options.inside, options.wheels)
    missing = [tool for tool in ("/usr/sbin/sshd", "ssh", "rsync", "ip", "unshare") if not shutil.which(tool)]
    if missing or os.geteuid():
        raise SystemExit("Run this as root, after: apt-get install openssh-server rsync iproute2")
    scratch = Path(tempfile.mkdtemp(prefix="hosts-"))
    wheels = (options.wheels or _download_wheels(scratch / "wheels")).resolve()
    again = [sys.executable, "-m", "experiments.cluster.three_hosts", "--inside", str(scratch)]
    if subprocess.run([*ISOLATED, *again, "--wheels", str(wheels)], cwd=CHECKOUT).returncode:
        raise SystemExit(f"Failed. The hosts' disks and laptop/commands.log are kept in {scratch}.")
    shutil.rmtree(scratch)


def _download_wheels(folder: Path) -> Path:
    tables = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())
    extras = tables["project"]["optional-dependencies"]
    wanted = tables["build-system"]["requires"] + tables["project"]["dependencies"]
    download = [sys.executable, "-m", "pip", "download", "--quiet", "--constraint", "constraints.txt"]
    subprocess.run(
        [*download, "-d", folder, *wanted, *extras["cluster"], *extras["mcmc"]], cwd=CHECKOUT, check=True
    )
    return folder


def _demonstrate(scratch: Path, wheels: Path) -> None:
    laptop = scratch / "laptop"
    laptop.mkdir()
    head, *workers = hosts = start_hosts(["head", "worker1", "worker2"], scratch, laptop / "key", wheels)
    config = _local_config(laptop, head, workers)
    os.environ |= {"HOME": str(laptop), "TMPDIR": str(laptop), "RAY_USAGE_STATS_ENABLED": "0"}

    def run(module: str, *arguments: object) -> str:
        command = [sys.executable, "-m", module, *map(str, arguments)]
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=1800)
        with (laptop / "commands.log").open("a") as log:
            print(*command, "\n", done.stdout, done.stderr, file=log)
        if done.returncode:
            raise SystemExit(f"{' '.join(command)} failed:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")
        return done.stdout

    def ray(command: str, *arguments: object) -> str:
        return run("ray.scripts.scripts", command, config, *arguments)

    ray("up", "--yes", "--no-config-cache")
    count = "import ray; ray.init(address='auto'); print('alive:', sum(n['Alive'] for n in ray.nodes()))"
    wait_for("the workers to join", lambda: "alive: 3" in ray("exec", f'python -c "{count}"'), 1200)
    print("ray up: the head and two workers installed the project and joined.", flush=True)
    which = "import ray; from ray.autoscaler.v2.utils import is_autoscaler_v2 as second; ray.init('auto')"
    printed = ray("exec", f'python -c "{which}; print(dict(second=second(fetch_from_server=True)))"')
    check("{'second': False}" in printed, "The head runs the first autoscaler, as cluster.yaml chooses.")
    check(
        listens(head, _GCS_PORT) and not listens(head, _DASHBOARD_PORT), "The dashboard is closed to others."
    )
    tokens = {
        (home / ".ray" / "auth_token").read_text().strip() for home in (laptop, *(h.home for h in hosts))
    }
    check(len(tokens) == 1, "Every host has the laptop's token.")

    ray("rsync-up", f"{_STUDY}/", "~/study/")
    study = "ray-ssd study study/study.toml --out results --address auto"
    ray("exec", f"setsid --fork nohup {study} > study.log 2>&1 < /dev/null")
    check(not (head.home / "results" / "report.html").exists(), "ray exec returned with the study running.")
    log = head.home / "study.log"
    wait_for("the study", lambda: any(word in log.read_text() for word in ("Report:", "Error")), 900)
    print(log.read_text())
    ray("rsync-down", "~/results/", f"{laptop}/fetched/")
    check(all((host.home / "simulated-here").exists() for host in hosts), "The model ran on every host.")
    check(not any((host.home / "study").exists() for host in workers), "Only the head had the model's file.")

    job = "ray-ssd study study.toml --out /tmp/job --replicates 6 --address auto"
    printed = ray("exec", f"ray job submit --address http://127.0.0.1:8265 --working-dir study -- {job}")
    check("Report: /tmp/job/report.html" in printed, "A study also ran through ray job submit.")

    ray("down", "--yes")
    check(not listens(head, _GCS_PORT), "ray down stopped the head.")

    run("ray_ssd", "study", _STUDY / "study.toml", "--out", laptop / "local")
    check_same_recommendations(laptop / "fetched", laptop / "local")


def _local_config(laptop: Path, head: Host, workers: list[Host]) -> Path:
    config = yaml.safe_load((CHECKOUT / "cluster.yaml").read_text())
    del config["available_node_types"], config["head_node_type"]
    config["provider"] = {
        "type": "local",
        "head_ip": head.address,
        "worker_ips": [w.address for w in workers],
    }
    config["auth"]["ssh_private_key"] = str(laptop / "key")
    config["min_workers"] = config["max_workers"] = len(workers)
    path = laptop / "cluster.yaml"
    path.write_text(yaml.safe_dump(config))
    return path


if __name__ == "__main__":
    main()
