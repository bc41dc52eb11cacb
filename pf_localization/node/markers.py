"""What is drawn in RViz beside the cloud: the state in words, the rivals, beacons and sightings.

The colours are for the dark layout of config/pf_localization.rviz.
"""

import math
from collections.abc import Iterator, Mapping

import numpy as np
from visualization_msgs.msg import Marker

from pf_localization.estimator.records import Cloud, Estimate, Rival
from pf_localization.geometry.transforms import Vector
from pf_localization.node import cdr
from pf_localization.pipeline.localizer import Localizer
from pf_localization.support import SECOND

Color = tuple[float, float, float, float]

_DOTS = 500
_BEACONS = 50  # the nearest
_RIVALS = 12  # the likeliest
_WEIGHT_CLASSES = 4
_FRESH = 2 * SECOND  # how long a measurement stays in view
_ON_TOP = 0.1  # m above the robot, so that the map and the cloud hide nothing

_GREEN, _RED, _WHITE = (0.3, 1.0, 0.65, 1.0), (1.0, 0.45, 0.2, 1.0), (1.0, 1.0, 1.0, 1.0)
_YELLOW, _PINK = (1.0, 0.95, 0.4, 1.0), (1.0, 0.6, 0.9, 1.0)
_STATE_COLORS = {"tracking": _GREEN, "lost": _RED}


class Site:
    """The beacons, and their names."""

    def __init__(self, beacons: Mapping[str, Vector]) -> None:
        self._names, self._places = list(beacons), np.reshape(list(beacons.values()), (-1, 3))

    def markers(self, centre: Vector) -> Iterator[cdr.Marker]:
        """Yield those that are nearest to a place."""
        nearest = np.sort(np.argsort(np.linalg.norm(self._places - centre, axis=1))[:_BEACONS])
        yield _points("beacons", 0, 0.4, _WHITE, self._places[nearest], Marker.CUBE_LIST)
        for number, index in enumerate(nearest):
            yield _text(
                "beacon names", number, self._names[index], self._places[index], 0.8, _WHITE
            )


def state(localizer: Localizer, places: int) -> cdr.Marker:
    """Return the state in words, beside the robot or where it last was."""
    estimate, name = localizer.estimate, localizer.state
    lines = [name]
    if estimate is not None and name != "waiting":
        sigma = math.sqrt(estimate.covariance[0, 0] + estimate.covariance[1, 1])
        lines.append(f"{places} places fit" if places > 1 else f"sigma {sigma:.2f} m")
        lines.append(f"reliability {math.floor(100 * estimate.reliability)}%")
    place = estimate.pose.position if estimate else (0.0, 0.0, 0.0)
    return _text("state", 0, "\n".join(lines), place, 1.0, _STATE_COLORS.get(name, _YELLOW))


def rivals(found: list[Rival]) -> Iterator[cdr.Marker]:
    """Yield an arrow, a 95% ellipse and the probability for each, and delete the rest."""
    found = sorted(found, key=lambda rival: -rival.probability)[:_RIVALS]
    for number, (pose, covariance, probability) in enumerate(found):
        yield cdr.Marker(
            "rivals", 3 * number, Marker.ARROW, (1.5, 0.25, 0.25), _PINK, pose=cdr.flat(pose)
        )
        outline = _ellipse(pose.position, covariance[:2, :2])
        yield cdr.Marker("rivals", 3 * number + 1, Marker.LINE_STRIP, (0.06, 0, 0), _PINK, outline)
        share = f"{probability:.0%}" if probability >= 0.01 else "<1%"
        yield _text("rivals", 3 * number + 2, share, pose.position, 1.0, _PINK)
    for number in range(3 * len(found), 3 * _RIVALS):
        yield cdr.Marker("rivals", number, Marker.ARROW, (1, 1, 1), _PINK, action=Marker.DELETE)


def measurements(localizer: Localizer, estimate: Estimate) -> Iterator[cdr.Marker]:
    """Yield the latest of each sensor: green if it was used, red if not."""
    used: list[Vector] = []
    rejected: list[Vector] = []
    for outcome in localizer.outcomes.values():
        if estimate.stamp - (stamp := outcome.measurement.stamp) < _FRESH:
            back = localizer.track.end.step_to(localizer.track.at(stamp)).delta
            marks = outcome.marks(estimate.pose.then(back))
            for mark, is_outlier in zip(marks, outcome.outliers, strict=False):
                (rejected if is_outlier else used).append(mark)
    yield _points("measurements", 0, 0.35, _GREEN, np.reshape(used, (-1, 3)))
    yield _points("measurements", 1, 0.35, _RED, np.reshape(rejected, (-1, 3)))


def weights(cloud: Cloud) -> Iterator[cdr.Marker]:
    """A marker's points share one size, so there is one marker for each class of weight."""
    every = math.ceil(len(cloud.weights) / _DOTS)
    positions, shares = cloud.positions[::every], cloud.weights[::every]
    relative = np.sqrt(shares / max(shares.max(), 1e-300))
    classes = np.minimum((relative * _WEIGHT_CLASSES).astype(int), _WEIGHT_CLASSES - 1)
    for number in range(_WEIGHT_CLASSES):
        level = (number + 1) / _WEIGHT_CLASSES
        color = (level, 0.8 * level, 0.2 * level, 1.0)
        yield _points("weights", number, 0.08 * level, color, positions[classes == number])


def _ellipse(centre: Vector, covariance: np.ndarray) -> np.ndarray:
    variances, axes = np.linalg.eigh(covariance)
    angles = np.linspace(0, math.tau, 33)
    radii = np.sqrt(-2 * math.log(0.05) * np.maximum(variances, 0))  # of a 2-D normal
    flat = (np.column_stack([np.cos(angles), np.sin(angles)]) * radii) @ axes.T
    return np.column_stack([flat, np.full(len(flat), _ON_TOP)]) + centre


def _text(
    namespace: str, number: int, text: str, place: Vector, height: float, color: Color
) -> cdr.Marker:
    """The text stands north of the place. RViz takes the scale's x for the width of a space."""
    x, y, z = place
    north = height * (1.4 + text.count("\n") * 0.7)
    pose = (x, y + north, z + _ON_TOP, *cdr.IDENTITY[3:])
    scale = (0.4 * height, 0.0, height)
    return cdr.Marker(
        namespace, number, Marker.TEXT_VIEW_FACING, scale, color, pose=pose, text=text
    )


def _points(
    namespace: str,
    number: int,
    size: float,
    color: Color,
    points: np.ndarray,
    shape: int = Marker.SPHERE_LIST,
) -> cdr.Marker:
    """RViz flags an empty list as an error, so that becomes a deletion."""
    points = points[np.isfinite(points).all(axis=1)]
    action = Marker.ADD if len(points) else Marker.DELETE
    return cdr.Marker(namespace, number, shape, (size, size, size), color, points, action=action)
