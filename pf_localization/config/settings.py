"""All settings of the localizer and its node, as one frozen tree."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pf_localization.config.declaration import REQUIRED, Declaration, setting
from pf_localization.config.place_fields import PlaceFields

MOST_PARTICLES = 1_000_000
FEWEST_PARTICLES = 200  # unless a count is asked for
MOST_SENSORS = 64
MOST_BEACONS = 10_000
ROUGHEST_SURVEY = 20.0  # metres

Vector = tuple[float, float, float]

# The names of the inputs that are not sensors.
ODOMETRY, INITIAL_POSE, STATIC_FRAMES = "odometry", "initialpose", "tf_static"
MAP = "/map"  # no sensor can have this name

BEACON = Declaration("A beacon's position in the map.", unit="m", kind=tuple, lengths=(2, 3))


def noise_setting(default: float, meaning: str, unit: str) -> Any:
    """Declare a noise, which may change live."""
    return setting(default, meaning, unit=unit, low=0, high=100, live=True)


def sigma_setting(default: float, meaning: str, unit: str) -> Any:
    """Declare a standard deviation, which may change live."""
    return setting(default, meaning, unit=unit, low=1e-5, high=1e4, live=True)


def prior_setting(default: float, of: str, unit: str = "", high: float = 0.5) -> Any:
    """Declare the prior of a calibration."""
    meaning = f"How far {of} may be off before it is learned; 0 turns that off."
    return setting(default, meaning, unit=unit, low=0, high=high)


def latency_setting(default: float) -> Any:
    """Declare a sensor's `latency_sigma`."""
    return prior_setting(default, "its stamps, against the odometry's,", "s")


def bias_share_setting(default: float) -> Any:
    """Declare a sensor's `bias_share`."""
    meaning = "The share of the error's variance that changes slowly and does not average out."
    return setting(default, meaning, low=0, high=0.999)


def bias_time_setting(default: float) -> Any:
    """Declare a sensor's `bias_time`."""
    return setting(default, "How long a slow error lasts.", unit="s", low=0.01, high=1e6, live=True)


