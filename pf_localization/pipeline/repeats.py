"""Notice a sensor that has frozen, but still stamps its last reading afresh."""

from collections.abc import Hashable

from pf_localization.diagnosis.faults import ADVICE
from pf_localization.motion.track import TrackPoint
from pf_localization.support import SECOND
from pf_localization.support.errors import Unusable

_MOVED = 0.05  # metres or radians, beyond which a repeat is out of date
_FROZEN_MOVE, _FROZEN_TIME = 1.0, 5 * SECOND  # a sound driver may repeat a reading for less

_FROZEN = Unusable("frozen", ADVICE["frozen"])


class Repeats:
    """Remembers where each sensor's reading last changed."""

    def __init__(self) -> None:
        self._last: dict[str, tuple[Hashable, TrackPoint]] = {}

    def is_stale(self, name: str, fingerprint: Hashable, point: TrackPoint, turns: bool) -> bool:
        """Tell whether a reading is from before the robot moved. Raises Unusable if long before.

        A sensor that `turns` must change with the heading; any other, with the position.
        """
        last, since = self._last.get(name, (None, point))
        if fingerprint is None or fingerprint != last:
            self._last[name] = fingerprint, point
            return False
        moved = since.step_to(point).delta.extent()[turns]
        if moved > _FROZEN_MOVE and point.stamp - since.stamp > _FROZEN_TIME:
            raise _FROZEN.with_traceback(None)
        return moved > _MOVED
