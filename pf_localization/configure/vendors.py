"""Guess which fields of a vendor's message hold ranges to beacons, or a satellite fix."""

import math
import numbers
import re
import statistics
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from pf_localization.bags.preview import GNSS_TYPES, Preview
from pf_localization.geometry.transforms import Vector
from pf_localization.messages.fields import field_names, identifier, point_and_turn
from pf_localization.support.errors import InputError, Unusable

_RANGING = re.compile("uwb|rang|beacon|anchor|landmark|link_?track|dwm|pozyx", re.IGNORECASE)
_SATELLITES = re.compile("gps|gnss|pvt|ublox|rtk|bestpos", re.IGNORECASE)
_STOCK = ("sensor_msgs/", "tf2_msgs/", "visualization_msgs/", "geometry_msgs/", "nav_msgs/")
_MARKERS = "visualization_msgs/msg/MarkerArray"
_ROLES = {  # in lower case and without underscores
    "id": re.compile(r"(?!valid|invalid|frame)\w*id|name|anchor|address"),
    "range": re.compile(r"(range|dis|dist|distance)([cm]?m)?"),
    "bearing": re.compile(r"bearing|azimuth|yaw|angle"),
    "latitude": re.compile(r"lat|latitude(deg)?"),
    "longitude": re.compile(r"lon|lng|longitude(deg)?"),
}
_OF_BEACON = re.compile("anchor|beacon|respon|remote|landmark|station", re.IGNORECASE)
_OF_ROBOT = re.compile("tag|request|initiator|self|own|robot", re.IGNORECASE)
_UNITS = {"mm": 0.001, "cm": 0.01, "m": 1.0}
_USUAL_RANGE = 10.0  # metres


class VendorGuess(NamedTuple):
    """A topic, the `fields` settings that seem to fit it, and the ids in its first messages.

    `places` has those beacons whose places the bag holds, and `source` says where it holds them.
    """

    topic: str
    fields: dict[str, Any]
    beacons: set[str]
    places: dict[str, Vector]
    source: str
    radios: list[str]  # the ids of the robot's own, if there are several


def vendor_guesses(preview: Preview) -> Iterator[VendorGuess]:
    """Look into the topics whose name or type speaks of ranging, and into no others."""
    for topic, messages in _candidates(preview, _RANGING):
        name = next(filter(None, map(_list_of_ranges, messages)), "")
        items = [item for one in messages for item in getattr(one, name)] if name else messages
        if not (ranges := _named(items[0], "range")):
            continue
        fields: dict[str, Any] = {"list": name} if name else {}
        ids = {key: [identifier(getattr(i, key)) for i in items] for key in _named(items[0], "id")}
        if ids:  # A beacon's id changes from one range to the next, and the robot's does not.
            fields["id"] = max(ids, key=lambda key: (_hint(key), len(set(ids[key]))))
        fields["range"] = ranges[0]
        if bearings := _named(items[0], "bearing"):
            fields["bearing"] = bearings[0]
        seen = ids.pop(fields.get("id", ""), [])
        places, source = _own_places(topic, seen, items) or _marked_places(preview, set(seen))
        fields["range_scale"] = _range_scale(ranges[0], items, places)
        radios: list[str] = []
        for key in ids:
            if not radios and _hint(key) < 0 and len(set(ids[key])) > 1:
                fields["radio"], radios = key, sorted(set(ids[key]))
        yield VendorGuess(topic, fields, set(seen), places, source, radios)


def receiver_guesses(preview: Preview) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield each topic of a vendor's fixes with its `fields`, if the bag has no standard one."""
    for topic, messages in (
        () if preview.of_type(*GNSS_TYPES) else _candidates(preview, _SATELLITES)
    ):
        found = {role: _named(messages[0], role) for role in ("latitude", "longitude")}
        if all(found.values()):
            is_whole = isinstance(getattr(messages[0], found["latitude"][0]), numbers.Integral)
            fields = {role: names[0] for role, names in found.items()}
            yield topic, fields | {"scale": 1e-7 if is_whole else 1.0}


def _candidates(preview: Preview, promising: re.Pattern[str]) -> Iterator[tuple[str, list[Any]]]:
    for topic, about in preview.topics.items():
        if not about.typename.startswith(_STOCK) and promising.search(topic + about.typename):
            with suppress(InputError):  # no definition of the type
                if messages := preview.first(topic):
                    yield topic, messages


def _list_of_ranges(message: Any) -> str:
    for name in field_names(message):
        value = getattr(message, name)
        if isinstance(value, list) and value and _named(value[0], "range"):
            return name
    return ""


def _named(item: Any, role: str) -> list[str]:
    """Return the plain fields whose names suit a role. A bag's messages list constants too."""
    return [
        name
        for name in field_names(item)
        if isinstance(getattr(item, name), numbers.Real | str)
        and not name.isupper()
        and _ROLES[role].fullmatch(name.lower().replace("_", ""))
    ]


def _hint(name: str) -> int:
    return bool(_OF_BEACON.search(name)) - bool(_OF_ROBOT.search(name))


def _own_places(
    topic: str, ids: list[str], items: list[Any]
) -> tuple[dict[str, Vector], str] | None:
    """Find a point in the message that is fixed for each id, and another for every id."""
    for name in field_names(items[0]) if len(set(ids)) > 1 else ():
        with suppress(Unusable):
            points = [point_and_turn(item, name, 1.0)[0] for item in items]
            pairs = set(zip(ids, points, strict=True))
            if len(pairs) == len(set(ids)) == len(set(points)):
                return dict(pairs), f"the field {name} of {topic}"
    return None


def _marked_places(preview: Preview, ids: set[str]) -> tuple[dict[str, Vector], str]:
    """Find markers for RViz that have these ids, and stand still."""
    for topic in filter(_RANGING.search, preview.of_type(_MARKERS) if ids else ()):
        with suppress(Unusable, InputError):
            pairs = {
                (str(marker.id), point_and_turn(marker, "pose", 1.0)[0])
                for message in preview.first(topic)
                for marker in message.markers
            }
            if len(pairs) == len(places := dict(pairs)) and ids <= places.keys():
                return places, f"the markers on {topic}"
    return {}, ""


def _range_scale(name: str, items: list[Any], places: dict[str, Vector]) -> float:
    """Go by a unit in the field's name, or else by the one that suits the size of the site."""
    if unit := re.search("_([cm]?m)$|([CM]m)$", name):
        return _UNITS[unit[0].lstrip("_").lower()]
    ranges = [value for item in items if _is_length(value := getattr(item, name))]
    apart = [math.dist(a, b) for a in places.values() for b in places.values() if a != b]
    usual, size = statistics.median(ranges or [1.0]), statistics.median(apart or [_USUAL_RANGE])
    if usual < 20 * size:  # metres, unless those are far-fetched
        return 1.0
    return min(_UNITS.values(), key=lambda scale: abs(math.log(usual * scale / size)))


def _is_length(value: Any) -> bool:
    return isinstance(value, numbers.Real) and 0 < float(value) < math.inf
