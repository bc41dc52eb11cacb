"""`type: tdoa`: differences of the distances to two beacons, as large UWB installations give."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from pf_localization.config.declaration import setting
from pf_localization.config.settings import (
    SensorSettings,
    Settings,
    bias_share_setting,
    bias_time_setting,
    latency_setting,
    sigma_setting,
)
from pf_localization.geometry.poses import Poses
from pf_localization.geometry.transforms import Transform, subtract
from pf_localization.messages.context import Context
from pf_localization.messages.fields import field, identifier, items, number
from pf_localization.messages.reading import frame_of
from pf_localization.sensors.beacon_model import FOR_GOOD
from pf_localization.sensors.beacons import (
    LONGEST_RANGE,
    MOST_AT_ONCE,
    NEEDS_BEACONS,
    known_beacon,
    max_rate_setting,
)
from pf_localization.sensors.conversion import Conversion, Record, SensorType
from pf_localization.sensors.model import Judged, Residuals, SensorModel, Site
from pf_localization.smc.arrays import Floats
from pf_localization.smc.layout import Layout
from pf_localization.support import SECOND
from pf_localization.support.errors import Unusable

# The shares of an anchor's error, with their lives in `bias_time`s: a blocked path, which has heavy
# tails; the antennas and the walls; and the timing of one packet, which is gone at once, but is in
# every difference that was taken from it.
_PARTS = (0.3, 0.1), (0.6, 1.0), (0.1, 0.002)
_TAILS = 3.0
_SIGN = math.sqrt(0.5)  # two anchors share the variance of their difference
_REACH = 2.0  # times the distance between two anchors: how far from them a tag is looked for
_MARGIN = 0.25  # of the site's size: how far outside the anchors


@dataclass(frozen=True, kw_only=True)
class TdoaFields:
    """Where a vendor's message keeps its values. A name may be a dotted path."""

    list: str = setting("", "The list of differences; empty if the message is one difference.")
    id: str = setting("", "The id of beacon A.")
    reference: str = setting("", "The id of beacon B: in the list's item, or else in the message.")
    range: str = setting("", "The distance to A less that to B.")
    range_scale: float = setting(
        1.0, "Metres per unit of `range`; negative if it is B less A.", low=-1e9, high=1e9
    )


@dataclass(frozen=True, kw_only=True)
class TdoaSettings(SensorSettings):
    """The distance to one beacon less that to another."""

    fields: TdoaFields | None = setting(None, "For a vendor's own message type.")
    sigma: float = sigma_setting(0.25, "The error of a difference.", "m")
    max_rate: float = max_rate_setting(12.0)
    bias_share: float = bias_share_setting(0.4)
    bias_time: float = bias_time_setting(5.0)
    latency_sigma: float = latency_setting(0.1)

    def conflict(self) -> tuple[str, str] | None:
        """Ask for the fields that the sensor needs."""
        for name in ("id", "reference", "range") if self.fields else ():
            if not getattr(self.fields, name):
                return f"fields.{name}", "is needed: a difference has two beacons and a range."
        if self.fields and not self.fields.range_scale:
            return "fields.range_scale", "must not be 0."
        return None

    def site_conflict(self, settings: Settings) -> tuple[str, str] | None:
        """Ask for the beacons."""
        if not (settings.beacons_file or settings.beacons or settings.surveying):
            return "type", NEEDS_BEACONS
        return None


class Difference(NamedTuple):
    """How much further the sensor is from one beacon than from another."""

    beacon: str
    reference: str
    metres: float


