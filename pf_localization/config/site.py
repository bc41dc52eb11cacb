"""Put the beacons of `beacons_file` on the map."""

from pathlib import Path

from pf_localization.config.beacon_file import read_beacons
from pf_localization.config.settings import MOST_BEACONS, Settings, Vector
from pf_localization.geometry.geodesy import TangentPlane
from pf_localization.support.errors import InputError


def all_beacons(settings: Settings, plane: TangentPlane | None) -> dict[str, Vector]:
    """Return the beacons of the file and of `beacons` together, in the map."""
    if not settings.beacons_file:
        return dict(settings.beacons)
    table = read_beacons(Path(settings.beacons_file))
    points = table.points
    if table.geodetic:
        if plane is None:
            raise InputError(
                f"{settings.beacons_file} gives latitudes and longitudes, so parameter 'datum' "
                "must say where the map's origin is. The position of any one beacon will do."
            )
        points = {name: plane.to_map(*point) for name, point in points.items()}
    beacons = {**points, **settings.beacons}
    if len(beacons) > MOST_BEACONS:
        raise InputError(f"there are {len(beacons)} beacons; the limit is {MOST_BEACONS}.")
    return dict(sorted(beacons.items()))
