"""Read a surveyor's table of beacons."""

import math
from dataclasses import dataclass
from pathlib import Path

from pf_localization.support.errors import InputError
from pf_localization.support.tables import DEGREES, METRES, Column, read_table
from pf_localization.support.text import quote

MAX_FILE_BYTES = 10_000_000

_THINGS = ("beacon", "anchor", "point", "landmark", "tag", "marker", "station")
_COLUMNS = {
    "id": Column(
        ("id", "name", "label", *(thing + end for thing in _THINGS for end in ("", "id", "name")))
    ),
    "x": Column(("x", "east", "easting"), METRES),
    "y": Column(("y", "north", "northing"), METRES),
    "z": Column(("z", "up", "height", "alt", "altitude", "elev", "elevation", "h"), METRES),
    "latitude": Column(("latitude", "lat"), DEGREES),
    "longitude": Column(("longitude", "lon", "long", "lng"), DEGREES),
}
_LOCAL = ("id", "x", "y")
_GEODETIC = ("id", "latitude", "longitude")


@dataclass(frozen=True)
class BeaconTable:
    """Beacons by id: x, y, z in metres in the map frame, with z zero where it is absent.

    If `geodetic`: latitude and longitude in degrees, and altitude in metres or NaN.
    """

    points: dict[str, tuple[float, float, float]]
    geodetic: bool


def read_beacons(path: str | Path) -> BeaconTable:
    """Read a CSV file with a header of id, x, y and optional z, or of latitude and longitude."""
    table = read_table(path, MAX_FILE_BYTES, _COLUMNS, (_LOCAL, _GEODETIC))
    geodetic = set(_GEODETIC) <= table.cells.keys()
    if geodetic and set(_LOCAL) <= table.cells.keys():
        raise InputError(
            f"{path} is ambiguous: it has both x and y, and latitude and longitude. Keep one pair"
        )
    columns = table.numbers((_GEODETIC if geodetic else _LOCAL)[1:], optional=["z"])
    points: dict[str, tuple[float, float, float]] = {}
    rows: dict[str, int] = {}
    for row, (name, first, second, z) in enumerate(zip(table.names("id"), *columns, strict=True)):
        if geodetic and not (abs(first) <= 90 and abs(second) <= 180):
            raise InputError(
                f"{table.where(row)}: {quote(name)} is at latitude {first}, longitude {second}; "
                "expected decimal degrees within +-90 and +-180"
            )
        if math.isnan(z):
            z = math.nan if geodetic else 0.0
        if points.setdefault(name, (first, second, z)) != (first, second, z):
            raise InputError(
                f"{table.where(row)}: duplicate id {quote(name)}, which line "
                f"{table.lines[rows[name]]} puts elsewhere. Keep one of them"
            )
        rows.setdefault(name, row)
    return BeaconTable(points, geodetic)
