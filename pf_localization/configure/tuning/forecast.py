"""Score a filter without ground truth, by how well it predicts measurements some seconds ahead.

One step ahead would mislead: real errors last, so a filter that clings to its sensor predicts the
next reading well and is wrong about the pose. Instead a copy of the cloud is taken every few
seconds. It follows the odometry but learns nothing, and is asked about later measurements.
"""

import math
import random

from pf_localization.config.settings import Settings
from pf_localization.estimator.filter import Filter
from pf_localization.estimator.listener import Listener
from pf_localization.motion.track import Track
from pf_localization.pipeline.localizer import Localizer
from pf_localization.sensors.conversion import Measurement
from pf_localization.smc.arrays import Floats
from pf_localization.support import SECOND
from pf_localization.support.errors import Unusable

_GAP = 0.6  # the most seconds between the scored measurements of a fast sensor
_WORST = -200.0  # a log density, so that no one measurement decides


def horizon(settings: Settings) -> tuple[float, float]:
    """Return the least and the most seconds ahead; a gap in the measurements adds to the most.

    Over a few seconds, the slow error of a satellite fix looks just like poor odometry.
    """
    has_gnss = any(sensor.type == "gnss" for sensor in settings.sensors.values())
    return 2.0, 30.0 if has_gnss and settings.motion.has_odometry else 10.0


class Forecast(Listener):
    """Collects `log_densities`. Which measurements they are of depends on their stamps alone.

    So all candidates answer the same questions, whether they get lost and start again or not.
    """

    def __init__(self, localizer: Localizer) -> None:
        self.log_densities: list[float] = []
        self._localizer = localizer
        self._nearest, self._farthest = horizon(localizer.settings)
        self._lots = random.Random(0)  # A fixed gap could pick the same beacon every time.
        self._segment = localizer.segment
        self._copy: Filter | None = None
        self._knows_until = -math.inf  # the stamp of the last measurement that the copy learned
        self._last_weighed: float | None = None
        self._due: dict[str, float] = {}
        localizer.listeners.append(self)

    def weighing(self, leader: Filter, measurement: Measurement, track: Track) -> None:
        """Score the measurement if it is far enough ahead of what the copy knows."""
        localizer, now = self._localizer, measurement.stamp / SECOND
        # A cloud that has just been drawn about this very measurement has predicted nothing.
        if not leader.state.last or localizer.segment != self._segment:
            self._segment, self._copy, self._due = localizer.segment, None, {}
        elif self._last_weighed is not None:
            if self._copy is None or now - self._knows_until > self._farthest:
                self._copy, self._knows_until = leader.fork(), self._last_weighed
            due = self._due.get(measurement.source, -math.inf)
            if now - self._knows_until >= self._nearest and now >= due:
                self._due[measurement.source] = now + self._lots.uniform(0, _GAP)
                self.log_densities.append(_log_density(self._copy, measurement, track))
        self._last_weighed = now

    def moved(self, leader: Filter, jacobian: Floats) -> None:
        """Keep the copy up with the robot, since one long step would cut the corners."""
        if self._copy is not None and self._localizer.segment == self._segment:
            self._copy.predict(leader.state.anchor)


def _log_density(leader: Filter, measurement: Measurement, track: Track) -> float:
    try:
        density = leader.log_predictive(measurement, track)
    except Unusable:
        return _WORST
    return density if density > _WORST else _WORST