@dataclass(frozen=True, kw_only=True)
class MotionSettings:
    """How the robot moves, and how far its odometry can be trusted."""

    model: str = setting(
        "planar",
        "`planar` for any wheels, `spatial` for 3-D odometry, `inertial` for an `imu` "
        "alone, `constant_velocity` for none.",
        choices=("planar", "spatial", "inertial", "constant_velocity"),
    )
    topic: str = setting(
        "odom", "Of Odometry, TwistStamped or TwistWithCovarianceStamped; or `/tf`."
    )
    use: str | None = setting(
        None,
        "Which part of an Odometry to follow; else the messages decide.",
        choices=("pose", "twist"),
    )
    translation_noise: float = noise_setting(0.05, "Error along the path after 1 m.", "m/√m")
    sideways_noise: float = noise_setting(0.04, "Error across the path after 1 m.", "m/√m")
    translation_noise_from_rotation: float = noise_setting(
        0.02, "Slip in a turn of 1 rad.", "m/√rad"
    )
    rotation_noise: float = noise_setting(0.05, "Heading error after a turn of 1 rad.", "rad/√rad")
    rotation_noise_from_translation: float = noise_setting(
        0.02, "Heading error after 1 m.", "rad/√m"
    )
    tilt_noise: float = noise_setting(
        0.005, "`spatial`: roll and pitch error after 1 m or rad.", "rad/√m"
    )
    acceleration_noise: float = noise_setting(
        0.5, "`constant_velocity`: change of speed in 1 s; more above 3 m/s.", "m/s/√s"
    )
    heading_noise: float = noise_setting(
        0.5, "`constant_velocity`: change of heading in 1 s.", "rad/√s"
    )
    dimensions: int = setting(2, "`constant_velocity`: 3 also estimates height.", choices=(2, 3))
    accelerometer_noise: float = noise_setting(
        0.02, "`inertial`: error of the velocity after 1 s; vibration adds to it.", "m/s/√s"
    )
    accelerometer_bias_sigma: float = setting(
        0.2, "`inertial`: how far the accelerometer's zero may be off.", unit="m/s²", low=0, high=10
    )
    gyro_bias_sigma: float = setting(
        0.05, "`inertial`: how far the gyro's zero may be off.", unit="rad/s", low=0, high=0.5
    )
    noise_level_sigma: float = prior_setting(
        1.0, "the logarithm of the noise settings above", high=2
    )
    scale_sigma: float = prior_setting(0.04, "the odometry's scale", high=0.2)
    turn_scale_sigma: float = prior_setting(0.05, "the scale of the odometry's turns", high=0.2)
    heading_drift_sigma: float = prior_setting(0.006, "the odometry's turn rate", "rad/s")
    pivot_sigma: float = prior_setting(0.2, "the point that it turns about", "m", high=5)
    sideways_scale_sigma: float = prior_setting(0.2, "the scale of its steps to the side")
    heading_hold_sigma: float = setting(
        1.0,
        "How readily it is learned that a compass keeps the odometry's heading from drifting; "
        "0 turns that off.",
        low=0,
        high=2,
    )
    crab_angle_sigma: float | None = setting(
        None,
        "How far the direction of travel may be off the heading before it is learned; else 0.03 "
        "where a sensor sees the heading.",
        unit="rad",
        low=0,
        high=0.5,
    )
    lead_share: float | None = setting(
        None,
        "The share of a learned sensor latency that is really odometry running ahead of the "
        "robot: 1 where odometry is the commanded velocity. Else half of a beacon sensor's.",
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
        return self.model in ("planar", "spatial")

    @property
    def is_inertial(self) -> bool:
        """Whether an IMU takes the odometry's place."""
        return self.model == "inertial"

    @property
    def is_3d(self) -> bool:
        """Whether height is estimated."""
        return self.model in ("spatial", "inertial") or (
            not self.has_odometry and self.dimensions == 3
        )


class GyroNoise(NamedTuple):
    """The heading error after 1 s in radians, and how far the zero may be off in rad/s."""

    rate_noise: float
    rate_bias_sigma: float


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
    sigma: float = sigma_setting(1.0, "Its error, where the message gives no covariance.", "m")
    likelihood: str = setting(
        "student_t",
        "`student_t` shrugs off outliers; `gaussian` believes every measurement.",
        choices=("student_t", "gaussian"),
        live=True,
    )
    degrees_of_freedom: float = setting(
        4.0, "Of `student_t`: fewer give heavier tails.", low=1, high=1000, live=True
    )
    bias_share: float = bias_share_setting(0.1)
    bias_time: float = bias_time_setting(20.0)
    learn_noise: bool = setting(True, "Scale its noise to the scatter that is seen.", live=True)
    latency_sigma: float = latency_setting(0.0)
    mount_sigma: float = prior_setting(0.3, "its position on the robot", "m", high=5)
    mount_yaw_sigma: float = prior_setting(0.3, "its yaw on the robot", "rad")

    def conflict(self) -> tuple[str, str] | None:
        """Return a key and what is wrong with it, if these settings contradict each other."""
        return None

    def site_conflict(self, settings: Settings) -> tuple[str, str] | None:
        """Return a key and what is wrong with it, if the other settings lack what it needs."""
        return None

    def needs_map(self) -> bool:
        """Return whether it compares its readings with a map."""
        return False

    def gyro(self) -> GyroNoise | None:
        """Return how its turn rates err, if it gives any."""
        return None


@dataclass(frozen=True, kw_only=True)
class InitialPose:
    """Where the robot starts."""

    x: float = setting(0.0, "In the map.", unit="m")
    y: float = setting(0.0, "In the map.", unit="m")
    z: float = setting(0.0, "In the map. Where height is not estimated, it stays.", unit="m")
    yaw: float | None = setting(
        None, "Anticlockwise from the x axis; else unknown.", unit="rad", low=-7, high=7
    )
    sigma: float = setting(0.2, "The position's error.", unit="m", low=1e-4, high=1e4)
    angle_sigma: float = setting(0.1, "The heading's error.", unit="rad", low=1e-4, high=10)


@dataclass(frozen=True, kw_only=True)
class FilterSettings:
    """The inner workings of the particle filter, which seldom need a change."""

    resampling: str = setting(
        "systematic",
        "The resampling scheme.",
        choices=("systematic", "multinomial", "stratified", "residual"),
    )
    ess_threshold: float = setting(0.5, "Resample below this share of ESS.", low=0.05, high=1)
    tempering: float = setting(
        0.3, "Apply sharp measurements in steps that keep this share of ESS.", low=0, high=0.8
    )
    bandwidth: float = setting(
        0.5, "The noise after resampling, as a share of the cloud's spread.", low=0.01, high=1
    )
    kld_error: float = setting(
        0.02, "KLD sampling: less asks for more particles.", low=1e-3, high=1
    )
    kld_bin: float = setting(0.2, "KLD sampling: the grid's size.", unit="m", low=1e-3, high=1e3)


@dataclass(frozen=True, kw_only=True)
class RecoverySettings:
    """What happens when the sensors keep contradicting the pose."""

    enabled: bool = setting(True, "Search afresh beside the old pose.", live=True)
    patience: float = setting(
        5.0, "How long a new pose must do better to be taken.", unit="s", low=0, high=1e4, live=True
    )


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Everything that a parameter file can say."""

    map_frame: str = setting("map", "The fixed frame of the estimate.")
    odom_frame: str = setting("odom", "The frame of the odometry.")
    base_frame: str = setting("base_link", "The robot's frame.")
    particles: int = setting(1000, "Particles while tracking.", low=10, high=MOST_PARTICLES)
    min_particles: int | None = setting(
        None,
        f"KLD sampling thins a narrow cloud to this: {FEWEST_PARTICLES} unless `particles` is set.",
        low=10,
        high=MOST_PARTICLES,
    )
    max_particles: int | None = setting(
        None,
        "Particles while searching; else 20,000, or `particles` if that is more.",
        low=10,
        high=MOST_PARTICLES,
    )
    seed: int = setting(0, "The same seed and input give the same output.", low=0, high=2**53)
    self_calibration: bool = setting(True, "Learn scales, drifts, offsets and noise levels.")
    max_delay: float = setting(2.0, "How late a measurement may be.", unit="s", low=0.01, high=60)
    datum: Vector | None = setting(
        None,
        "Latitude, longitude and altitude of the map's origin. Beside walls or beacons it is "
        "learned; else it is the first valid fix.",
        unit="°, °, m",
        lengths=(2, 3),
    )
    map_yaw: float | None = setting(
        None,
        "The angle of the map's x axis, anticlockwise from east. Beside GNSS and walls or beacons "
        "it is learned; else it is 0.",
        unit="rad",
        low=-7,
        high=7,
    )
    beacons_file: str = setting("", "A CSV of beacons; `beacons` overrides it id by id.")
    beacons_sigma: float = setting(
        0.0,
        "How well the beacons were surveyed, where `beacons_file` gives no `sigma`; 0 is exactly.",
        unit="m",
        low=0,
        high=ROUGHEST_SURVEY,
    )
    map_file: str = setting(
        "", "A lidar's map: map_server's YAML, a PCD or a PLY; else the topic `map`."
    )
    state_file: str = setting("", "Node: save pose and calibration here, and resume from it.")
    save_period: float = setting(5.0, "Node: time between saves.", unit="s", low=0.05, high=1e5)
    autostart: bool = setting(True, "Node: configure and activate without a lifecycle manager.")
    replaces_amcl: bool = setting(
        False, "Node: answer `amcl/get_state`, for scripts that wait for amcl. Never beside it."
    )
    publish_tf: bool = setting(True, "Node: broadcast `map_frame` -> `odom_frame`.")
    publish_odom_tf: bool = setting(
        False, "Node: also broadcast a smooth `odom_frame` -> `base_frame`, from wheels or the IMU."
    )
    frequency: float = setting(
        0.0, "Node: publish at this rate; 0 is the odometry's.", unit="Hz", low=0, high=1000
    )
    transform_tolerance: float = setting(
        1.0, "Node: how far map -> odom is post-dated.", unit="s", low=0, high=60
    )
    cloud_rate: float = setting(5.0, "Node: rate of `~/particles`.", unit="Hz", low=0.01, high=100)
    cloud_size: int = setting(2000, "Node: most poses in `~/particles`.", low=1, high=100_000)
    motion: MotionSettings = setting(MotionSettings(), "How the robot moves.")
    initial_pose: InitialPose | None = setting(None, "Leave it out to start from the sensors.")
    filter: FilterSettings = setting(FilterSettings(), "The particle filter's inner workings.")
    recovery: RecoverySettings = setting(RecoverySettings(), "Finding a lost robot again.")
    truth_fields: PlaceFields | None = setting(
        None, "The [`fields`](#vendor-messages-fields) of a `--truth` topic of a vendor's type."
    )
    sensors: Mapping[str, SensorSettings] = field(default_factory=dict)
    beacons: Mapping[str, Vector] = field(default_factory=dict)
    beacon_orientations: Mapping[str, Vector] = field(default_factory=dict)  # roll, pitch and yaw
    beacon_sigmas: Mapping[str, float] = field(default_factory=dict)  # by `with_site`; all above 0
    surveying: bool = False  # whether beacons without a place are wanted too, by `survey`

    @property
    def driver(self) -> str | None:
        """The input that drives the clock and the motion; None if every sensor does."""
        if self.motion.is_inertial:
            # Of several IMUs, one that is no compass is the likeliest to give raw samples.
            imus = {name: one for name, one in self.sensors.items() if one.type == "imu"}
            doubts = {n: (not s.gyro(), getattr(s, "use_heading", False)) for n, s in imus.items()}
            return min(doubts, key=doubts.__getitem__, default=None)
        return ODOMETRY if self.motion.has_odometry else None

    @property
    def search_particles(self) -> int:
        """The most particles that are ever in a cloud."""
        return self.max_particles or max(20_000, self.particles)
