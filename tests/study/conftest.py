import pytest
import ray

from ray_ssd.study import runtime


@pytest.fixture(scope="module")
def local_ray():
    """One real Ray for a module's tests. A study uses the Ray that is running, and leaves it running."""
    with runtime.connected(2, None):
        yield
        assert ray.is_initialized()
