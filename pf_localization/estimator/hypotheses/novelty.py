"""How much of a lidar's view is news. Seeing the same walls again proves nothing more."""

import numpy as np

from pf_localization.estimator.hypotheses.hypothesis import View
from pf_localization.geometry.transforms import Transform
from pf_localization.sensors.matching import PATCH
from pf_localization.smc.arrays import Floats
from pf_localization.support import SECOND

_MEMORY = 15.0  # metres driven, after which a patch is news again: about a lidar's reach
_WORTH_SCORING = 0.1  # of a view. Less is saved up, which spares the rivals most scans.
_LONGEST_WAIT = SECOND // 2  # so that they still keep up
_SUDDEN = 0.3  # of a view, beyond what a metre or a radian of motion would change
_FAR = 1 << 20  # patches, to number them by one integer


class Novelty:
    """Remembers which patches one sensor has seen, along the path by dead reckoning."""

    def __init__(self) -> None:
        self._seen: dict[int, float] = {}  # with the metres driven when each was last seen
        self._pose: Transform | None = None
        self._driven = self._pruned = self._saved = 0.0
        self._scored = 0

    def observe(self, points: Floats, pose: Transform, stamp: int) -> View:
        """Take the points that a reading shows from a pose, as x + iy on the base."""
        distance, turn = (0.0, 0.0) if self._pose is None else self._pose.extent_to(pose)
        is_first, self._pose, self._driven = self._pose is None, pose, self._driven + distance
        cells = np.rint((points * np.exp(1j * pose.yaw) + complex(*pose.position[:2])) / PATCH)
        patches = set((cells.real * _FAR + cells.imag).tolist())
        seen, oldest = self._seen, self._driven - _MEMORY
        news = sum(seen.get(patch, oldest) <= oldest for patch in patches) / max(len(patches), 1)
        seen.update(dict.fromkeys(patches, self._driven))
        if self._driven > self._pruned + _MEMORY:
            self._seen, self._pruned = (
                {k: at for k, at in seen.items() if at > oldest},
                self._driven,
            )
        self._saved += news
        if self._saved < _WORTH_SCORING and 0 <= stamp - self._scored < _LONGEST_WAIT:
            return View(0.0)
        saved, self._saved, self._scored = self._saved, 0.0, stamp
        return View(min(saved, 1.0) + 1e-9, not is_first and news > _SUDDEN + distance + turn)
