"""Read a surveyor's table of beacons."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from pf_localization.config.settings import MOST_BEACONS, ROUGHEST_SURVEY, Vector
from pf_localization.support.errors import InputError
from pf_localization.support.headings import DEGREES, METRES, RADIANS, Column
from pf_localization.support.tables import Table, read_table
from pf_localization.support.text import UNREADABLE, quote

MAX_FILE_BYTES = 10_000_000

_THINGS = ("beacon", "anchor", "point", "landmark", "tag", "marker", "station")
_ANGLES = ("roll", "pitch", "yaw")
_HEIGHTS = ("z", "up", "height", "alt", "altitude", "elev", "elevation", "h")
_FOREIGN_HEIGHTS = ("h(oe|ö|" + UNREADABLE + ")he", "hauteur", "altura", "altezza", "hoogte")
# Words that leave a coordinate a coordinate, as "sigma" or "width" would not.
_OF_PLACE = "pos|position|pose|coord|coordinate|loc|location|local|map|world|anchor|beacon"
_OF_HEIGHT = (
    f"{_OF_PLACE}|ell|ellips|ellipsoid|ellipsoidal|wgs84|hae|ortho|orthometric|a?msl|asl|agl"
    "|mount|mounting|installation|antenna|montage|above(ground|floor|sea|meansea)(level)?"
)


def _coordinate(headings: tuple[str, ...], beside: str, *others: str) -> Column:
    return Column(headings, METRES, f"({beside})*({'|'.join((*headings, *others))})({beside})*")


_COLUMNS = {
    "id": Column(
        ("id", "name", "label", *(thing + end for thing in _THINGS for end in ("", "id", "name")))
    ),
    "x": _coordinate(("x", "east", "easting"), _OF_PLACE),
    "y": _coordinate(("y", "north", "northing"), _OF_PLACE),
    "z": _coordinate(_HEIGHTS, _OF_HEIGHT, "hgt", *_FOREIGN_HEIGHTS),
    "latitude": Column(("latitude", "lat"), DEGREES),
    "longitude": Column(("longitude", "lon", "long", "lng"), DEGREES),
    "sigma": Column(("sigma", "std", "stddev", "stdev", "\N{GREEK SMALL LETTER SIGMA}"), METRES),
    **{angle: Column((angle,), RADIANS, expendable=True) for angle in _ANGLES},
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
    has_unit: bool  # whether the header says what x is measured in
    orientations: dict[str, Vector]  # roll, pitch and yaw in radians, of those that have them
    sigmas: dict[str, float]  # of the survey in metres, of those that have one
    warnings: list[str]


def read_beacons(path: str | Path) -> BeaconTable:
    """Read a CSV file with a header of id, x, y and optional z, or of latitude and longitude."""
    table = read_table(path, MAX_FILE_BYTES, _COLUMNS, (_LOCAL, _GEODETIC), (), MOST_BEACONS)
    geodetic = set(_GEODETIC) <= table.cells.keys()
    if geodetic and all(name in table.cells and table.headings[name].is_listed for name in "xy"):
        raise InputError(
            f"{path} is ambiguous: it has both x and y, and latitude and longitude. Keep one pair"
        )
    for name in (_LOCAL if geodetic else _GEODETIC)[1:]:
        table.headings.pop(name, None)  # So that they count as unused.
    if not (is_turned := table.cells.keys() >= set(_ANGLES)):
        for name in _ANGLES:
            table.headings.pop(name, None)
    warnings = list(_unused(table))
    table.require_one_unit(() if geodetic else ("x", "y"), "z", warnings.append)
    table.require_one_unit(() if geodetic else ("x", "y"), "sigma", lambda warning: None)
    *columns, sigmas = table.numbers((_GEODETIC if geodetic else _LOCAL)[1:], ["z", "sigma"])
    points: dict[str, tuple[float, float, float]] = {}
    rows: dict[str, int] = {}
    for row, (name, first, second, z) in enumerate(zip(table.names("id"), *columns, strict=True)):
        if geodetic and not (abs(first) <= 90 and abs(second) <= 180):
            raise InputError(
                f"{table.where(row)}: {quote(name)} is at latitude {first}, longitude {second}; "
                "expected decimal degrees within +-90 and +-180"
            )
        if math.isnan(z):
            if "z" in table.cells and (cell := table.cells["z"][row]):
                raise InputError(f"{table.where(row)}: expected a number for z, found '{cell}'")
            z = math.nan if geodetic else 0.0
        if points.setdefault(name, (first, second, z)) != (first, second, z):
            raise InputError(
                f"{table.where(row)}: duplicate id {quote(name)}, which line "
                f"{table.lines[rows[name]]} puts elsewhere. Keep one of them"
            )
        rows.setdefault(name, row)
    orientations = _orientations(table, rows, warnings) if is_turned else {}
    has_unit = geodetic or bool(table.headings["x"].unit)
    return BeaconTable(
        points, geodetic, has_unit, orientations, _sigmas(table, rows, sigmas), warnings
    )


def _sigmas(table: Table, rows: dict[str, int], values: list[float]) -> dict[str, float]:
    for row, cell in enumerate(table.cells.get("sigma", ())):
        if cell and not 0 <= values[row] <= ROUGHEST_SURVEY:
            raise InputError(
                f"{table.where(row)}: expected a sigma from 0 to {ROUGHEST_SURVEY:g} m, found "
                f"{quote(cell)}. Leave it empty, or mark its unit, as in 'sigma (mm)'"
            )
    return {name: values[row] for name, row in rows.items() if not math.isnan(values[row])}


def _orientations(table: Table, rows: dict[str, int], warnings: list[str]) -> dict[str, Vector]:
    """Doubtful ones are left out, since a beacon does without."""
    columns = table.numbers((), optional=_ANGLES)
    for name, values in zip(_ANGLES, columns, strict=True):
        if not table.headings[name].unit and any(abs(value) > 6.3 for value in values):
            warnings.append(
                f"{table.path}: {quote(table.headings[name].text)} looks like degrees, so the "
                "orientations are not used. Head them 'roll (deg)', 'pitch (deg)' and 'yaw (deg)'"
            )
            return {}
    marked = {table.headings[name].unit for name in _ANGLES}
    bare = [
        v for n, vs in zip(_ANGLES, columns, strict=True) if not table.headings[n].unit for v in vs
    ]
    if any(RADIANS.get(unit, 1) != 1 for unit in marked) and any(abs(v) > 0 for v in bare):
        warnings.append(
            f"{table.path}: only some of roll, pitch and yaw are marked as degrees, so the "
            "orientations are not used. Give each its unit"
        )
        return {}
    found = {
        name: (columns[0][row], columns[1][row], columns[2][row]) for name, row in rows.items()
    }
    whole = {name: angles for name, angles in found.items() if math.isfinite(sum(angles))}
    for name, row in rows.items():
        if name not in whole and any(table.cells[angle][row] for angle in _ANGLES):
            warnings.append(
                f"{table.where(row)}: an orientation is used only with all of roll, pitch and yaw"
            )
            break
    return whole


def _unused(table: Table) -> Iterator[str]:
    if names := table.unused_numbers():
        cure = "Remove what is not needed"
        if "z" not in table.cells:
            cure = "The beacons have no height: if one of these is their height, head it 'z'"
        if any(name in table.cells and name not in table.headings for name in _ANGLES):
            cure = "An orientation needs all of roll, pitch and yaw"
        yield f"{table.path}: the numbers in column {', '.join(names[:10])} are not used. {cure}"
