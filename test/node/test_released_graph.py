"""The topics and services of every release are still there, with their types."""

import json

import pytest

from helpers.dds import wait_for
from helpers.released import RELEASES


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_no_topic_or_service_is_gone(ros, release):
    ros.start(release / "parameters" / "demo.yaml")
    released = json.loads((release / "surface.json").read_text())["graph"]

    def graph():
        if "pf_localization" not in ros.node.get_node_names():
            return set()
        lookups = {
            "publishes": ros.node.get_publisher_names_and_types_by_node,
            "subscribes": ros.node.get_subscriber_names_and_types_by_node,
            "serves": ros.node.get_service_names_and_types_by_node,
        }
        return {
            f"{role} {name} {types[0]}"
            for role, lookup in lookups.items()
            for name, types in lookup("pf_localization", "/")
        }

    try:
        wait_for(lambda: graph() >= set(released))
    finally:
        assert set(released) - graph() == set()
