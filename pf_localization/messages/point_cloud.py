"""Read a sensor_msgs/PointCloud2 in place, whatever the order, padding and types of its fields."""

from typing import Any

import numpy as np

from pf_localization.smc.arrays import Floats, Indices
from pf_localization.support import SECOND
from pf_localization.support.errors import Unusable

CLOUD_TYPE = "sensor_msgs/msg/PointCloud2"

_TYPES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8"), start=1))
_TIME_FIELDS = ("time", "t", "timestamp", "offset_time", "time_stamp", "time_offset")
_UNITS = (1.0, 1e-3, 1e-6, 1e-9)  # seconds
_LONGEST_SWEEP = 0.5  # seconds; with units a thousand apart, only one fits
_SHORTEST_SWEEP = _LONGEST_SWEEP / 1000


class PointCloud:
    """A message's points by their numbers, row after row. Raises Unusable if they are not there."""

    def __init__(self, message: Any) -> None:
        self._shape = height, width = int(message.height), int(message.width)
        self.count, step = height * width, int(message.point_step)
        data = message.data
        self._data = np.frombuffer(bytes(data) if isinstance(data, list) else data, np.uint8)
        # Some drivers leave row_step at zero, or do not mend it after they drop points.
        is_padded = width * step < message.row_step <= len(self._data) // max(height, 1)
        self._strides = int(message.row_step) if is_padded else width * step, step
        self._order = ">" if message.is_bigendian else "<"
        self._fields = {str(field.name).lower(): field for field in reversed(message.fields)}
        if self.count * max(step, 1) > len(self._data):
            raise Unusable(
                "bad cloud",
                f"a cloud of {width} x {height} points of {step} bytes holds only "
                f"{len(self._data)} bytes. Check its driver.",
            )

    def points(self, numbers: Indices | None = None) -> Floats:
        """Return the (n, 3) x, y and z of some points, or of all."""
        points = np.empty((self.count if numbers is None else len(numbers), 3))
        for axis, name in enumerate("xyz" if self.count else ""):
            with np.errstate(invalid="ignore"):
                points[:, axis] = self._field(name, numbers)
        return points

    def times(self, numbers: Indices, stamp: int) -> Floats | None:
        """Return the seconds after `stamp` at which some points were measured, if that is told.

        Velodyne gives `time` in seconds from the stamp, and Ouster `t` in nanoseconds. `timestamp`
        is the clock itself: in seconds from Hesai and RoboSense, and in nanoseconds from Livox.
        Forks differ, so the unit is the one in which the sweep takes a likely time. Times on
        another clock than the stamp's are taken to start at it.
        """
        name = next((name for name in _TIME_FIELDS if name in self._fields), None)
        if name is None or not len(numbers):
            return None
        with np.errstate(invalid="ignore", over="ignore"):
            values = self._field(name, numbers).astype(float)
            span = float(values.max() - values.min())
        unit = next((u for u in _UNITS if _SHORTEST_SWEEP < span * u <= _LONGEST_SWEEP), None)
        if unit is None:
            return None
        seconds = values * unit
        for zero in (0.0, stamp / SECOND):
            if abs(seconds[0] - zero) < 2 * _LONGEST_SWEEP:
                return seconds - zero
        return seconds - seconds.min()

    def _field(self, name: str, numbers: Indices | None) -> Floats:
        if (field := self._fields.get(name)) is None:
            names = ", ".join(reversed(self._fields))
            raise Unusable("bad cloud", f"a cloud has no field '{name}', only: {names:.200}.")
        kind = _TYPES.get(field.datatype)
        if kind is None or field.offset + int(kind[1]) > self._strides[1]:
            raise Unusable(
                "bad cloud",
                f"a cloud's field '{name}' has datatype {field.datatype} at offset {field.offset}, "
                f"which does not fit a point of {self._strides[1]} bytes. Check its driver.",
            )
        table = np.ndarray(self._shape, self._order + kind, self._data, field.offset, self._strides)
        if numbers is None or self._strides[0] == self._shape[1] * self._strides[1]:
            return table.reshape(-1)[slice(None) if numbers is None else numbers]
        return table[np.divmod(numbers, self._shape[1])]
