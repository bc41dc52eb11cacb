"""Word what the estimator has inferred: how large a fault is, and the setting that mends it."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from pf_localization.config.settings import ODOMETRY, Settings
from pf_localization.diagnosis.calibration import FLAWS, Robot, worded_flaws
from pf_localization.diagnosis.faults import ADVICE, displaced
from pf_localization.diagnosis.imu import late_imu
from pf_localization.diagnosis.placement import or_turned_map
from pf_localization.diagnosis.wording import figure, setting
from pf_localization.estimator.records import Event
from pf_localization.geometry.rotations import to_angles
from pf_localization.geometry.transforms import IDENTITY, Transform, about_z
from pf_localization.sensors.heading import CONVENTIONS
from pf_localization.smc.layout import Learned

# The causes that are learned calibrations, with the names of those.
CALIBRATED = {
    "latency": ("latency",),
    "mount": ("mount_x", "mount_y"),
    "mount_yaw": ("mount_yaw",),
    "pivot": ("pivot_x",),
    "sideways_scale": ("sideways_scale",),
}
_RIVALS = {
    "latency": "{}'s stamps were off",
    "mount": "{} sat elsewhere than stated",
    "mount_yaw": "{} were turned on its mount",
    "map_yaw": "the map were turned against east",
    "pivot": "the robot turned about another point than its base frame",
    "sideways_scale": "the odometry misread steps to the side",
    "range_scale": "{}'s ranges had another scale",
    "range_offset": "{}'s ranges had an offset",
}


class Known(NamedTuple):
    """What the advice may draw on."""

    settings: Settings
    learned: Mapping[str, Learned]
    mounts: Mapping[str, Transform]  # of each sensor, as the estimator takes it


def is_worth_naming(event: Event) -> bool:
    """Tell a fault from the small flaws that any robot has. The report lists those."""
    if event.cause not in CALIBRATED:
        return event.cause in ADVICE
    return math.hypot(*event.size) >= _least_fault(event.cause)


def is_refuted(source: str, cause: str, learned: Mapping[str, Learned]) -> bool:
    """Tell whether a calibration that was named as a fault is now known to be none."""
    names = [f"{source}.{kind}".removeprefix(f"{ODOMETRY}.") for kind in CALIBRATED.get(cause, ())]
    if not (parts := [learned[name] for name in names if name in learned]):
        return False
    nominal = FLAWS[CALIBRATED[cause][0]].nominal
    size = math.hypot(*(part.value - nominal for part in parts))
    return size + 2 * min(part.sigma for part in parts) < _least_fault(cause)


def _least_fault(cause: str) -> float:
    flaw = FLAWS[CALIBRATED[cause][0]]
    return 2.5 * flaw.least / flaw.factor


def worded(events: Sequence[Event], known: Known) -> str:
    """Word the events of one input and cause."""
    event, settings = events[0], known.settings
    if settings.motion.is_inertial and event.cause == "latency" and event.size[0] < 0:
        return late_imu(settings, -event.size[0])
    if not (event.cause in CALIBRATED and (text := _calibrated(event, known))):
        detail = _DETAILS[event.cause](event, known) if event.cause in _DETAILS else ""
        text = f"{ADVICE[event.cause]} {detail}".strip()
    return f"{text} {or_turned_map(event, known.settings, known.learned)}".strip()


def withdrawn(cause: str) -> str:
    """Word that a fault which was named has turned out to be none."""
    return f"the warning of `{cause}` is withdrawn: more of the drive has shown otherwise."


def _calibrated(event: Event, known: Known) -> str:
    offsets = {name: mount.position for name, mount in known.mounts.items()}
    prefix = f"{event.source}." if event.source in known.settings.sensors else ""
    names = [prefix + kind for kind in CALIBRATED[event.cause]]
    text = worded_flaws(names, Robot(known.settings, known.learned, (), offsets))
    parts = (name.rpartition(".") for name in event.rivals)
    rivals = [_RIVALS[cause].format(source) for source, _, cause in parts if cause in _RIVALS]
    if event.source == known.settings.driver and event.cause == "mount":
        rivals.append("a position sensor sat as far the other way")
    if text and rivals:
        text += f" Much the same would be seen if {', or if '.join(rivals)}."
    return text[:1].lower() + text[1:]


def _beacons(event: Event, known: Known) -> str:
    return displaced(known.settings.beacons, known.learned, event.source)


def _scale(event: Event, known: Known) -> str:
    scale = known.learned["odometry_scale"].value
    return f"They read {figure(scale, digits=3)} times the truth: divide the radius by that."


def _rotation(event: Event, known: Known) -> str:
    angles = to_angles(known.mounts.get(event.source, IDENTITY).orientation)
    line = setting(f"sensors.{event.source}.rotation", angles)
    return f"Set {line}, or mend its transform in /tf_static."


def _askew(event: Event, known: Known) -> str:
    mount = Transform(orientation=about_z(-event.size[0])).then(
        known.mounts.get(event.source, IDENTITY)
    )
    line = setting(f"sensors.{event.source}.rotation", to_angles(mount.orientation))
    return (
        f"It is {math.degrees(event.size[0]):.0f}° off. If the robot drives forwards, the IMU is "
        f"mounted otherwise than stated, and the heading is that far off too: set {line}."
    )


def _convention(event: Event, known: Known) -> str:
    """The true heading is zero + sign (h + offset), and `ned` turns h into π/2 − h."""
    (sign, zero), key = CONVENTIONS[event.subject], f"sensors.{event.source}"
    sensor = known.settings.sensors[event.source]
    offset, lines = zero + sign * getattr(sensor, "heading_offset", 0.0), []
    if sign < 0:
        other = "ned" if getattr(sensor, "convention", "enu") == "enu" else "enu"
        offset, lines = offset - math.pi / 2, [f"`{key}.convention: {other}`"]
    offset = math.remainder(offset, math.tau)
    if abs(offset - getattr(sensor, "heading_offset", 0.0)) > 1e-3:
        lines.append(setting(f"{key}.heading_offset", offset))
    return f"It runs {event.subject}. Set {' and '.join(lines)}."


_DETAILS: dict[str, Callable[[Event, Known], str]] = {
    "beacon displaced": _beacons,
    "scale": _scale,
    "travels askew": _askew,
    "mount turned": _rotation,
    "heading convention": _convention,
}
