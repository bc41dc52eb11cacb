"""Word where on Earth the map has turned out to lie, with the lines to paste."""

import math
from collections.abc import Mapping

from pf_localization.config.settings import Settings
from pf_localization.diagnosis.wording import figure, setting
from pf_localization.estimator.records import Event
from pf_localization.geometry.geodesy import TangentPlane
from pf_localization.geometry.placement import Placement
from pf_localization.motion.mistakes import Mistake
from pf_localization.sensors.heading import CONVENTIONS, HeadingSettings
from pf_localization.smc.layout import Learned
from pf_localization.support.errors import Unusable

MAP_PLACED = "map placed"
_OF_A_COMPASS = "mount_yaw", "heading convention", "disturbed"
NOT_PLACED = Unusable(
    "map not placed",
    "it is not used until it is known where on Earth the map lies. That is learned on a drive "
    "where both the satellites and the map's own sensors are heard; or set `datum` and `map_yaw`.",
)


def placed(placement: Placement, plane: TangentPlane) -> str:
    """Word a learned placement. `plane` is that of the map."""
    (latitude, longitude, altitude), yaw = plane.origin()
    found, lines = [], []
    if placement.yaw_sigma:
        side = "anticlockwise" if yaw > 0 else "clockwise"
        doubt = figure(math.degrees(2 * placement.yaw_sigma), "°", digits=1)
        found.append(
            f"the map's x axis points {abs(math.degrees(yaw)):.1f}° {side} from east, "
            f"give or take {doubt}"
        )
        lines.append(setting("map_yaw", yaw, 4))
    if placement.place_sigma:
        lever = placement.yaw_sigma * math.hypot(*placement.pivot[:2])
        doubt = figure(2 * math.hypot(placement.place_sigma, lever), "m", digits=1)
        found.append(f"the map's origin is known on Earth to {doubt}")
        lines.insert(0, setting("datum", (latitude, longitude, round(altitude, 2)), 8))
    return (
        f"{', and '.join(found)} (learned; a longer drive makes it finer). To start with that "
        f"known, also outside the map, set {' and '.join(lines)}."
    )


def or_turned_map(event: Event, settings: Settings, learned: Mapping[str, Learned]) -> str:
    """Without fixes, a compass that is off by a constant angle looks like a map that is turned."""
    name, kinds = event.source, {sensor.type for sensor in settings.sensors.values()}
    is_compass = isinstance(settings.sensors.get(name), HeadingSettings)
    if not is_compass or "gnss" in kinds or event.cause not in _OF_A_COMPASS:
        return ""
    turn = learned.get(f"{name}.mount_yaw", Learned(0.0, 0.0)).value
    turn += sum(event.size) if event.cause == "disturbed" else 0.0
    for kind, (sign, zero) in CONVENTIONS.items():
        if Mistake(name, "heading convention", kind).name in learned:
            if sign < 0:
                return ""
            turn -= zero
    line = setting("map_yaw", math.remainder((settings.map_yaw or 0.0) + turn, math.tau))
    return f"If it is so everywhere, the map may be turned against east: then set only {line}."


def turned_origin(yaw: float) -> str:
    """Word why a map's `origin` should have no yaw."""
    return (
        f"map: its origin has a yaw of {yaw:.3g} rad. That counts here, but Nav2's costmaps ignore "
        "it, so they see the walls elsewhere. For Nav2 make it 0: `map_yaw` is what turns a map "
        "against east."
    )
