"""What the sensors of beacons share: their settings, and the reading of vendors' messages."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

from pf_localization.config.declaration import setting
from pf_localization.config.settings import (
    SensorSettings,
    Settings,
    bias_share_setting,
    bias_time_setting,
    latency_setting,
    noise_setting,
    prior_setting,
    sigma_setting,
)
from pf_localization.geometry.transforms import Quaternion, Vector
from pf_localization.messages.context import Context
from pf_localization.messages.fields import field, identifier, items, number
from pf_localization.messages.reading import frame_of
from pf_localization.sensors.conversion import Conversion, Measurement, Record
from pf_localization.support import SECOND
from pf_localization.support.errors import Unusable, suggest

MOST_AT_ONCE = 24  # beacons in one measurement, and with a slow error of their own at one time

LONGEST_RANGE = 1e6  # metres
_LISTED = 20
_SURVEY = "`pf-localization survey` places beacons from a recorded drive."
NEEDS_BEACONS = f"needs positions in 'beacons' or 'beacons_file'. {_SURVEY}"


class Sighting(NamedTuple):
    """One beacon as a sensor saw it. A reading is a sequence of these, of different beacons."""

    beacon: str  # empty if the sensor cannot tell
    range: float = math.nan  # metres
    direction: Vector | None = None  # a unit vector in the sensor's frame
    has_elevation: bool = True  # False where the sensor gives a bearing in its x-y plane alone
    sigma: float | None = None  # of the range, where the message says
    orientation: Quaternion | None = None  # a tag's, in the sensor's frame


@dataclass(frozen=True, kw_only=True)
class FieldSettings:
    """Where a vendor's message keeps its values. A name may be a dotted path."""

    list: str = setting("", "The list of sightings; empty if the message is one sighting.")
    id: str = setting("", "The beacon's id; else `beacon`, the frame, or the place in the list.")
    ids: str = setting("", "Or a list of ids, which runs parallel to `list`.")
    radio: str = setting("", "The id of the robot's own radio, where several share the topic.")
    radio_id: str = setting("", "The one of those that is this sensor.")
    pose: str = setting("", "`landmark`: a Pose, Transform or Point, in place of the next two.")
    range: str = setting("", "The distance.")
    bearing: str = setting("", "The angle, anticlockwise from the sensor's x axis.")
    range_scale: float = setting(1.0, "Metres per unit of `range` or `pose`.", low=1e-9, high=1e6)
    bearing_scale: float = setting(
        1.0, "Radians per unit of `bearing`; negative for clockwise.", low=-10, high=10
    )


def max_rate_setting(default: float) -> Any:
    """Declare how often one beacon is heard."""
    meaning = "Faster readings of one beacon repeat its error, and are passed over; 0 takes all."
    return setting(default, meaning, unit="Hz", low=0, live=True)


@dataclass(frozen=True, kw_only=True)
class BeaconSensorSettings(SensorSettings):
    """What sensors of beacons share."""

    beacon: str = setting("", "The beacon that is meant, where the message does not name it.")
    fields: FieldSettings | None = setting(None, "For a vendor's own message type.")
    sigma: float = sigma_setting(0.2, "The error of a range.", "m")
    sigma_per_metre: float = noise_setting(0.0, "A further error that grows with the range.", "m/m")
    max_rate: float = max_rate_setting(0.0)
    bias_share: float = bias_share_setting(0.2)
    bias_time: float = bias_time_setting(5.0)
    latency_sigma: float = latency_setting(0.1)
    scale_sigma: float = prior_setting(0.05, "the scale of its ranges", high=0.2)
    offset_sigma: float = prior_setting(0.1, "the zero of its ranges", "m", high=100)

    def conflict(self) -> tuple[str, str] | None:
        """Ask for the fields that the sensor needs."""
        if (fields := self.fields) is None:
            return None
        if fields.ids and (fields.id or not fields.list):
            return "fields.ids", "needs fields.list beside it, and no fields.id."
        if bool(fields.radio) != bool(fields.radio_id):
            return "fields.radio", "and fields.radio_id go together."
        if fields.pose and "bearing" not in self.needed_fields():
            return "fields.pose", "is for a sensor of type landmark."
        for name in () if fields.pose else self.needed_fields():
            if not getattr(fields, name):
                return f"fields.{name}", f"is needed: name the field that holds the {name}."
        return None

    def site_conflict(self, settings: Settings) -> tuple[str, str] | None:
        """Ask for the beacons."""
        if settings.surveying:
            return None
        if not (settings.beacons_file or settings.beacons):
            return "type", NEEDS_BEACONS
        if self.beacon and not settings.beacons_file and self.beacon not in settings.beacons:
            near = suggest(self.beacon, settings.beacons)
            return "beacon", f"names a beacon that is not in 'beacons'.{near}"
        return None

    def needed_fields(self) -> tuple[str, ...]:
        """Return which of `fields` must be named."""
        return ("range",)


