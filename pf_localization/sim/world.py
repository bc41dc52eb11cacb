"""What every simulated device shares: the site, the clock and the names of the frames."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from random import Random

from pf_localization.sim.building import Building
from pf_localization.sim.geometry import Pose, Vector, scaled
from pf_localization.sim.route import Route

MAP_FRAME = "map"

# Around the default route, at unequal heights so that ranges alone fix the altitude too.
BEACONS: Mapping[str, Vector] = {
    "north_east": (13.0, 8.0, 2.5),
    "north_west": (-12.0, 9.0, 0.5),
    "south_west": (-13.0, -8.0, 6.0),
    "south_east": (12.0, -9.0, 1.0),
    "north": (1.0, 7.0, 5.0),
    "south": (-1.0, -7.0, 1.5),
}


@dataclass(frozen=True)
class World:
    """The truth that sensors observe."""

    route: Route = field(default_factory=Route)
    duration: float = 60.0  # s; may be infinite
    beacons: Mapping[str, Vector] = field(default_factory=lambda: dict(BEACONS))
    building: Building | None = None
    datum: Vector = (47.3769, 8.5417, 410.0)  # latitude, longitude and altitude of the map origin
    epoch: float = 1_700_000_000.0  # the first stamp, s
    prefix: str = ""  # before each of the robot's own frames, such as "robot1/"

    def frame(self, name: str) -> str:
        """Return the full name of one of the robot's frames."""
        return self.prefix + name

    def ticks(self, rate: float, phase: float = 0.0) -> Iterator[float]:
        """Yield the times of a device that runs at `rate` Hz and starts `phase` periods late."""
        if not rate > 0:
            raise ValueError(f"a rate must be above 0 Hz, not {rate}")
        times = (round((count + phase) / rate, 6) for count in itertools.count())
        return itertools.takewhile(lambda t: t <= self.duration, times)


def noise(rng: Random, sigmas: Vector) -> Vector:
    """Draw independent normal errors on three axes."""
    return rng.gauss(0.0, sigmas[0]), rng.gauss(0.0, sigmas[1]), rng.gauss(0.0, sigmas[2])


def twist(step: Pose, seconds: float) -> tuple[Vector, Vector]:
    """Return the mean linear and angular velocity of a short step, in the body frame."""
    return scaled(step.position, 1 / seconds), scaled(step.turn, 1 / seconds)
