"""Write down where a sensor sits, or leave blanks for it."""

import math

from pf_localization.configure.draft import Blank, Draft, Entry
from pf_localization.geometry.rotations import to_angles
from pf_localization.messages.frames import StaticFrames

_WITHOUT_OFFSET = ("imu", "heading")
_WITHOUT_ROTATION = ("position", "gnss", "range")
_CAMERA = "A camera that looks ahead: [-1.5708, 0.0, -1.5708]."


def add_mount(draft: Draft, name: str, frame: str, frames: StaticFrames, base: str) -> None:
    """Add the offset and the rotation that matter to a sensor. `frame` is empty if unknown."""
    sensor = draft.sensors[name]
    mount = frames.pose(frame, base) if frame else None
    if mount is None:
        offset = Entry(Blank("[X, Y, Z]"))
        rotation = Entry(Blank("[ROLL, PITCH, YAW]"), _CAMERA * (sensor.kind == "landmark"))
        if frame:
            draft.warnings.append(
                f"missing transform: /tf_static does not join '{frame}' of {sensor.topic} to "
                f"'{base}'. Publish it, or fill in the mount of sensors.{name}."
            )
    elif frame == base or math.hypot(*mount.position) >= 1e3:
        return
    else:
        source = f"'{frame}', from /tf_static."
        offset = Entry([round(part, 6) for part in mount.position], source)
        rotation = Entry([round(part, 6) for part in to_angles(mount.orientation)], source)
    if sensor.kind not in _WITHOUT_OFFSET:
        sensor.settings["offset"] = offset
    if sensor.kind not in _WITHOUT_ROTATION:
        sensor.settings["rotation"] = rotation
