"""Keep a pose that was given for a new map which has yet to arrive, as on a change of floors.

The map and the pose come on different topics, and a map takes time to send and to prepare.
Meanwhile the old map's walls refute the pose, and the robot finds itself again on the old floor.
"""

from pf_localization.estimator.records import PoseGuess
from pf_localization.motion.track import TrackPoint
from pf_localization.pipeline.localizer import Localizer
from pf_localization.support import SECOND

_PATIENCE = 10 * SECOND


class GivenPose:
    """The latest, with the point of the track at which it was given."""

    def __init__(self) -> None:
        self._last: tuple[PoseGuess, TrackPoint, int] | None = None

    def note(self, guess: PoseGuess, localizer: Localizer) -> None:
        """Remember a pose that the localizer is about to be given."""
        has_track = localizer.now is not None
        self._last = (guess, localizer.track.end, localizer.segment) if has_track else None

    def repeat(self, localizer: Localizer) -> None:
        """Give it once more if it is recent, carried on by the way since."""
        if self._last is not None:
            (guess, point, segment), self._last = self._last, None
            if segment == localizer.segment and localizer.track.end.stamp - point.stamp < _PATIENCE:
                moved = guess.pose.then(point.step_to(localizer.track.end).delta)
                localizer.set_pose(guess._replace(pose=moved))
