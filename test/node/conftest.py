"""The node's tests run it as a process of its own, and talk to it over DDS on loopback."""

import importlib.util
import os

import pytest

from helpers.domains import claimed_domain

MISSING = [name for name in ("rclpy", "tf2_msgs") if importlib.util.find_spec(name) is None]


class Unavailable(pytest.Module):
    def collect(self):
        reason = f"the node's tests need ROS 2, and {MISSING[0]} is not installed"
        if os.environ.get("CI"):
            pytest.fail(reason, pytrace=False)
        pytest.skip(reason)


def pytest_pycollect_makemodule(module_path, parent):
    return Unavailable.from_parent(parent, path=module_path) if MISSING else None


@pytest.fixture
def ros(tmp_path):
    """A probe node in a fresh DDS domain. The processes that it starts must end cleanly."""
    from helpers.dds import Probe

    with claimed_domain() as domain, Probe(tmp_path, domain) as probe:
        yield probe
