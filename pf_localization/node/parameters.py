"""Show the settings as ROS parameters, and check every change to them."""

import array
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.parameter import Parameter

from pf_localization.config.declaration import Declaration
from pf_localization.config.loading import described, settings_from
from pf_localization.config.parameter_file import Parameters
from pf_localization.config.settings import Settings
from pf_localization.support.errors import InputError

_SWITCHES = ("use_sim_time", "start_type_description_service")


def for_ros(values: Mapping[str, Any]) -> list[Parameter]:
    """Return the parameters that ROS itself reads."""
    found = []
    for key, value in values.items():
        if key in _SWITCHES and not isinstance(value, bool):
            raise InputError(f"parameter '{key}' must be true or false, not {value!r:.80}.")
        if key in _SWITCHES or key.startswith("qos_overrides."):
            if not isinstance(value, int | str):
                raise InputError(f"parameter '{key}' must be a word or a whole number.")
            found.append(Parameter(key, value=value))
    return found


class NodeParameters:
    """The values that were given, from files and since. Defaults are shown, but never stored."""

    def __init__(self, node: Any, given: Parameters) -> None:
        self._node = node
        self._values, self._origins = dict(given.values), dict(given.origins)
        self._declared: dict[str, tuple[Any, Declaration]] = {}
        self._declaring = False
        self._in_use: tuple[Settings, Callable[[Settings], None]] | None = None
        node.add_on_set_parameters_callback(self._on_set)

    def load(self) -> Settings:
        """Check the values, and declare each setting with its description. Raises InputError."""
        settings = settings_from(self._values, self._origins)
        wanted = {key: (value, declaration) for key, value, declaration in described(settings)}
        shown = {
            key: self._declared[key] for key in filter(self._node.has_parameter, self._declared)
        }
        changed = [key for key in wanted if wanted[key] != shown.get(key)]
        self._declaring = True
        try:
            for key in filter(
                self._node.has_parameter, {*changed, *(self._declared - wanted.keys())}
            ):
                self._node.undeclare_parameter(key)
            for key in changed:
                value, declaration = wanted[key]
                plain = list(value) if isinstance(value, tuple) else value
                self._node.declare_parameter(key, plain, _descriptor(declaration))
        finally:
            self._declaring = False
        self._declared = wanted
        return settings

    def hold(self, settings: Settings, retune: Callable[[Settings], None]) -> None:
        """From now on, refuse changes to all but the live settings, and pass those to `retune`."""
        self._in_use = settings, retune

    def release(self) -> None:
        """Allow every change again."""
        self._in_use = None

    def _on_set(self, parameters: list[Parameter]) -> SetParametersResult:
        if not self._declaring:
            parameters[:] = self._without_nones(parameters)
        # rclpy declares the QoS overrides of a subscription that starts late.
        changes = {
            one.name: one.value
            for one in parameters
            if not one.name.startswith("qos_overrides.") or one.value != self._values.get(one.name)
        }
        try:
            if changes and not self._declaring:
                self._change(changes)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _without_nones(self, parameters: list[Parameter]) -> Iterator[Parameter]:
        """`ros2 param load` sends the text "None" for what `dump` found unset."""
        for one in parameters:
            _, declaration = self._declared.get(one.name, (None, None))
            if one.value != "None" or declaration is None or declaration.default is not None:
                yield one
            elif one.name in self._values:
                yield Parameter(one.name)

    def _change(self, changes: dict[str, Any]) -> None:
        values = {key: value for key, value in self._values.items() if key not in changes}
        for key, value in changes.items():
            if value is not None:
                values[key] = list(value) if isinstance(value, array.array) else value
        origins = {key: origin for key, origin in self._origins.items() if key not in changes}
        if self._in_use is None:
            _refuse_wrong_values(values, changes)
        else:
            before, retune = self._in_use
            after = settings_from(values, origins)
            _refuse_fixed_settings(before, after, changes)
            if after != before:
                retune(after)
                self._in_use = after, retune
                self._node.get_logger().info(f"Changed {changes}")
        self._values, self._origins = values, origins


def _refuse_wrong_values(values: dict[str, Any], changes: dict[str, Any]) -> None:
    """Before `configure`, faults in other keys pass: they can only be mended one at a time."""
    try:
        settings_from(values)
    except InputError as error:
        if any(str(error).startswith(f"parameter '{key}' ") for key in changes):
            raise


def _refuse_fixed_settings(before: Settings, after: Settings, changes: dict[str, Any]) -> None:
    old, new = (
        {key: value for key, value, declaration in described(settings) if not declaration.live}
        for settings in (before, after)
    )
    if old != new:
        key = next((key for key in changes if old.get(key) != new.get(key)), next(iter(changes)))
        raise InputError(
            f"parameter '{key}' cannot change while the node is configured. Restart the node, or "
            "deactivate it, clean it up, set the value, and configure it again."
        )


def _descriptor(declaration: Declaration) -> ParameterDescriptor:
    unit = f" [{declaration.unit}]" if declaration.unit else ""
    when = "may change while running" if declaration.live else "read at configure"
    descriptor = ParameterDescriptor(
        description=declaration.meaning + unit,
        additional_constraints=f"{declaration.expected}; {when}",
        dynamic_typing=True,  # or ROS would refuse 30 where 30.0 is expected
    )
    kind, low, high = declaration.kind, declaration.low, declaration.high
    if kind is float:
        descriptor.floating_point_range = [
            FloatingPointRange(from_value=float(low), to_value=float(high))
        ]
    elif kind is int and not declaration.choices:
        descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high))]
    return descriptor
