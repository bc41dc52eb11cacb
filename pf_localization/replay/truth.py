"""Ground truth from a TUM or CSV file, or from a topic. It never reaches the filter."""

import math
import os
from array import array
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from pf_localization.bags.preview import FIX_TYPES, GNSS_TYPES, Preview, position_of
from pf_localization.bags.topics import find_namespace, problem_with, resolve
from pf_localization.config.place_fields import PlaceFields
from pf_localization.geometry.transforms import IDENTITY, Transform, Vector, multiply, yaw_of
from pf_localization.messages.fields import field_names, place_in_frame, place_on_earth
from pf_localization.messages.frames import StaticFrames
from pf_localization.messages.reading import frame_of, quaternion_of, stamp_of
from pf_localization.pipeline.pipeline import Pipeline
from pf_localization.replay.scoring import Truth
from pf_localization.replay.truth_file import Warn, believable, read_truth_file
from pf_localization.support import SECOND
from pf_localization.support.errors import InputError, Unusable

_TYPES = (*FIX_TYPES, "geometry_msgs/msg/TransformStamped", *GNSS_TYPES)


def find_truth(
    preview: Preview, name: str, namespace: str, fields: PlaceFields | None, warn: Warn
) -> Truth | str:
    """Return the content of the file that `--truth` names, or else the topic.

    A relative file is also sought in and beside the bag, so that each of several can have its own.
    """
    bag = preview.bag.path
    for path in (Path(name), bag / name, bag.parent / name):
        if os.path.isfile(path):
            return read_truth_file(path, warn)
    topic = resolve(name, namespace)
    if topic not in preview.topics and namespace == "/":
        topic = resolve(name, find_namespace(preview, [name]) or namespace)
    if topic not in preview.topics:
        problem = problem_with(preview, topic, () if fields else _TYPES)
        raise InputError(f"--truth {name}: there is no such file, and {problem}")
    if fields or preview.topics[topic].typename not in _TYPES:
        for message in preview.first(topic)[:1]:
            _check_readable(message, fields, f"--truth {name}", preview.topics[topic].typename)
    return topic


def is_on_earth(preview: Preview, topic: str, fields: PlaceFields | None) -> bool:
    """Tell whether a truth topic gives latitudes."""
    return any(_has_latitude(message, fields) for message in preview.first(topic)[:1])


def _has_latitude(message: Any, fields: PlaceFields | None) -> bool:
    return bool(fields.latitude) if fields else hasattr(message, "latitude")


def _check_readable(message: Any, fields: PlaceFields | None, what: str, typename: str) -> None:
    try:
        _place(message, fields)
    except Unusable as fault:
        if fault.cause == "no such field":
            raise InputError(f"{what}, parameter 'truth_fields': {fault.advice}") from fault
    except (AttributeError, TypeError) as error:
        raise InputError(
            f"{what} is of type {typename}, which has no pose that is known to be one. Name it in "
            "the parameter truth_fields: pose, or x and y, or latitude and longitude. Its fields "
            f"are {', '.join(field_names(message))}"
        ) from error


def _place(message: Any, fields: PlaceFields | None) -> tuple[Vector, Any]:
    """Return a message's position, and the part of it that may be a Quaternion."""
    if fields is None:
        turn = message
        for part in ("pose", "pose", "transform", "orientation", "rotation"):
            turn = getattr(turn, part, turn)
        return position_of(message), turn
    if not fields.latitude:
        return place_in_frame(message, fields)
    place = place_on_earth(message, fields)
    if not (abs(place[0]) <= 90 and abs(place[1]) <= 360) or place[:2] == (0, 0):
        raise Unusable("no fix", "the receiver has no fix.")
    return place, None


class TruthCollector:
    """Gathers a truth topic during a replay. It only reads from `pipeline`."""

    def __init__(self, pipeline: Pipeline, mounts: list[Any]) -> None:
        self._pipeline = pipeline
        self._frames = StaticFrames()
        self._numbers = array("d")  # segment, t, three coordinates and yaw
        self._geodetic = False
        for stamped in (one for message in mounts for one in message.transforms):
            with suppress(Unusable):
                self._frames.add(stamped)

    def add(self, message: Any) -> None:
        """Take a message, unless it holds no position."""
        with suppress(Unusable):
            pipeline, header = self._pipeline, getattr(message, "header", None)
            point, turn = _place(message, pipeline.settings.truth_fields)
            self._geodetic = _has_latitude(message, pipeline.settings.truth_fields)
            frame = self._frames.pose(frame_of(header), pipeline.settings.map_frame)
            if frame is not None and not self._geodetic:
                point = frame.to_parent(point)
            stamp = (pipeline.localizer.now or 0) if header is None else stamp_of(header)
            row = pipeline.localizer.segment, stamp / SECOND, *point, _yaw(turn, frame)
            self._numbers.extend(row)

    def truth(self, segment: int) -> Truth:
        """Return the truth for one of the localizer's stretches between clock jumps."""
        table = np.frombuffer(self._numbers).reshape(-1, 6)
        # The localizer believes a jump only some messages later, so cut at the truth's own.
        jumps = np.flatnonzero(np.diff(table[:, 1]) < -self._pipeline.settings.max_delay) + 1
        pieces = [p for p in np.split(table, jumps) if len(p) and p[len(p) // 2, 0] == segment]
        plane = self._pipeline.plane
        table = np.vstack([table[:0], *(pieces if plane or not self._geodetic else [])])
        table = table[np.argsort(table[:, 1], kind="stable")]
        if self._geodetic and plane and len(table):
            table[:, 2:5] = [plane.to_map(*place) for place in table[:, 2:5].tolist()]
        return Truth(table[:, 1], table[:, 2:5], believable(table[:, 5]))


def _yaw(turn: Any, frame: Transform | None) -> float:
    """Return a Quaternion's heading in the map; NaN if it is none."""
    with suppress(Unusable, AttributeError):
        return float(yaw_of(multiply((frame or IDENTITY).orientation, quaternion_of(turn))))
    return math.nan
