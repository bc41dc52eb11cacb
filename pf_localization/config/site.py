"""Put the beacons of `beacons_file` on the map, and say what about a site looks wrong."""

import dataclasses
import math
import statistics
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from pf_localization.config.beacon_file import BeaconTable, read_beacons
from pf_localization.config.settings import MOST_BEACONS, Settings, Vector
from pf_localization.geometry.geodesy import TangentPlane
from pf_localization.geometry.transforms import Transform, about_z
from pf_localization.support.errors import InputError

_WIDE_SPACING = 200.0  # metres between neighbours; few ranging systems reach further
_OUT_OF_REACH = 50.0  # metres
_SAMPLE = 15  # beacons


def with_site(
    settings: Settings,
    plane: TangentPlane | None,
    warn: Callable[[str], object] = lambda text: None,
) -> Settings:
    """Return the settings with the beacons of the file too, in the map, and each one's sigma."""
    warnings = [*_units(settings.beacons, "parameter 'beacons'"), *_mounts(settings)]
    beacons, orientations = dict(settings.beacons), dict(settings.beacon_orientations)
    sigmas: dict[str, float] = {}
    if settings.beacons_file:
        table = read_beacons(Path(settings.beacons_file))
        warnings += table.warnings
        if not table.has_unit:
            warnings += _units(table.points, settings.beacons_file)
        orientations |= {n: angles for n, angles in table.orientations.items() if n not in beacons}
        sigmas = {name: sigma for name, sigma in table.sigmas.items() if name not in beacons}
        beacons = dict(sorted({**_in_map(table, settings, plane), **beacons}.items()))
        if table.geodetic and settings.map_yaw is None:  # They are on Earth already.
            settings = dataclasses.replace(settings, map_yaw=0.0)
    if len(beacons) > MOST_BEACONS:
        raise InputError(f"there are {len(beacons)} beacons; the limit is {MOST_BEACONS}.")
    for text in (*warnings, *_heights(beacons, settings)):
        warn(text)
    sigmas = dict.fromkeys(beacons, settings.beacons_sigma) | sigmas
    return dataclasses.replace(
        settings,
        beacons=beacons,
        beacon_orientations=orientations,
        beacon_sigmas={name: sigma for name, sigma in sigmas.items() if sigma > 0},
    )


def all_beacons(settings: Settings, plane: TangentPlane | None) -> Mapping[str, Vector]:
    """Return the positions of the beacons of the file and of `beacons` together."""
    return with_site(settings, plane).beacons


def _in_map(
    table: BeaconTable, settings: Settings, plane: TangentPlane | None
) -> Mapping[str, Vector]:
    if table.geodetic:
        if plane is None:
            raise InputError(
                f"{settings.beacons_file} gives latitudes and longitudes, so parameter 'datum' "
                "must say where the map's origin is. The position of any one beacon will do."
            )
        plane = plane.placed(Transform(orientation=about_z(settings.map_yaw or 0.0)))
        return {name: plane.to_map(*point) for name, point in table.points.items()}
    return table.points


def _units(beacons: Mapping[str, Vector], source: str) -> Iterator[str]:
    places = list({point[:2] for point in beacons.values()})
    if len(places) < 2:
        return
    spacing = statistics.median(
        min(math.dist(one, other) for other in places if other != one) for one in places[:_SAMPLE]
    )
    if spacing > _WIDE_SPACING:
        yield (
            f"{source}: neighbouring beacons are about {spacing:,.0f} m apart. Are they in "
            "millimetres or centimetres? Give metres, or name the unit in the headings of "
            "beacons_file, as in 'x (mm)' or 'x (m)'"
        )


def _heights(beacons: Mapping[str, Vector], settings: Settings) -> Iterator[str]:
    if settings.motion.is_3d or not beacons:
        return
    robot = settings.initial_pose.z if settings.initial_pose else 0.0
    nearest = min((point[2] - robot for point in beacons.values()), key=abs)
    if abs(nearest) > _OUT_OF_REACH:
        yield (
            f"every beacon is {abs(nearest):,.0f} m or more above or below the robot, which stays "
            f"at z = {robot:g}. Give heights in metres above the map's origin; beside latitudes, "
            "give altitudes of the same kind as the datum's"
        )


def _mounts(settings: Settings) -> Iterator[str]:
    for name, sensor in settings.sensors.items():
        if (reach := math.hypot(*sensor.offset or ())) > _OUT_OF_REACH:
            yield (
                f"parameter 'sensors.{name}.offset' puts the sensor {reach:,.0f} m from the "
                "robot. Is it in millimetres? Give metres"
            )
        # Few would write these in radians, and larger angles in degrees are out of range.
        if any(abs(angle) in (4, 5, 6) for angle in sensor.rotation or ()):
            yield f"parameter 'sensors.{name}.rotation' looks like degrees, but is read as radians"
