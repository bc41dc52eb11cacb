"""The gross errors of a mount: a quarter or a half turn about one of the sensor's axes."""

import math

from pf_localization.geometry.rotations import from_angles
from pf_localization.motion.mistakes import Mistake

_TURNS = {  # roll, pitch and yaw, in quarter turns
    "backwards": (0, 0, 2),
    "left": (0, 0, 1),
    "right": (0, 0, -1),
    "upside down": (2, 0, 0),
    "upside down and backwards": (0, 2, 0),
    "rolled left": (-1, 0, 0),
    "rolled right": (1, 0, 0),
    "down": (0, 1, 0),
    "up": (0, -1, 0),
    "optical": (-1, 0, -1),  # a camera's optical frame taken for its body's
    "not optical": (0, -1, 1),  # and the reverse
}
ABOUT_Z, LEVEL, ANY = 3, 5, len(_TURNS)  # how many of them a sensor can tell


def turned_mounts(sensor: str, count: int) -> list[Mistake]:
    """Return the first `count` ways in which a sensor may be turned."""
    return [
        Mistake(
            sensor, "mount turned", kind, turn=from_angles(*(q * math.pi / 2 for q in quarters))
        )
        for kind, quarters in list(_TURNS.items())[:count]
    ]
