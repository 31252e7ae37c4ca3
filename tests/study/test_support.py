"""Where Ray has no wheel, everything but studies installs and works."""

import json
import os
import subprocess
import sys
import sysconfig
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from tests.designs import ROOT

EXAMPLES = ROOT / "ray_ssd" / "examples"
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


@pytest.mark.parametrize(
    ("python", "system", "machine", "left_out"),
    [
        ("3.11", "linux", "x86_64", set()),
        ("3.14", "linux", "aarch64", set()),
        ("3.14", "darwin", "arm64", set()),
        ("3.14", "win32", "AMD64", set()),
        ("3.15", "linux", "x86_64", {"ray"}),
        ("3.13", "darwin", "x86_64", {"ray"}),
        ("3.13", "win32", "ARM64", {"ray", "pyarrow"}),
    ],
)
def test_a_platform_is_asked_only_for_packages_that_have_wheels_there(python, system, machine, left_out):
    platform = {"python_version": python, "sys_platform": system, "platform_machine": machine}
    every = list(map(Requirement, PROJECT["dependencies"] + PROJECT["optional-dependencies"]["cluster"]))
    asked = [wanted for wanted in every if not wanted.marker or wanted.marker.evaluate(platform)]
    assert {wanted.name for wanted in every} - {wanted.name for wanted in asked} == left_out
    later_numba = all("0.63" in wanted.specifier for wanted in asked if wanted.name == "numba")
    assert later_numba == ((system, machine) != ("darwin", "x86_64"))


def run_without(packages, folder, *calls):
    """Each call's result or error, in a Python whose site-packages lacks these packages."""
    site = folder / "site"
    site.mkdir()
    for entry in Path(sysconfig.get_path("purelib")).iterdir():
        if entry.name.split("-")[0] not in packages:
            (site / entry.name).symlink_to(entry)
    program = (
        "import json, sys\nfrom ray_ssd import *\nfor call in sys.argv[1:]:\n"
        "    try: print(json.dumps(eval(call)))\n"
        "    except InputError as error: print(json.dumps(str(error)))"
    )
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(ROOT), str(site)])}
    printed = subprocess.check_output([sys.executable, "-Sc", program, *calls], cwd=folder, env=environment)
    return list(map(json.loads, printed.splitlines()))


def test_without_ray_a_study_says_why_it_cannot_run_and_a_stored_one_replays(tmp_path):
    study, spread, replayed = run_without(
        {"ray"},
        tmp_path,
        f"run_study(r'{EXAMPLES}/study.toml', 'out')",
        f"solve(r'{EXAMPLES}/logistic.toml', workers=2, out='out')",
        f"replay(r'{ROOT}/tests/released/stored', 'search', 0).matches",
    )
    assert study.startswith("Ray is not installed, and a study needs it.")
    assert spread.startswith("Ray is not installed, and `solve` with --workers")
    assert replayed is True
    assert not (tmp_path / "out").exists()


def test_without_ray_and_pyarrow_a_design_is_solved_and_reported(tmp_path):
    n, sizes, rows, study = run_without(
        {"ray", "pyarrow"},
        tmp_path,
        f"solve(r'{EXAMPLES}/study.toml', out='report').n",
        f"curve(r'{EXAMPLES}/study.toml', [50, 70])['n'].tolist()",
        f"len(evaluate(r'{EXAMPLES}/study.toml', 20, draws=100, out='report'))",
        f"run_study(r'{EXAMPLES}/study.toml', 'out')",
    )
    assert (n, sizes, rows) == (64, [50, 70], 1)
    versions = json.loads((tmp_path / "report" / "recommendation.json").read_text())["versions"]
    assert set(versions) == {"ray-ssd", "numpy", "scipy", "numba", "python"}
    assert study.startswith("PyArrow is not installed, and a study needs it.")
    assert not (tmp_path / "out").exists()
