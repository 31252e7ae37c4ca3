"""The real command, stopped three ways in turn in one folder, and then run to its end."""

import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress

import pandas as pd
import psutil
import pytest

import ray_ssd
from tests.designs import ROOT
from tests.study.studies import CHAIN, SEARCH, assert_holds, study

DESIGN = (ROOT / "ray_ssd/examples/study.toml").read_text().split("[[study.methods]]")[0]


def stop_midway(method, folder, stop):
    """Start a study far too long to end, and stop it once it has stored a part."""
    entry = "".join(f"{key} = {value!r}\n" for key, value in method.items())
    (folder / "study.toml").write_text(f"{DESIGN}[[study.methods]]\n{entry}")
    before = set(folder.glob("out/recommendations/*.parquet"))
    options = ["--out", "out", "--replicates", "1e7", "--workers", "1", "--block-size", "20"]
    with subprocess.Popen(
        [sys.executable, "-m", "ray_ssd", "study", "study.toml", *options],
        cwd=folder,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as driver:
        try:
            deadline = time.monotonic() + 200
            while set(folder.glob("out/recommendations/*.parquet")) == before:
                assert driver.poll() is None, driver.stderr.read()
                assert time.monotonic() < deadline
                time.sleep(0.05)
            with pytest.raises(ray_ssd.InputError, match="in use by a running study"):
                ray_ssd.run_study(study(), folder / "out")
            family = psutil.Process(driver.pid).children(recursive=True)
            stop(driver.pid)
            errors = driver.communicate(timeout=200)[1]
        finally:
            driver.kill()
    if driver.returncode == -signal.SIGKILL:
        # A killed driver can clean nothing up. Ray's servers and workers end with it, but not its agents.
        for process in family:
            with suppress(psutil.NoSuchProcess):
                if re.search(
                    "Agent|agent.py|runtime_env/agent", process.name() + " ".join(process.cmdline()[:3])
                ):
                    process.kill()
    deadline = time.monotonic() + 60
    while left := [process for process in family if alive(process)]:
        assert time.monotonic() < deadline, left
        time.sleep(0.1)
    return driver.returncode, errors


def alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_stopped_driver_leaves_no_process_and_resumes_to_the_same_rows(tmp_path, undrawn):
    assert stop_midway(SEARCH, tmp_path, lambda pid: os.kill(pid, signal.SIGKILL))[0] == -signal.SIGKILL
    # A terminal sends Ctrl-C to the whole process group.
    for method, stop in [
        (SEARCH, lambda pid: os.killpg(pid, signal.SIGINT)),
        (CHAIN, lambda pid: os.kill(pid, signal.SIGTERM)),
    ]:
        code, errors = stop_midway(method, tmp_path, stop)
        assert (code, "Traceback" in errors) == (130, False), errors
        assert errors.strip().endswith("stored in out. Run the same command again to resume.")
    assert not ray_ssd.report_study(tmp_path / "out").complete
    stored = pd.read_parquet(tmp_path / "out" / "recommendations")
    design = study(replicates=int(stored["replicate"].max()) + 50)
    assert ray_ssd.run_study(design, tmp_path / "out", workers=1).complete
    assert_holds(tmp_path / "out", design)