class BeaconConversion(Conversion):
    """Reads a standard message, or the named fields of a vendor's."""

    def __init__(self, name: str, context: Context) -> None:
        super().__init__(name, context)
        self._taken: dict[str, int] = {}  # the last stamp of each beacon

    def records(self, message: Any) -> Iterable[Record]:
        """Return the sightings, grouped into measurements. A bad one is dropped alone."""
        groups: dict[tuple[int, str], list[list[Sighting]]] = {}
        fields = self.settings.fields
        found = self._vendor(message, fields) if fields else self._standard(message)
        for header, frame, seen in found:
            if not self._is_due(stamp := self.stamp(header), seen):
                continue
            batches = groups.setdefault((stamp, frame), [[]])
            if not _has_room(batches[-1], [seen]):
                batches.append([])
            batches[-1].append(seen)
        return [
            self.measurement(*key, batch) for key, batches in groups.items() for batch in batches
        ]

    def _is_due(self, stamp: int, seen: Sighting) -> bool:
        """Take the first of each beacon in each period, so that those seen together stay so."""
        last, rate = self._taken.get(seen.beacon, 0), self.settings.max_rate / SECOND
        if rate and 0 < last < stamp and int(last * rate) == int(stamp * rate):
            return False
        self._taken[seen.beacon] = stamp
        return True

    def _standard(self, message: Any) -> Iterator[tuple[Any, str, Sighting]]:
        """Yield each sighting of the standard message, after its header and the sensor's frame."""
        raise NotImplementedError

    def _vendor(self, message: Any, fields: FieldSettings) -> Iterator[tuple[Any, str, Sighting]]:
        found = items(message, fields.list) if fields.list else [message]
        ids = items(message, fields.ids) if fields.ids else None
        if ids is not None and len(ids) != len(found):
            advice = f"a message has {len(ids)} '{fields.ids}', but {len(found)} '{fields.list}'."
            raise Unusable("unequal lists", advice)
        for place, item in enumerate(found):
            with self._dropping():
                if fields.radio and identifier(field(item, fields.radio)) != fields.radio_id:
                    continue
                header = getattr(message, "header", None)
                if fields.pose and frame_of(own := getattr(item, "header", None)):
                    header = own  # some detectors leave the list's own empty
                frame = frame_of(header)
                if ids is not None or fields.id:
                    name = identifier(field(item, fields.id) if ids is None else ids[place])
                elif self.settings.beacon or fields.list:
                    name = self.settings.beacon or str(place)
                else:
                    name, frame = frame, ""
                yield header, frame, self._sighting(self._known(name), item, fields)

    def _sighting(self, name: str, item: Any, fields: FieldSettings) -> Sighting:
        seen, needed = Sighting(name, has_elevation=False), self.settings.needed_fields()
        if "range" in needed:
            distance = number(item, fields.range) * fields.range_scale
            seen = seen._replace(range=checked_range(distance))
        if "bearing" in needed:
            angle = number(item, fields.bearing) * fields.bearing_scale
            if not abs(angle) < LONGEST_RANGE:
                raise Unusable("not finite", "a bearing is NaN or infinite.")
            seen = seen._replace(direction=(math.cos(angle), math.sin(angle), 0.0))
        return seen

    @contextmanager
    def _dropping(self) -> Iterator[None]:
        try:
            yield
        except Unusable as fault:
            self.context.health.drop(self.name, fault)

    def _known(self, name: str) -> str:
        return known_beacon(name, self.context.settings)


def known_beacon(name: str, settings: Settings) -> str:
    """Return the name of a beacon that the site has or a survey wants, or raise Unusable."""
    if name not in (beacons := settings.beacons) and not (name and settings.surveying):
        listed = ", ".join(name for name, _ in zip(beacons, range(_LISTED), strict=False))
        more = f" and {len(beacons) - _LISTED} more" if len(beacons) > _LISTED else ""
        advice = f"beacon '{name:.100}' is not in the map. Known are {listed}{more}."
        raise Unusable("unknown beacon", f"{advice} If it is new: {_SURVEY}")
    return name


def joined(measurements: Sequence[Measurement]) -> list[Measurement]:
    """Return measurements, with the named beacons that one sensor saw at one stamp in one."""
    merged = list(measurements[:1])
    for each in measurements[1:]:
        last = merged[-1]
        is_alike = last[:2] == each[:2] and last.mount == each.mount and _is_named(each.reading)
        if is_alike and _is_named(last.reading) and _has_room(last.reading, each.reading):
            merged[-1] = last._replace(reading=last.reading + each.reading)
        else:
            merged.append(each)
    return merged


def _is_named(reading: Any) -> bool:
    return isinstance(reading, list) and all(isinstance(s, Sighting) and s.beacon for s in reading)


def _has_room(reading: Sequence[Sighting], more: Sequence[Sighting]) -> bool:
    """Tell whether sightings fit in a reading, which holds no beacon twice."""
    is_known = any(new.beacon == old.beacon != "" for new in more for old in reading)
    return len(reading) + len(more) <= MOST_AT_ONCE and not is_known


def checked_range(distance: float, least: float = 0.0, most: float = 0.0) -> float:
    """Return a range that is within its limits. A `most` of 0 is unset."""
    if not abs(distance) < LONGEST_RANGE:
        raise Unusable("not finite", "a range is NaN or infinite, as when no beacon answers.")
    if distance < 1e-9 or distance < least or distance > most > 0:
        advice = (
            f"a range of {distance:.3g} m is zero, or outside the limits that its message gives."
        )
        raise Unusable("out of range", advice)
    return distance
