"""On a /tf that several robots share, tell this robot's sightings of tags from the others'."""

from pf_localization.messages.context import Context

_MOST_FRAMES = 64


class Cameras:
    """Judges the frames from which tags are seen, for a sensor that names no `frame`.

    A frame that /tf_static joins to the base is ours. One that it does not join is another robot's
    if it has another prefix, or if a camera that is ours has seen tags too.
    """

    def __init__(self, sensor: str, context: Context) -> None:
        self._sensor, self._context = sensor, context
        self._has_own = False
        self._unjoined: set[str] = set()

    def is_ours(self, frame: str) -> bool:
        """Whether to use what is seen from a frame. Where in doubt it is used, with a warning."""
        base = self._context.settings.base_frame
        if self._context.frames.pose(frame or base, base) is not None:
            self._has_own = True
            return True
        theirs, ours = (name.partition("/")[0] if "/" in name else "" for name in (frame, base))
        cure = f"Set sensors.{self._sensor}.frame to this robot's camera."
        if self._has_own or (theirs and ours and theirs != ours):
            advice = f"tags seen from '{frame:.100}' are ignored, as that is not on this robot."
            self._context.health.warn(self._sensor, "other camera", f"{advice} {cure}")
            return False
        if len(self._unjoined) < _MOST_FRAMES:
            self._unjoined.add(frame)
        advice = (
            f"tags are seen from '{frame:.100}', which /tf_static does not join to '{base}', and "
            f"are taken to be this robot's. If robots share /tf, they may not be. {cure}"
        )
        if len(self._unjoined) > 1:
            self._context.health.note(self._sensor, "several cameras", advice)
        return True
