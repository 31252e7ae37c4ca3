"""What every test shares, and the order in which `make test` hands the tests to its processes."""

import os
import sys
from contextlib import ExitStack

# The tests already use every core. NumPy reads this when it is imported, here and in each child process.
os.environ.setdefault("OMP_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis.internal.conjecture import providers

from ray_ssd.cli import main

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
    # Shrinking one failed solve can take longer than all the other tests together.
    phases=[Phase.explicit, Phase.generate],
)
settings.load_profile("seeded")
# Hypothesis also draws the constants of whichever modules are loaded, so examples would vary with the order.
providers._get_local_constants = lambda: providers._local_constants

SHARED_RAY = "shared-ray"
# These groups start first, so that no core waits for one at the end. `pytest --durations 20` finds them.
SLOWEST_FIRST = [
    SHARED_RAY,
    "test_intervals",
    "test_signals",
    "test_slice",
    "test_dear_models",
    "test_errors",
    "test_joining",
    "test_families",
    "test_every_method",
    "test_properties",
    "test_theory",
    "test_linear",
    "test_docs",
    "test_runtime",
    "test_aws",
    "test_paper",
    "test_node",
]
GROUP = pytest.StashKey[str]()
_running_ray = ExitStack()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A group runs in one process. It is a file, whose tests share fixtures, or all that ask for Ray."""
    files_with_ray = {test.path for test in items if "local_ray" in test.fixturenames}
    for test in items:
        test.stash[GROUP] = SHARED_RAY if test.path in files_with_ray else test.path.stem
        test.add_marker(pytest.mark.xdist_group(test.stash[GROUP]))
    ranks = {group: rank for rank, group in enumerate(SLOWEST_FIRST)}
    items.sort(key=lambda test: ranks.get(test.stash[GROUP], len(ranks)))


@pytest.hookimpl(trylast=True)
def pytest_runtest_teardown(nextitem):
    """Ray stops after the last file that asks for it, so that the others meet none."""
    if nextitem is None or nextitem.stash[GROUP] != SHARED_RAY:
        _running_ray.close()


@pytest.fixture(scope="module")
def local_ray():
    """One real Ray for the files that ask. A study uses the Ray that is running, and leaves it running."""
    import ray

    from ray_ssd.study import runtime

    if not ray.is_initialized():
        _running_ray.enter_context(runtime.connected(2, None))
    yield
    assert ray.is_initialized()


@pytest.fixture
def cli(monkeypatch, capsys):
    """Runs the command line in this process, and gives (exit code, output, errors)."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["ray-ssd", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run
