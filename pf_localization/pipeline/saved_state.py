"""The pose and the calibration, kept in a JSON file across a reboot."""

from __future__ import annotations

import json
import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pf_localization.config.settings import Vector
from pf_localization.estimator.records import PoseGuess
from pf_localization.geometry.placement import Placement
from pf_localization.geometry.transforms import Transform, normalised
from pf_localization.motion.records import Twist
from pf_localization.pipeline.site_marks import Points, SiteMarks
from pf_localization.smc.layout import Learned
from pf_localization.support.atomic import atomic_write
from pf_localization.support.errors import InputError
from pf_localization.support.text import read_text

FORMAT_VERSION = 1

_LARGEST_FILE = 1 << 20
_CREEP = 0.03  # m/s or rad/s: less is a parked robot's noise
_LEAST_PACE = 0.5, 0.2  # m/s and rad/s: a robot that has just set off will soon go faster
_START_UP = 1.0  # s from resuming to the first odometry
_BLIND_DRIVE = 5.0  # s for which a robot is taken to drive on once its localizer has gone


class Owner(NamedTuple):
    """Which robot a state is of."""

    namespace: str
    base_frame: str

    def may_be(self, robot: Owner) -> bool:
        """A robot that had no namespace may have been given one since."""
        return self.base_frame == robot.base_frame and self.namespace in ("/", robot.namespace)


class Pace(NamedTuple):
    """How fast the robot was going at `time`, in seconds of the computer's clock."""

    time: float
    speed: float
    turn_rate: float

    @staticmethod
    def of(twist: Twist, time: float) -> Pace | None:
        """Return None for a parked robot."""
        speed, turn_rate = math.hypot(*twist.linear), math.hypot(*twist.angular)
        return Pace(time, speed, turn_rate) if max(speed, turn_rate) > _CREEP else None


class SavedState(NamedTuple):
    """What a restart needs. Without the datum, the pose would be in a map that is gone."""

    map_frame: str
    guess: PoseGuess
    calibration: dict[str, Learned]
    datum: Vector | None
    # A file need not have these.
    owner: Owner | None = None
    marks: SiteMarks = SiteMarks()
    pace: Pace | None = None
    is_lost: bool = False  # The pose is the last one before that.
    placement: Placement = Placement()  # of the map, in the plane at the datum

    def widened(self, now: float, save_period: float) -> SavedState:
        """Return it with the way that the robot may have gone since as two more sigmas."""
        if self.pace is None:
            return self
        seconds, longest = now - self.pace.time + _START_UP, save_period + _BLIND_DRIVE
        if not _START_UP <= seconds <= longest:  # A clock may also have been set back.
            seconds = longest
        way, turn = (np.maximum(self.pace[1:], _LEAST_PACE) * seconds / 2) ** 2
        covariance = self.guess.covariance + np.diag([way, way, 0, 0, 0, turn])
        return self._replace(guess=self.guess._replace(covariance=covariance))


def save_state(path: str | Path, state: SavedState) -> None:
    """Replace the file in one step, so that a kill at any moment leaves a whole one."""
    document = {
        "format_version": FORMAT_VERSION,
        "map_frame": state.map_frame,
        "position": state.guess.pose.position,
        "orientation": state.guess.pose.orientation,
        "covariance": state.guess.covariance.ravel().tolist(),
        "calibration": {name: item._asdict() for name, item in state.calibration.items()},
        "datum": state.datum,
        "placement": state.placement._asdict(),
        "robot": state.owner and state.owner._asdict(),
        "driving": state.pace and state.pace._asdict(),
        "lost": state.is_lost,
        "walls": state.marks.walls,
        "beacons": state.marks.beacons,
    }
    with atomic_write(Path(path)) as file:
        file.write(json.dumps(document, indent=1) + "\n")


def load_state(path: str | Path) -> SavedState:
    """Read a saved state. Raises InputError if the file is missing, damaged or too new."""
    text = read_text(Path(path), _LARGEST_FILE)
    try:
        return _state_of(json.loads(text))
    except KeyError as error:
        raise InputError(f"{path} is no usable saved state: it lacks {error}") from error
    except (ValueError, TypeError, AttributeError, ArithmeticError, RecursionError) as error:
        raise InputError(f"{path} is no usable saved state: {error}") from error


def _state_of(document: Any) -> SavedState:
    if document["format_version"] != FORMAT_VERSION:
        found = document["format_version"]
        raise ValueError(f"its format is {found!r:.20}, and this release reads {FORMAT_VERSION}")
    pose = Transform(
        _numbers(document["position"], 3), normalised(_numbers(document["orientation"], 4))
    )
    covariance = np.reshape(_numbers(document["covariance"], 36, math.inf), (6, 6))
    calibration = {
        name: Learned._make((*_numbers([item["value"], item["sigma"]], 2), item["unit"]))
        for name, item in document["calibration"].items()
    }
    datum = None if document["datum"] is None else _numbers(document["datum"], 3)
    if datum is not None and (abs(datum[0]) > 90 or abs(datum[1]) > 180):
        raise ValueError("its datum is not on Earth")
    owner, pace = document.get("robot"), document.get("driving")
    return SavedState(
        str(document["map_frame"]),
        PoseGuess(pose, covariance),
        calibration,
        datum,
        Owner._make(str(owner[key]) for key in Owner._fields) if owner else None,
        SiteMarks(_points(document.get("walls", ())), _points(document.get("beacons", ()))),
        Pace._make(_numbers([pace[key] for key in Pace._fields], 3, 1e12)) if pace else None,
        bool(document.get("lost")),
        _placement(document["placement"]) if document.get("placement") else Placement(),
    )


def _placement(values: Any) -> Placement:
    yaw, *sigmas = _numbers([values[key] for key in ("yaw", "yaw_sigma", "place_sigma")], 3)
    if min(sigmas) < 0:
        raise ValueError("its placement has a negative sigma")
    return Placement(yaw, _numbers(values["pivot"], 3), _numbers(values["place"], 3), *sigmas)


def _points(values: Any) -> Points:
    return tuple(_numbers(point, 2) for point in values)


def _numbers(values: Any, count: int, limit: float = 1e9) -> Any:
    numbers = tuple(float(value) for value in values)
    if len(numbers) != count or not all(abs(number) < limit for number in numbers):
        raise ValueError(f"expected {count} finite numbers, not {values!r:.80}")
    return numbers
