"""The settings that are searched, each on a scale on which a step of 1 is a fair change."""

import math
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from pf_localization.config.declaration import Declaration
from pf_localization.config.loading import described
from pf_localization.config.settings import Settings
from pf_localization.sensors.imu import ImuSettings
from pf_localization.sensors.position import PositionSettings

SIGMAS = ("sigma", "angle_sigma")

_ODOMETRY = (
    "translation_noise",
    "sideways_noise",
    "translation_noise_from_rotation",
    "rotation_noise",
    "rotation_noise_from_translation",
)
_MOTION = {
    "planar": _ODOMETRY,
    "spatial": (*_ODOMETRY, "tilt_noise"),
    "inertial": ("accelerometer_noise",),
    "constant_velocity": ("acceleration_noise", "heading_noise"),
}
# The range within which a setting is sane, where that is narrower than the declared one.
_SANE = {
    "bias_share": (0.02, 0.99),
    "bias_time": (0.5, 600.0),
    "blocked_share": (0.005, 0.5),
    "degrees_of_freedom": (2.0, 6.0),  # A bag without outliers is no promise for the next.
}
_SHARES = ("bias_share", "blocked_share")
_SHAPE = ("bias_share", "bias_time")
_TRUST = (*SIGMAS, "sigma_per_metre", *_SHAPE)
_MOSTLY_SLOW = 0.5
_LEAST = 1e-5


class Knob(NamedTuple):
    """A setting with its present value. Its position is a logarithm, or a share's log odds."""

    key: str
    value: float
    declaration: Declaration
    only_rises: bool = False

    def position(self, value: float) -> float:
        """Return where a value lies on the knob's scale."""
        value = max(value, _LEAST)
        return math.log(value / max(1 - value, _LEAST) if self._is_share else value)

    def value_at(self, position: float) -> float:
        """Return the allowed value at a position, to two digits: the data cannot tell more."""
        value = 1 / (1 + math.exp(-position)) if self._is_share else math.exp(position)
        return min(max(float(f"{value:.2g}"), self.declaration.low), self.declaration.high)

    @property
    def limits(self) -> tuple[float, float]:
        """The positions between which it is searched. They hold the present value."""
        declared = self.declaration
        low, high = _SANE.get(declared.name, (declared.low, declared.high))
        low = self.value if self.only_rises else low
        return self.position(min(low, self.value)), self.position(max(high, self.value))

    @property
    def _is_share(self) -> bool:
        return self.declaration.name in _SHARES


def knobs_of(settings: Settings, idle: Collection[str] = ()) -> list[Knob]:
    """Return the noise settings that are in force, but for `idle` keys. A zero stays off."""
    keys = {f"motion.{name}" for name in _MOTION[settings.motion.model]}
    for name, sensor in settings.sensors.items():
        keys |= {f"sensors.{name}.{setting}" for setting in _sensor_settings(sensor)}
    return [
        Knob(key, value, declaration)
        for key, value, declaration in described(settings)
        if key in keys and key not in idle and value
    ]


def errs_slowly(settings: Settings, key: str) -> bool:
    """Tell whether a key is of a sensor whose error mostly lasts, as a camera's or a receiver's.

    The filter follows such an error, which hides part of it from residuals and forecasts alike.
    """
    group, name, *_ = key.split(".")
    return group == "sensors" and settings.sensors[name].bias_share >= _MOSTLY_SLOW


def is_followed(settings: Settings, key: str) -> bool:
    """Tell whether a key is of a fix that errs slowly, and so has no peer beacon to check it."""
    return errs_slowly(settings, key) and isinstance(
        settings.sensors[key.split(".")[1]], PositionSettings
    )


def cautious(knobs: Sequence[Knob], settings: Settings) -> list[Knob]:
    """Return the knobs for a search without truth, which must not trust slow errors any more.

    A fix keeps the shape of its error: a slower one would have its changes believed more.
    """
    return [
        knob._replace(
            only_rises=knob.declaration.name in _TRUST and errs_slowly(settings, knob.key)
        )
        for knob in knobs
        if not (knob.declaration.name in _SHAPE and is_followed(settings, knob.key))
    ]


def _sensor_settings(sensor: Any) -> list[str]:
    """Name what could matter. Of these, a sensor has only some."""
    names = []
    if isinstance(sensor, ImuSettings):
        names += ["rate_noise"] * sensor.use_yaw_rate
        if not sensor.use_heading:
            return names
    names += ["angle_sigma", "bias_share"]
    names += ["bias_time"] * (sensor.bias_share > 0)
    names += ["sigma", "sigma_per_metre"] * (getattr(sensor, "measures", "") != "bearing")
    if sensor.likelihood != "gaussian":
        names += ["degrees_of_freedom", "blocked_share"]
        names += ["blocked_excess"] * (getattr(sensor, "blocked_share", 0) > 0)
    return names
