"""Tell the health of the faults that the estimator is working around, while they last."""

from pf_localization.config.settings import ODOMETRY, Settings
from pf_localization.diagnosis.faults import ADVICE, displaced
from pf_localization.estimator.belief import Belief
from pf_localization.motion.track import Track
from pf_localization.sensors.beacons import BeaconModel
from pf_localization.support import SECOND
from pf_localization.support.health import Health

_LEAST_SECONDS = 3  # for which a fault must last to be named: every wheel slips now and then


class Watch:
    """Looks once a second, so a fault's count of notes is its seconds."""

    def __init__(self, settings: Settings, health: Health) -> None:
        self._health = health
        self._gyros = [name for name, sensor in settings.sensors.items() if sensor.gyro()]
        self._looked = 0
        self._lasted: dict[tuple[str, str], int] = {}

    def look(self, belief: Belief | None, track: Track) -> None:
        """Note what is wrong now."""
        if 0 <= track.end.stamp - self._looked < SECOND:
            return
        self._looked = track.end.stamp
        found: dict[tuple[str, str], str] = {}
        if cause := track.gyro_fault:
            found |= {(name, cause): ADVICE[cause] for name in self._gyros}
        if belief is not None:
            found |= self._of(belief, self._gyros[0] if track.has_gyro else ODOMETRY)
        self._lasted = {key: self._lasted.get(key, 0) + 1 for key in found}
        for (name, cause), advice in found.items():
            if self._lasted[name, cause] >= _LEAST_SECONDS:
                self._health.note(name, cause, advice)
                self._health.warnings[name, cause] = f"{name}: {advice}"

    @staticmethod
    def _of(belief: Belief, turns_from: str) -> dict[tuple[str, str], str]:
        found = {}
        for fault in belief.faults.active:
            name, _, cause = fault.name.rpartition(".")
            found[name or ODOMETRY, cause] = ADVICE[cause]
        if belief.models.motion.is_mirrored:
            found[turns_from, "turns mirrored"] = ADVICE["turns mirrored"]
        for name, model in belief.models.sensors.items():
            if isinstance(model, BeaconModel) and model.displaced:
                found[name, "beacon displaced"] = " ".join(
                    displaced(beacon, model.site.beacons[beacon], x, y)
                    for beacon, (x, y, _) in model.displaced.items()
                )
        return found
