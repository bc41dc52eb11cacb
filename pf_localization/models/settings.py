"""The settings of the motion and sensor models. No NumPy here: a typo is reported at once."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ..support.declaration import REQUIRED, setting

Vector = tuple[float, float, float]


def _noise(default: float, meaning: str, unit: str) -> Any:
    return setting(default, meaning, unit=unit, low=0, high=100, live=True)


def _sigma(default: float, meaning: str, unit: str) -> Any:
    return setting(default, meaning, unit=unit, low=1e-5, high=1e4, live=True)


def _prior(default: float, of: str, unit: str = "", high: float = 0.5) -> Any:
    meaning = f"How far {of} may be off before it is learned; 0 turns that off."
    return setting(default, meaning, unit=unit, low=0, high=high)


def _bias_share(default: float) -> Any:
    meaning = "The share of the error's variance that changes slowly and does not average out."
    return setting(default, meaning, low=0, high=0.999)


def _bias_time(default: float) -> Any:
    return setting(default, "How long a slow error lasts.", unit="s", low=0.01, high=1e6, live=True)


@dataclass(frozen=True, kw_only=True)
class MotionSettings:
    """How the robot moves, and how far its odometry can be trusted."""

    model: str = setting(
        "planar",
        "`planar` for any wheels, `spatial` for 3-D odometry, `constant_velocity` for none.",
        choices=("planar", "spatial", "constant_velocity"),
    )
    topic: str = setting("odom", "The nav_msgs/Odometry topic.")
    translation_noise: float = _noise(0.05, "Error along the path after 1 m.", "m/√m")
    sideways_noise: float = _noise(0.04, "Error across the path after 1 m.", "m/√m")
    translation_noise_from_rotation: float = _noise(0.02, "Slip in a turn of 1 rad.", "m/√rad")
    rotation_noise: float = _noise(0.05, "Heading error after a turn of 1 rad.", "rad/√rad")
    rotation_noise_from_translation: float = _noise(0.02, "Heading error after 1 m.", "rad/√m")
    tilt_noise: float = _noise(0.005, "`spatial`: roll and pitch error after 1 m or rad.", "rad/√m")
    acceleration_noise: float = _noise(
        0.5, "`constant_velocity`: change of speed in 1 s; more above 3 m/s.", "m/s/√s"
    )
    heading_noise: float = _noise(0.5, "`constant_velocity`: change of heading in 1 s.", "rad/√s")
    dimensions: int = setting(2, "`constant_velocity`: 3 also estimates height.", choices=(2, 3))
    noise_level_sigma: float = _prior(0.7, "the logarithm of the noise settings above", high=2)
    scale_sigma: float = _prior(0.05, "the odometry's scale", high=0.2)
    turn_scale_sigma: float = _prior(0.05, "the scale of the odometry's turns", high=0.2)
    heading_drift_sigma: float = _prior(0.003, "the odometry's turn rate", "rad/s")
    heading_hold_sigma: float = setting(
        1.0,
        "How readily it is learned that a compass keeps the odometry's heading from drifting; "
        "0 turns that off.",
        low=0,
        high=2,
    )
    crab_angle_sigma: float = _prior(
        0.0, "the direction of travel, against the heading that the sensors see,", "rad"
    )
    lead_share: float = setting(
        0.0,
        "The share of a learned sensor latency that is really odometry running ahead of the "
        "robot: 1 where odometry is the commanded velocity.",
        low=0,
        high=1,
        live=True,
    )
    max_speed: float = setting(
        60.0, "Faster odometry is a jump, not motion.", unit="m/s", low=0.01, high=1e4
    )

    @property
    def has_odometry(self) -> bool:
        """Whether `topic` is used."""
        return self.model != "constant_velocity"

    @property
    def is_3d(self) -> bool:
        """Whether height is estimated."""
        return self.model == "spatial" or (not self.has_odometry and self.dimensions == 3)


@dataclass(frozen=True, kw_only=True)
class SensorSettings:
    """What every sensor has."""

    type: str = setting(REQUIRED, "The kind of sensor.")
    topic: str = setting(REQUIRED, "The topic of its messages.")
    message_type: str = setting("", "Such as `pkg/msg/Name`; else learned from the graph or bag.")
    frame: str = setting("", "The sensor's frame in /tf_static; else the message's.")
    offset: Vector | None = setting(
        None,
        "Its position in `base_frame`; else from /tf_static; else zero, with a warning.",
        unit="m",
        low=-1e3,
        high=1e3,
        lengths=(2, 3),
    )
    rotation: Vector | None = setting(
        None,
        "Its roll, pitch and yaw in `base_frame`; else from /tf_static; else zero.",
        unit="rad",
        low=-6.3,
        high=6.3,
    )
    time_offset: float = setting(0.0, "Added to its stamps.", unit="s", low=-1e10, high=1e10)
    sigma: float = _sigma(1.0, "Its error, where the message gives no covariance.", "m")
    likelihood: str = setting(
        "student_t",
        "`student_t` shrugs off outliers; `gaussian` believes every measurement.",
        choices=("student_t", "gaussian"),
        live=True,
    )
    degrees_of_freedom: float = setting(
        4.0, "Of `student_t`: fewer give heavier tails.", low=1, high=1000, live=True
    )
    bias_share: float = _bias_share(0.1)
    bias_time: float = _bias_time(20.0)
    learn_noise: bool = setting(True, "Scale its noise to the scatter that is seen.", live=True)
    latency_sigma: float = _prior(0.0, "its stamps, against the odometry's,", "s")

    def conflict(self) -> tuple[str, str] | None:
        """Return a key and what is wrong with it, if these settings contradict each other."""
        return None


@dataclass(frozen=True, kw_only=True)
class PositionSettings(SensorSettings):
    """A position in the map."""

    sigma: float = _sigma(0.5, "Its error, where the message gives no covariance.", "m")
    use_covariance: bool = setting(True, "False puts `sigma` before the message's word.", live=True)


@dataclass(frozen=True, kw_only=True)
class PoseSettings(PositionSettings):
    """A position and an orientation in the map."""

    angle_sigma: float = _sigma(0.1, "Its angular error, where the message gives none.", "rad")


@dataclass(frozen=True, kw_only=True)
class GnssSettings(PositionSettings):
    """A satellite fix."""

    sigma: float = _sigma(3.0, "Horizontal error, where the fix has none; vertical is twice.", "m")
    bias_share: float = _bias_share(0.9)
    multipath: float = setting(
        1.0,
        "How strongly fixes that drift far off are distrusted: 0 in the open, 3 among buildings.",
        low=0,
        high=4,
        live=True,
    )
    bias_time: float = _bias_time(40.0)


@dataclass(frozen=True, kw_only=True)
class FieldSettings:
    """Where a vendor's message keeps its values. A name may be a dotted path."""

    list: str = setting("", "The list of sightings; empty if the message is one sighting.")
    id: str = setting("", "The beacon's id; else `beacon`, the frame, or the place in the list.")
    range: str = setting("", "The distance.")
    bearing: str = setting("", "The angle, anticlockwise from the sensor's x axis.")
    range_scale: float = setting(1.0, "Metres per unit of `range`.", low=1e-9, high=1e6)
    bearing_scale: float = setting(
        1.0, "Radians per unit of `bearing`; negative for clockwise.", low=-10, high=10
    )


