"""The helper nodes' parameters, as in gazebo/helpers.yaml."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

from pf_localization.config.declaration import Declaration, declarations, setting
from pf_localization.config.parameter_file import Parameters
from pf_localization.config.settings import Vector
from pf_localization.support.errors import InputError, suggest

_POINT = Declaration("A place in the world.", unit="m", kind=tuple, lengths=(2, 3))
_ROS_KEYS = ("use_sim_time", "start_type_description_service")


@dataclass(frozen=True, kw_only=True)
class DriverSettings:
    """The route, which is driven in the order given and then again."""

    points_key: ClassVar[str] = "waypoints"
    fewest_points: ClassVar[int] = 2

    points: Mapping[str, Vector]
    speed: float = setting(1.0, "On the straight.", unit="m/s", low=0.01, high=2)


@dataclass(frozen=True, kw_only=True)
class MonitorSettings:
    """The simulated UWB system."""

    points_key: ClassVar[str] = "anchors"
    fewest_points: ClassVar[int] = 0

    points: Mapping[str, Vector]
    rate: float = setting(10.0, "Ranges in all; at most one a truth.", unit="Hz", low=0.01)
    sigma: float = setting(0.1, "The error of a range.", unit="m", low=0, high=100)
    offset: Vector = setting((0.0, 0.0, 0.0), "The tag on the robot.", unit="m", lengths=(2, 3))


Group = TypeVar("Group", DriverSettings, MonitorSettings)


def load(group: type[Group], given: Parameters) -> Group:
    """Check every key and value. Raises InputError, which names the key."""
    declared: dict[str, Declaration] = declarations(group)
    prefix = f"{group.points_key}."
    values: dict[str, Any] = {}
    points: dict[str, Vector] = {}
    for key, value in given.values.items():
        try:
            if key.startswith(prefix):
                points[key.removeprefix(prefix)] = _POINT.accept(value)
            elif key in declared:
                values[key] = declared[key].accept(value)
            elif key == group.points_key:
                if value is not None:
                    raise ValueError(f"takes named points, as in '{prefix}gate: [1.0, 2.0]'.")
            elif key not in _ROS_KEYS:
                near = [*declared, prefix + key.partition(".")[2]]
                raise ValueError(f"is unknown.{suggest(key, near)}")
        except ValueError as error:
            origin = f"{given.origins[key]}: " if key in given.origins else ""
            raise InputError(f"{origin}parameter '{key}' {error}") from error
    if len(points) < group.fewest_points:
        raise InputError(
            f"parameter '{group.points_key}' needs at least {group.fewest_points} points. "
            "gazebo/helpers.yaml shows how to give them."
        )
    return group(points=points, **values)
