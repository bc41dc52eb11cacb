"""What a learned calibration says about the robot."""

import math
from typing import NamedTuple


class Flaw(NamedTuple):
    """How to word a calibration that is off by at least `least`, in the unit that is shown."""

    nominal: float
    factor: float
    unit: str
    least: float
    sentence: str
    above: str
    below: str


_PERCENT, _PER_MINUTE = (1.0, 100.0, "%", 1.0), (0.0, 60 * math.degrees(1), "°", 2.0)
_DEGREES = (0.0, math.degrees(1), "°", 1.0)
FLAWS = {
    "odometry_scale": Flaw(
        *_PERCENT,
        "Odometry distances read {} (corrected): check the wheel radius.",
        "long",
        "short",
    ),
    "turn_scale": Flaw(
        *_PERCENT,
        "Odometry turns read {} (corrected): check the wheel separation.",
        "large",
        "small",
    ),
    "heading_drift": Flaw(
        *_PER_MINUTE, "The odometry's heading drifts {} each minute (corrected).", "left", "right"
    ),
    "crab_angle": Flaw(
        *_DEGREES,
        "The robot travels {} of its heading (corrected): check the sensors' rotation.",
        "left",
        "right",
    ),
    "gyro_bias": Flaw(*_PER_MINUTE, "The gyro drifts {} each minute (corrected).", "left", "right"),
    "range_scale": Flaw(*_PERCENT, "Ranges read {} (corrected).", "long", "short"),
    "range_offset": Flaw(
        0.0, 1.0, "m", 0.03, "Ranges read {} at any distance (corrected).", "long", "short"
    ),
    "latency": Flaw(
        0.0, 1e3, "ms", 20.0, "Its clock runs {} the odometry's (corrected).", "ahead of", "behind"
    ),
}