@dataclass(frozen=True, kw_only=True)
class BeaconSensorSettings(SensorSettings):
    """What sensors of beacons share."""

    beacon: str = setting("", "The beacon that is meant, where the message does not name it.")
    fields: FieldSettings | None = setting(None, "For a vendor's own message type.")
    sigma: float = _sigma(0.2, "The error of a range.", "m")
    sigma_per_metre: float = _noise(0.0, "A further error that grows with the range.", "m/m")
    bias_share: float = _bias_share(0.2)
    bias_time: float = _bias_time(5.0)
    scale_sigma: float = _prior(0.05, "the scale of its ranges", high=0.2)
    offset_sigma: float = _prior(0.1, "the zero of its ranges", "m", high=100)

    def conflict(self) -> tuple[str, str] | None:
        """Ask for the fields that the sensor needs."""
        for name in self.needed_fields():
            if self.fields is not None and not getattr(self.fields, name):
                return f"fields.{name}", f"is needed: name the field that holds the {name}."
        return None

    def needed_fields(self) -> tuple[str, ...]:
        """Return which of `fields` must be named."""
        return ("range",)


@dataclass(frozen=True, kw_only=True)
class RangeSettings(BeaconSensorSettings):
    """The distance to a beacon."""

    blocked_share: float = setting(
        0.05, "The share of ranges without line of sight.", low=0, high=0.9, live=True
    )
    blocked_excess: float = _sigma(1.0, "How much too long those read, on average.", "m")


@dataclass(frozen=True, kw_only=True)
class LandmarkSettings(BeaconSensorSettings):
    """The direction of a beacon, and usually its distance."""

    measures: str = setting(
        "range",
        "Beside the bearing: `range`, `depth` along a camera's axis, or `bearing` alone.",
        choices=("range", "depth", "bearing"),
    )
    sigma: float = _sigma(0.05, "The error of a range.", "m")
    sigma_per_metre: float = _noise(0.01, "A further error that grows with the range.", "m/m")
    angle_sigma: float = _sigma(0.03, "The error of a bearing.", "rad")
    bias_share: float = _bias_share(0.6)
    bias_time: float = _bias_time(10.0)
    depth_sigma: float = _prior(0.4, "the belief that `range` is no depth", high=1)
    latency_sigma: float = _prior(0.1, "its stamps, against the odometry's,", "s")

    def needed_fields(self) -> tuple[str, ...]:
        """Return which of `fields` must be named."""
        return ("bearing",) if self.measures == "bearing" else ("range", "bearing")


@dataclass(frozen=True, kw_only=True)
class ImuSettings(SensorSettings):
    """A gyro, and on request a compass."""

    use_yaw_rate: bool = setting(True, "Take turns from the gyro instead of the wheels.")
    rate_noise: float = _noise(0.003, "The gyro's heading error after 1 s.", "rad/√s")
    rate_bias_sigma: float = _prior(0.01, "the gyro's zero", "rad/s")
    use_heading: bool = setting(False, "Take its orientation as the heading in the map.")
    sigma: float = _sigma(0.1, "The heading's error, where the message gives none.", "rad")
    bias_share: float = _bias_share(0.8)
    convention: str = setting(
        "enu",
        "The frame of its orientation: `enu` (0 is east) or `ned` (0 is north, clockwise).",
        choices=("enu", "ned"),
    )
    heading_offset: float = setting(
        0.0, "Added anticlockwise to the heading, as for declination.", unit="rad", low=-7, high=7
    )

    def conflict(self) -> tuple[str, str] | None:
        """Refuse an IMU of which nothing is used."""
        if not (self.use_yaw_rate or self.use_heading):
            return "use_yaw_rate", "and use_heading are both false. Set one, or remove the sensor."
        return None


SENSOR_SETTINGS: dict[str, type[SensorSettings]] = {
    "position": PositionSettings,
    "pose": PoseSettings,
    "gnss": GnssSettings,
    "range": RangeSettings,
    "landmark": LandmarkSettings,
    "imu": ImuSettings,
}
