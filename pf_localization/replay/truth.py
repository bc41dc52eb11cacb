"""Ground truth from a TUM or CSV file, or from a topic. It never reaches the filter."""

import math
import os
from array import array
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from pf_localization.bags.survey import FIX_TYPES, GNSS_TYPES, Survey, position_of
from pf_localization.bags.topics import find_namespace, problem_with, resolve
from pf_localization.geometry.transforms import IDENTITY, Transform, multiply, yaw_of
from pf_localization.messages.frames import StaticFrames
from pf_localization.messages.reading import frame_of, quaternion_of, stamp_of
from pf_localization.pipeline.pipeline import Pipeline
from pf_localization.replay.scoring import Truth
from pf_localization.replay.truth_file import Warn, believable, read_truth_file
from pf_localization.support import SECOND
from pf_localization.support.errors import InputError, Unusable

_TYPES = (*FIX_TYPES, "geometry_msgs/msg/TransformStamped", *GNSS_TYPES)


def find_truth(survey: Survey, name: str, namespace: str, warn: Warn) -> Truth | str:
    """Return the content of the file that `--truth` names, or else the topic.

    A relative file is also sought in and beside the bag, so that each of several can have its own.
    """
    bag = survey.bag.path
    for path in (Path(name), bag / name, bag.parent / name):
        if os.path.isfile(path):
            return read_truth_file(path, warn)
    topic = resolve(name, namespace)
    if topic not in survey.topics and namespace == "/":
        topic = resolve(name, find_namespace(survey, [name]) or namespace)
    if problem := problem_with(survey, topic, _TYPES):
        raise InputError(f"--truth {name}: there is no such file, and {problem}")
    return topic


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
            point, pipeline = position_of(message), self._pipeline
            self._geodetic = hasattr(message, "latitude")
            frame = self._frames.pose(frame_of(message.header), pipeline.settings.map_frame)
            if frame is not None and not self._geodetic:
                point = frame.to_parent(point)
            t = stamp_of(message.header) / SECOND
            self._numbers.extend((pipeline.localizer.segment, t, *point, _yaw(message, frame)))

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


def _yaw(message: Any, frame: Transform | None) -> float:
    """Return a message's heading in the map; NaN if it has none."""
    for part in ("pose", "pose", "transform", "orientation", "rotation"):
        message = getattr(message, part, message)
    with suppress(Unusable, AttributeError):
        return float(yaw_of(multiply((frame or IDENTITY).orientation, quaternion_of(message))))
    return math.nan
