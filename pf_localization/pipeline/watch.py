"""Tell the health of the faults that the estimator is working around, while they last."""

import math
from collections.abc import Iterator

from pf_localization.config.settings import ODOMETRY, Settings
from pf_localization.diagnosis.faults import ADVICE, displaced
from pf_localization.estimator.belief import Belief
from pf_localization.estimator.estimator import Estimator
from pf_localization.motion.track import Track
from pf_localization.sensors.beacon_model import BeaconModel
from pf_localization.support import SECOND
from pf_localization.support.health import Health

_LEAST_SECONDS = 3  # for which a fault must last to be named: every wheel slips now and then
_SLIPPING = ODOMETRY, "slipping"
_FAR = 5.0  # sigmas of the position


class Watch:
    """Looks once a second, so a fault's count of notes is its seconds."""

    def __init__(self, settings: Settings, health: Health) -> None:
        self._health, self._beacons = health, settings.beacons
        self._gyros = [name for name, sensor in settings.sensors.items() if sensor.gyro()]
        self._looked = 0
        self._slipped = 0.0  # metres, in the present slip
        self._lasted: dict[tuple[str, str], int] = {}

    def look(self, estimator: Estimator) -> None:
        """Note what is wrong now."""
        belief, track = estimator.belief, estimator.track
        if 0 <= track.end.stamp - self._looked < SECOND:
            return
        self._looked = track.end.stamp
        found = []
        if cause := track.gyro_fault:
            found += [(name, cause) for name in self._gyros]
        if belief is not None and not estimator.is_in_doubt:  # or it may blame the wrong input
            found += self._of(belief, self._gyros[0] if track.has_gyro else ODOMETRY)
            if _SLIPPING in found and not self._has_slipped_far(belief, track):
                found.remove(_SLIPPING)
        if belief is None or not belief.faults.active:
            self._slipped = 0.0
        self._lasted = {key: self._lasted.get(key, 0) + 1 for key in found}
        for name, cause in found:
            if self._lasted[name, cause] < _LEAST_SECONDS:
                continue
            self._health.note(name, cause, ADVICE[cause])
            if belief is not None and cause == "beacon displaced":
                where = displaced(self._beacons, belief.faults.learned(), name)
                self._health.warnings[name, cause] = f"{name}: {ADVICE[cause]} {where}"

    def _has_slipped_far(self, belief: Belief, track: Track) -> bool:
        """A rough fix that drifts for a while looks just like slip, but it does not drift far."""
        if not any(model.slow_tails() for model in belief.models.sensors.values()):
            return True
        _, covariance, state = belief.summary()
        slip = sum(state[f.column] for f in belief.faults.sure if f.name == _SLIPPING[1])
        self._slipped += slip * math.hypot(*track.steady_twist(track.end.stamp).linear)
        return bool(self._slipped > _FAR * math.sqrt(covariance[0, 0] + covariance[1, 1]))

    @staticmethod
    def _of(belief: Belief, turns_from: str) -> Iterator[tuple[str, str]]:
        for fault in belief.faults.sure:
            name, _, cause = fault.name.rpartition(".")
            yield name or ODOMETRY, cause
        if belief.models.motion.is_mirrored:
            yield turns_from, "turns mirrored"
        for name, model in belief.models.sensors.items():
            if isinstance(model, BeaconModel) and model.displaced:
                yield name, "beacon displaced"
