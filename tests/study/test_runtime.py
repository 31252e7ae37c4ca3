import ipaddress
import os
import re
import shutil
import subprocess
import sys

import pytest

from tests.designs import ROOT


@pytest.mark.skipif(not shutil.which("strace"), reason="needs strace")
def test_a_local_study_binds_and_connects_to_loopback_only(tmp_path):
    home, trace = tmp_path / "home", tmp_path / "trace"
    home.mkdir()
    tracer = ["strace", "-f", "--seccomp-bpf", "-e", "trace=bind,connect,sendto", "-s", "0", "-o", trace]
    study = ["study", ROOT / "ray_ssd/examples/study.toml", "--out", tmp_path / "out", "--replicates", "20"]
    command = [*tracer, sys.executable, "-m", "ray_ssd", *study, "--workers", "1"]
    done = subprocess.run(
        command, env={**os.environ, "HOME": str(home)}, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr
    assert "two sizes" in done.stdout
    assert "left" in done.stderr
    found = set(re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"', trace.read_text()))
    addresses = [ipaddress.ip_address(address.removeprefix("::ffff:")) for address in found]
    assert addresses
    assert [address for address in addresses if not address.is_loopback] == []
    assert not (home / ".ray" / "auth_token").exists()
