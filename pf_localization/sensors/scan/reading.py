"""A lidar's settings, and the points of a sensor_msgs/LaserScan."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pf_localization.config.declaration import setting
from pf_localization.config.sensor_types import sensor_type
from pf_localization.config.settings import (
    SensorSettings,
    bias_share_setting,
    bias_time_setting,
    latency_setting,
    sigma_setting,
)
from pf_localization.maps.distances import DistanceField
from pf_localization.messages.context import Context
from pf_localization.messages.reading import frame_of
from pf_localization.sensors.conversion import Conversion, Record
from pf_localization.sensors.scan.overlay import LEAST_POINTS
from pf_localization.smc.arrays import Floats
from pf_localization.support import SECOND
from pf_localization.support.errors import Unusable

_MOST_BEAMS = 100_000
_FARTHEST = 1000.0  # metres
_LONGEST_SWEEP = 0.5  # seconds
_MOST_TILT = math.radians(30)
_SECTOR = math.radians(5)  # of beams without a return, that count as one patch of open space
_SURE_REACH = 0.7, 8.0  # the share of its range, and the metres, within which a lidar sees any wall
_JITTER = 0.8  # of the period of `max_rate`, after which a scan is due


@dataclass(frozen=True, kw_only=True)
class ScanSettings(SensorSettings):
    """A 2-D lidar in an occupancy map."""

    sigma: float = sigma_setting(
        0.025, "The least error of a matched position, in a map of 5 cm cells or finer.", "m"
    )
    min_range: float = setting(
        0.0, "Leave out nearer returns, such as the robot's own parts.", unit="m", low=0, live=True
    )
    max_range: float = setting(
        _FARTHEST, "Leave out farther returns.", unit="m", low=0.1, high=_FARTHEST, live=True
    )
    max_rate: float = setting(
        10.0, "Skip scans that come faster than this.", unit="Hz", low=0.01, high=1000, live=True
    )
    deskew: bool = setting(
        True, "Undo the motion during a sweep, by the message's `time_increment`.", live=True
    )
    bias_share: float = bias_share_setting(0.85)
    bias_time: float = bias_time_setting(30.0)
    latency_sigma: float = latency_setting(0.15)
    learn_noise: bool = setting(False, "Scale its noise to the scatter that is seen.", live=True)

    def conflict(self) -> tuple[str, str] | None:
        """The two limits must leave some ranges."""
        if self.min_range >= self.max_range:
            return "min_range", "must be less than max_range."
        return None

    def needs_map(self) -> bool:
        """It does."""
        return True


class Scan(NamedTuple):
    """The beams that had a return, and the map that was current."""

    points: Floats  # (n, 2): where they end, in the lidar's frame
    delays: Floats  # (n,): seconds after the stamp of the measurement
    clear: Floats  # (m, 2): points up to which whole sectors of beams met nothing
    field: DistanceField
    is_alone: bool  # whether only lidars can say where the robot is, so it must stay in the map


class LidarConversion(Conversion):
    """What scans and clouds share: the limit on their rate, and the map."""

    def __init__(self, name: str, context: Context) -> None:
        super().__init__(name, context)
        self._last_stamp = 0

    def _is_too_soon(self, stamp: int) -> bool:
        return 0 < stamp - self._last_stamp < _JITTER * SECOND / self.settings.max_rate

    def _current_field(self) -> Any:
        if self.context.has_points:
            raise Unusable(
                "wrong map",
                "the map is a point cloud, and a 2-D scan needs an occupancy map. Give it one, "
                "or remove this sensor.",
            )
        if (grid := self.context.grid) is None:
            raise Unusable(
                "no map",
                "there is no map yet to match its scans to. Set map_file, or publish `map`.",
            )
        return self.context.derived(DistanceField, grid)

    def _is_alone(self) -> bool:
        others = {s.type for s in self.context.settings.sensors.values() if not s.needs_map()}
        return not any(sensor_type(name).model.finds_position for name in others)

    def _note_no_returns(self) -> None:
        advice = (
            "hardly a beam has a return. Unless the robot is in the open, check that the lidar "
            f"is not covered, and sensors.{self.name}.min_range and max_range."
        )
        self.context.health.note(self.name, "no returns", advice)


class ScanConversion(LidarConversion):
    """Stamps a scan at the middle of its sweep."""

    message_types = ("sensor_msgs/msg/LaserScan",)

    def records(self, message: Any) -> Iterable[Record]:
        """Return the scan, unless the last one was too recent."""
        stamp = self.stamp(message.header)
        if self._is_too_soon(stamp):
            return []
        if self._current_field() is None:  # it is being prepared, which takes a moment
            return []
        scan, middle = self.reading(message), round(self._sweep(message) / 2 * SECOND)
        measurement = self.measurement(stamp and stamp + middle, frame_of(message.header), scan)
        if abs(measurement.mount.rotate((0.0, 0.0, 1.0))[2]) < math.cos(_MOST_TILT):
            raise Unusable(
                "not level",
                f"it is mounted more than {math.degrees(_MOST_TILT):.0f} degrees off level, so it "
                f"does not see what a map shows. Check /tf_static or sensors.{self.name}.rotation.",
            )
        if scan.is_alone and len(scan.points) < LEAST_POINTS:
            self._note_no_returns()
        self._last_stamp = stamp
        return [measurement]

    def reading(self, message: Any) -> Scan:
        """Return the returns. By REP 117, NaN, infinities and what is out of range are none."""
        field, count = self._current_field(), len(message.ranges)
        first, step = float(message.angle_min), float(message.angle_increment)
        if not 0 < count <= _MOST_BEAMS:
            raise Unusable("bad scan", f"a scan has {count} beams; expected 1 to {_MOST_BEAMS}.")
        if not (abs(first) < 2 * math.tau and 0 < abs(step) * (count - 1) < 1.1 * math.tau):
            raise Unusable(
                "bad scan",
                f"{count} beams from angle_min {first:.4g} in steps of {step:.4g} make no sweep. "
                "Its driver must give both in radians.",
            )
        if not (low := float(message.range_min)) < (high := float(message.range_max)):
            raise Unusable(
                "bad scan",
                f"range_min {low:.4g} and range_max {high:.4g} leave no valid range. "
                "Check its driver.",
            )
        # Many drivers send zero or range_max itself for no return.
        ranges = np.asarray(message.ranges, dtype=np.float32)
        low, high = max(low, self.settings.min_range), min(high, self.settings.max_range)
        beams = np.flatnonzero((ranges > 0) & (ranges >= low) & (ranges < high))
        angles = first + step * beams
        points = ranges[beams, None] * np.column_stack([np.cos(angles), np.sin(angles)])
        delays = self.settings.deskew * self._sweep(message) * (beams / (count - 1) - 0.5)
        clear = _clear_sectors(ranges >= high, first, step) * min(
            _SURE_REACH[0] * high, _SURE_REACH[1]
        )
        return Scan(points, delays, clear, field, self._is_alone())

    def _sweep(self, message: Any) -> float:
        """Return the seconds from the first beam to the last; zero if they cannot be believed."""
        seconds = float(message.time_increment) * (len(message.ranges) - 1)
        return seconds if abs(seconds) <= _LONGEST_SWEEP else 0.0


def _clear_sectors(is_open: Floats, first: float, step: float) -> Floats:
    """Return the (m, 2) directions of the sectors in which no beam had a return."""
    size = min(max(round(_SECTOR / abs(step)), 1), len(is_open))
    sectors = np.flatnonzero(is_open[: len(is_open) // size * size].reshape(-1, size).all(axis=1))
    angles = first + step * (sectors * size + (size - 1) / 2)
    return np.column_stack([np.cos(angles), np.sin(angles)])
