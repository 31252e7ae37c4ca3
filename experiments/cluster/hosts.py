"""SSH hosts with their own network, processes and disks, on a bridge that has no route outside.

The caller must be in network and PID namespaces of its own. The hosts end with it.
"""

import socket
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]
ISOLATED = ["unshare", "--net", "--mount", "--uts", "--pid", "--fork", "--mount-proc", "--kill-child"]
_SUBNET = "10.77.0"


@dataclass(frozen=True)
class Host:
    address: str
    home: Path
    """Its home folder, as seen from outside."""


def start_hosts(names: list[str], scratch: Path, key: Path, wheels: Path) -> list[Host]:
    _ip("link set lo up")
    _ip("link add lan type bridge")
    _ip(f"address add {_SUBNET}.1/24 dev lan")
    _ip("link set lan up")
    _make_key(key)
    addresses = {name: f"{_SUBNET}.{10 + index}" for index, name in enumerate(names)}
    return [_start(scratch / name, addresses, key, wheels) for name in names]


def wait_for(what: str, happened: Callable[[], object], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while not happened():
        if time.monotonic() > deadline:
            raise SystemExit(f"Waited {seconds:g} seconds in vain for {what}.")
        time.sleep(min(seconds / 100, 5))


def _start(disk: Path, addresses: dict[str, str], key: Path, wheels: Path) -> Host:
    host = Host(addresses[disk.name], disk / "home" / "ubuntu")
    files = {
        "etc/passwd": "ubuntu:*:0:0::/home/ubuntu:/bin/bash\nsshd:*:100:65534::/run/sshd:/bin/false",
        "etc/hosts": "\n".join(["127.0.0.1 localhost", *(f"{a} {name}" for name, a in addresses.items())]),
        "home/ubuntu/.ssh/authorized_keys": key.with_suffix(".pub").read_text(),
        "home/ubuntu/.config/pip/pip.conf": "[global]\nno-index = true\nfind-links = /home/ubuntu/wheels",
        # This stands in for the image's own Python.
        "home/ubuntu/.bashrc": f'export PATH="{sys.base_prefix}/bin:$PATH"',
    }
    for name, text in files.items():
        (disk / name).parent.mkdir(parents=True, exist_ok=True)
        (disk / name).write_text(text + "\n")
    (disk / "tmp").mkdir()
    (host.home / "wheels").mkdir()
    _make_key(disk / "etc" / "key")
    script = Path(__file__).with_name("host.sh")
    with (disk / "sshd.log").open("w") as log:
        first = subprocess.Popen(
            [*ISOLATED, "bash", script, disk, host.address, wheels, CHECKOUT], stderr=log
        )
    own = Path("/proc/self/ns/net").readlink()
    wait_for("a host's namespaces", lambda: Path(f"/proc/{first.pid}/ns/net").readlink() != own, 10)
    _ip(f"link add {disk.name} type veth peer name eth0 netns {first.pid}")
    _ip(f"link set {disk.name} master lan up")
    wait_for(f"sshd on {disk.name}", lambda: listens(host, 22), 30)
    return host


def listens(host: Host, port: int) -> bool:
    with socket.socket() as probe:
        probe.settimeout(2)
        return probe.connect_ex((host.address, port)) == 0


def _make_key(path: Path) -> None:
    subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", path], check=True)


def _ip(command: str) -> None:
    subprocess.run(["ip", *command.split()], check=True)
