"""All settings of the localizer and its node, as one frozen tree."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..models.settings import MotionSettings, SensorSettings, Vector
from ..support.declaration import Declaration, setting

MOST_PARTICLES = 1_000_000
MOST_SENSORS = 64
MOST_BEACONS = 10_000

BEACON = Declaration("A beacon's position in the map.", unit="m", kind=tuple, lengths=(2, 3))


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
        None, "Lets KLD sampling go down to this while tracking.", low=10, high=MOST_PARTICLES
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
        "Latitude, longitude and altitude of the map's origin (ENU); else the first valid fix.",
        unit="°, °, m",
        lengths=(2, 3),
    )
    beacons_file: str = setting("", "A CSV of beacons; `beacons` overrides it id by id.")
    state_file: str = setting("", "Node: save pose and calibration here, and resume from it.")
    save_period: float = setting(5.0, "Node: time between saves.", unit="s", low=0.05, high=1e5)
    autostart: bool = setting(True, "Node: configure and activate without a lifecycle manager.")
    publish_tf: bool = setting(True, "Node: broadcast `map_frame` -> `odom_frame`.")
    transform_tolerance: float = setting(
        1.0, "Node: how far that transform is post-dated.", unit="s", low=0, high=60
    )
    cloud_rate: float = setting(5.0, "Node: rate of `~/particles`.", unit="Hz", low=0.01, high=100)
    cloud_size: int = setting(2000, "Node: most poses in `~/particles`.", low=1, high=100_000)
    motion: MotionSettings = setting(MotionSettings(), "How the robot moves.")
    initial_pose: InitialPose | None = setting(None, "Leave it out to start from the sensors.")
    filter: FilterSettings = setting(FilterSettings(), "The particle filter's inner workings.")
    recovery: RecoverySettings = setting(RecoverySettings(), "Finding a lost robot again.")
    sensors: Mapping[str, SensorSettings] = field(default_factory=dict)
    beacons: Mapping[str, Vector] = field(default_factory=dict)

    @property
    def search_particles(self) -> int:
        """The most particles that are ever in a cloud."""
        return self.max_particles or max(20_000, self.particles)
