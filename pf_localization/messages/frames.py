"""The tree of static transforms."""

from typing import Any

from pf_localization.geometry.transforms import IDENTITY, Transform
from pf_localization.messages.reading import frame_of, transform_of
from pf_localization.support.errors import Unusable

MOST_FRAMES = 20_000


class StaticFrames:
    """What /tf_static has said so far."""

    def __init__(self) -> None:
        self._parents: dict[str, tuple[str, Transform]] = {}
        self._found: dict[tuple[str, str], Transform | None] = {}

    def add(self, stamped: Any) -> None:
        """Take one TransformStamped. Raises Unusable for a broken one."""
        child = str(stamped.child_frame_id).lstrip("/")
        if len(self._parents) >= MOST_FRAMES and child not in self._parents:
            raise Unusable("too many frames", f"frames beyond the first {MOST_FRAMES} are ignored.")
        self._parents[child] = frame_of(stamped.header), transform_of(stamped.transform)
        self._found.clear()

    def pose(self, frame: str, within: str) -> Transform | None:
        """Return the pose of one frame within another, or None if nothing static joins them."""
        if frame == within:
            return IDENTITY
        if (frame, within) not in self._found:
            if len(self._found) > MOST_FRAMES:
                self._found.clear()
            ours, theirs = self._ancestors(frame), self._ancestors(within)
            common = next((name for name in ours if name in theirs), None)
            found = None if common is None else theirs[common].inverse().then(ours[common])
            self._found[frame, within] = found
        return self._found[frame, within]

    def _ancestors(self, frame: str) -> dict[str, Transform]:
        """Return a frame's pose in itself and in each frame above it, nearest first."""
        poses, pose = {}, IDENTITY
        while frame not in poses:  # a loop in the tree ends it too
            poses[frame] = pose
            if frame in self._parents:
                frame, step = self._parents[frame]
                pose = step.then(pose)
        return poses
