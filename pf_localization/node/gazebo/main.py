"""The executables. ROS is imported only once their parameters have passed."""

from __future__ import annotations

import importlib
from collections.abc import Callable
from typing import Any

from pf_localization.node import arguments, process
from pf_localization.node.gazebo.settings import DriverSettings, MonitorSettings, load


def route_driver(argv: list[str] | None = None) -> int:
    """Run `route_driver`."""
    return _run("route_driver", "driver", "DriverNode", DriverSettings, argv)


def truth_monitor(argv: list[str] | None = None) -> int:
    """Run `truth_monitor`."""
    return _run("truth_monitor", "monitor", "MonitorNode", MonitorSettings, argv)


def _run(name: str, module: str, node: str, group: Any, argv: list[str] | None) -> int:
    def prepare(words: list[str]) -> tuple[list[str], Callable[[], Any]]:
        # The name picks the section of the file. As the last rule, it yields to the user's own.
        rest, given = arguments.split([*words, "--ros-args", "-r", f"__node:={name}"])
        settings = load(group, given)
        path = f"{__package__}.{module}"
        return rest, lambda: getattr(importlib.import_module(path), node)(name, settings)

    return process.run(prepare, argv)
