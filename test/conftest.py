"""Settings and fixtures for all tests."""

import importlib.util
import os
import shutil
from contextlib import ExitStack
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from helpers.domains import claimed_domain
from scripts.optional_interfaces import provide

CHECKOUT = Path(__file__).resolve().parents[1]

# Tests must never reach a real robot: DDS stays on loopback, in a domain of this run's own.
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"
for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
    os.environ.pop(name, None)

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads only spin on arrays this small

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


MISSING = [name for name in ("rclpy", "tf2_msgs") if importlib.util.find_spec(name) is None]


class WithoutRos(pytest.Module):
    def collect(self):
        reason = f"these tests need ROS 2, and {MISSING[0]} is not installed"
        if os.environ.get("REQUIRE_ROS"):
            pytest.fail(reason, pytrace=False)
        pytest.skip(reason)


def pytest_configure(config):
    claim = ExitStack()
    config.add_cleanup(claim.close)
    os.environ["ROS_DOMAIN_ID"] = str(claim.enter_context(claimed_domain()))


def pytest_pycollect_makemodule(module_path, parent):
    """Keep launch_testing's plugin to its own tests: it cannot import two modules of one name."""
    if MISSING and (module_path.parent.name == "node" or module_path.stem == "test_nodes"):
        return WithoutRos.from_parent(parent, path=module_path)
    if module_path.parent.name != "launch":
        return pytest.Module.from_parent(parent, path=module_path)


@pytest.fixture(scope="session")
def checkout():
    """The root of the repository."""
    return CHECKOUT


@pytest.fixture(scope="session")
def shared():
    """The folder of real recordings beside the checkout."""
    folder = CHECKOUT.parent / "shared"
    if not folder.is_dir():
        pytest.skip("the real recordings are not in ../shared")
    return folder


@pytest.fixture
def installed(request):
    """Called with an optional package of types, it returns the environment for a node."""

    def environment(package):
        if not (importlib.util.find_spec(package) or shutil.which("cmake")):
            pytest.skip(f"{package} is not installed, nor CMake to build its types")
        return provide(package, request.config.cache.mkdir("interfaces"))

    return environment


@pytest.fixture
def ros(tmp_path):
    """A probe node in a fresh DDS domain. The processes that it starts must end cleanly."""
    from helpers.dds import Probe

    with claimed_domain() as domain, Probe(tmp_path, domain) as probe:
        yield probe
