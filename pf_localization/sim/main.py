"""The executables. ROS is imported only once their parameters have passed."""

from collections.abc import Callable
from typing import Any

from pf_localization.node import arguments, process
from pf_localization.sim.gazebo.settings import DriverSettings, MonitorSettings, load


def simulator(argv: list[str] | None = None) -> int:
    """Run the simulated robot: `sim_node`."""
    return process.run(lambda words: (words, process.lazily("sim.node", "SimulatorNode")), argv)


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
        return rest, process.lazily(f"sim.gazebo.{module}", node, name, load(group, given))

    return process.run(prepare, argv)
