"""Runs a script that times rpact."""

import shutil
import subprocess


def rpact_seconds(script: str) -> float | None:
    """The number that the script prints. None where R or rpact is absent."""
    if not shutil.which("Rscript"):
        return None
    done = subprocess.run(["Rscript", "-"], input=script, capture_output=True, text=True)
    return None if done.returncode else float(done.stdout)