class TdoaConversion(Conversion):
    """The header's frame is "A,B". A vendor's header names the sensor's own frame."""

    message_types = ("sensor_msgs/msg/Range",)

    def __init__(self, name: str, context: Context) -> None:
        super().__init__(name, context)
        self._taken: dict[frozenset[str], int] = {}  # the last stamp of each pair

    def records(self, message: Any) -> Iterable[Record]:
        """Return the differences of one message together. A bad one is dropped alone."""
        header, fields = getattr(message, "header", None), self.settings.fields
        stamp, found = self.stamp(header), []
        for given in self._vendor(message, fields) if fields else [self._standard(message)]:
            try:
                if self._is_due(stamp, self._checked(given)):
                    found.append(given)
            except Unusable as fault:
                self.context.health.drop(self.name, fault)
        frame, most = frame_of(header) if fields else "", MOST_AT_ONCE // 2
        return [
            self.measurement(stamp, frame, found[first : first + most])
            for first in range(0, len(found), most)
        ]

    def _standard(self, message: Any) -> Difference:
        frame = frame_of(message.header)
        if frame.count(",") != 1:
            raise Unusable(
                "no pair",
                f"its frame_id is '{frame:.100}', but must name two beacons, as in \"A,B\". For "
                "plain distances use type: range.",
            )
        beacon, reference = frame.split(",")
        return Difference(beacon.strip(), reference.strip(), float(message.range))

    def _vendor(self, message: Any, fields: TdoaFields) -> Iterator[Difference]:
        for item in items(message, fields.list) if fields.list else [message]:
            holder = item if hasattr(item, fields.reference.partition(".")[0]) else message
            yield Difference(
                identifier(field(item, fields.id)),
                identifier(field(holder, fields.reference)),
                number(item, fields.range) * fields.range_scale,
            )

    def _checked(self, given: Difference) -> Difference:
        for name in given[:2]:
            known_beacon(name, self.context.settings)
        if given.beacon == given.reference:
            raise Unusable("no pair", f"a difference is from '{given.beacon:.100}' to itself.")
        if not abs(given.metres) < LONGEST_RANGE:
            raise Unusable("not finite", "a difference is NaN or infinite.")
        return given

    def _is_due(self, stamp: int, given: Difference) -> bool:
        """Take the first of each pair in each period."""
        pair, rate = frozenset(given[:2]), self.settings.max_rate / SECOND
        last = self._taken.get(pair, 0)
        if rate and 0 < last < stamp and int(last * rate) == int(stamp * rate):
            return False
        self._taken[pair] = stamp
        return True


class TdoaModel(SensorModel):
    """Each anchor has an error of its own, which enters all its differences with its sign."""

    components = (("difference", "m"),)
    finds_position = errs_with_place = draws_rings = True

    def __init__(self, name: str, settings: Any, site: Site, layout: Layout) -> None:
        super().__init__(name, settings, site, layout)
        self.sources = min(len(site.beacons), MOST_AT_ONCE)

    def residuals(
        self, reading: Sequence[Difference], mount: Transform, poses: Poses, particles: Floats
    ) -> Residuals:
        """Return how much larger each difference is than each particle expects."""
        places = np.array([[self.site.beacons[name] for name in each[:2]] for each in reading])
        places = places.reshape(len(reading), 2, 3, -1)  # a survey tries N places for each
        x, y, z = places.transpose(2, 1, 0, 3)
        x, y, z = subtract((x, y, z), poses.to_parent(mount.position))
        to_beacon, to_reference = np.sqrt(x * x + y * y + z * z)
        measured = np.array([[each.metres] for each in reading])
        return Judged(
            (measured - (to_beacon - to_reference))[:, None],
            np.array([[self._sigma(each)] for each in reading]),
            [f"{each.beacon},{each.reference}" for each in reading],
            links=[{each.beacon: _SIGN, each.reference: -_SIGN} for each in reading],
        )

    def seed(
        self,
        reading: Sequence[Difference],
        mount: Transform,
        poses: Poses,
        rng: np.random.Generator,
    ) -> Poses:
        """Return a box about the anchors that were heard, since a hyperboloid has no end."""
        site = np.array(list(self.site.beacons.values()))
        pair = np.array([self.site.beacons[name] for name in reading[0][:2]])
        margin, reach = _MARGIN * np.ptp(site, axis=0).max(), _REACH * math.dist(*pair)
        low = np.maximum(site.min(axis=0) - margin, pair.min(axis=0) - reach)
        high = np.minimum(site.max(axis=0) + margin, pair.max(axis=0) + reach)
        x, y, z = rng.uniform(low, high, (len(poses.yaw), 3)).T
        return Transform((x, y, z if self.site.is_3d else poses.position[2]), poses.orientation)

    def slow_tails(self) -> float:
        """A blocked anchor reads metres too far, for a second or more."""
        return _TAILS

    def slow_parts(self) -> tuple[tuple[float, float], ...]:
        """Return the parts of an anchor's error. That of its survey never averages out."""
        if not self.site.sigmas:
            return _PARTS
        survey = 2 * median(self.site.sigmas.values()) ** 2
        share = survey / (survey + self.settings.sigma**2)
        lasting = share / max(self.settings.bias_share, 0.1), FOR_GOOD
        return *((part * (1 - share), life) for part, life in _PARTS), lasting

    def _sigma(self, given: Difference) -> float:
        return math.hypot(self.settings.sigma, *(self.site.sigmas.get(n, 0.0) for n in given[:2]))


TDOA = SensorType(TdoaSettings, TdoaConversion, TdoaModel)
