"""Ranges and landmarks, from standard messages or from the named fields of a vendor's."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from ..localizer.records import Record
from ..models.geometry import scaled
from ..models.sensors.beacon import MOST_AT_ONCE, Sighting
from ..support.errors import Unusable
from .conversion import Conversion
from .fields import field, identifier, items, number
from .reading import frame_of, vector_of

_LONGEST = 1e6  # metres
_LISTED = 20


class _BeaconConversion(Conversion):
    def records(self, message: Any) -> Iterable[Record]:
        """Return the sightings, grouped into measurements. A bad one is dropped alone."""
        groups: dict[tuple[int, str], list[list[Sighting]]] = {}
        found = self._vendor(message) if self.settings.fields else self._standard(message)
        for header, frame, seen in found:
            batches = groups.setdefault((self.stamp(header), frame), [[]])
            if len(batches[-1]) == MOST_AT_ONCE or any(
                seen.beacon == s.beacon for s in batches[-1]
            ):
                batches.append([])
            batches[-1].append(seen)
        return [
            self.measurement(*key, batch) for key, batches in groups.items() for batch in batches
        ]

    def _standard(self, message: Any) -> Iterator[tuple[Any, str, Sighting]]:
        """Yield each sighting of the standard message, after its header and the sensor's frame."""
        raise NotImplementedError

    def _vendor(self, message: Any) -> Iterator[tuple[Any, str, Sighting]]:
        fields, needed = self.settings.fields, self.settings.needed_fields()
        header = getattr(message, "header", None)
        for place, item in enumerate(items(message, fields.list) if fields.list else [message]):
            with self._dropping():
                frame = frame_of(header)
                if fields.id:
                    name = identifier(field(item, fields.id))
                elif self.settings.beacon or fields.list:
                    name = self.settings.beacon or str(place)
                else:
                    name, frame = frame, ""
                seen = Sighting(self._known(name), has_elevation=False)
                if "range" in needed:
                    distance = number(item, fields.range) * fields.range_scale
                    seen = seen._replace(range=_checked_range(distance))
                if "bearing" in needed:
                    angle = number(item, fields.bearing) * fields.bearing_scale
                    if not abs(angle) < _LONGEST:
                        raise Unusable("not finite", "a bearing is NaN or infinite.")
                    seen = seen._replace(direction=(math.cos(angle), math.sin(angle), 0.0))
                yield header, frame, seen

    @contextmanager
    def _dropping(self) -> Iterator[None]:
        try:
            yield
        except Unusable as fault:
            self.context.health.drop(self.name, fault)

    def _known(self, name: str) -> str:
        beacons = self.context.settings.beacons
        if name not in beacons:
            listed = ", ".join(name for name, _ in zip(beacons, range(_LISTED), strict=False))
            more = f" and {len(beacons) - _LISTED} more" if len(beacons) > _LISTED else ""
            advice = f"beacon '{name:.100}' is not in the map. Known are {listed}{more}."
            raise Unusable("unknown beacon", advice)
        return name


class RangeConversion(_BeaconConversion):
    """The header's frame names the beacon; with a `beacon` setting it names the sensor."""

    message_types = ("sensor_msgs/msg/Range",)

    def _standard(self, message: Any) -> Iterator[tuple[Any, str, Sighting]]:
        frame, beacon = frame_of(message.header), self.settings.beacon
        distance = _checked_range(float(message.range), message.min_range, message.max_range)
        variance = getattr(message, "variance", 0.0)  # Humble has none
        sigma = math.sqrt(variance) if 1e-12 < variance < _LONGEST else None
        seen = Sighting(self._known(beacon or frame), distance, sigma=sigma)
        yield message.header, frame if beacon and frame != beacon else "", seen


class LandmarkConversion(_BeaconConversion):
    """Each transform leads from the sensor's frame to a beacon."""

    message_types = ("tf2_msgs/msg/TFMessage",)

    def _standard(self, message: Any) -> Iterator[tuple[Any, str, Sighting]]:
        settings = self.context.settings
        is_shared = self.settings.topic.rpartition("/")[2] == "tf"
        for stamped in message.transforms:
            frame, name = frame_of(stamped.header), str(stamped.child_frame_id).lstrip("/")
            surveyed = frame in (settings.map_frame, settings.odom_frame)
            foreign = self.settings.frame and frame != self.settings.frame.lstrip("/")
            if is_shared and (surveyed or foreign or name not in settings.beacons):
                continue
            with self._dropping():
                name = self._known(self.settings.beacon or name)
                vector = vector_of(stamped.transform.translation, "translation")
                distance = _checked_range(math.hypot(*vector))
                yield stamped.header, frame, Sighting(name, distance, scaled(vector, 1 / distance))


def _checked_range(distance: float, least: float = 0.0, most: float = 0.0) -> float:
    """Return a range that is within its limits. A `most` of 0 is unset."""
    if not abs(distance) < _LONGEST:
        raise Unusable("not finite", "a range is NaN or infinite, as when no beacon answers.")
    if distance < 1e-9 or distance < least or distance > most > 0:
        advice = (
            f"a range of {distance:.3g} m is zero, or outside the limits that its message gives."
        )
        raise Unusable("out of range", advice)
    return distance
