"""Move the map's origin on Earth while the localizer runs."""

import dataclasses
import math

from pf_localization.config.sensor_types import sensor_type
from pf_localization.config.site import all_beacons
from pf_localization.estimator.records import PoseGuess
from pf_localization.geometry.geodesy import TangentPlane
from pf_localization.geometry.transforms import IDENTITY, Transform, Vector, about_z, add, subtract
from pf_localization.messages.covariance import rotated
from pf_localization.pipeline.pipeline import Pipeline
from pf_localization.support.errors import InputError


def move_datum(pipeline: Pipeline, datum: Vector, heading: float = 0.0) -> None:
    """`heading` is the new `map_yaw`. Raises InputError for a datum that cannot be taken.

    A pose that rests on satellites alone keeps its place on Earth. Any other keeps its place in
    the map, where the beacons and the walls stay too.
    """
    latitude, longitude, altitude = datum
    if not (abs(latitude) <= 90 and abs(longitude) <= 180 and abs(altitude) < 1e5):
        raise InputError(f"{list(datum)} is not a latitude, longitude and altitude")
    if not math.isfinite(heading):
        raise InputError("its heading is no number")
    old, settings, localizer = pipeline.plane, pipeline.settings, pipeline.localizer
    # A heading of 0 is also what a caller sends who gives none.
    map_yaw = None if settings.map_yaw is None and not heading else heading
    if old is not None and (old.datum, settings.map_yaw) == (datum, map_yaw):
        return
    if old is not None and settings.beacons_file:
        bare = dataclasses.replace(settings, beacons={})
        moved = dataclasses.replace(bare, map_yaw=map_yaw)
        if all_beacons(bare, old) != all_beacons(moved, TangentPlane(datum)):
            raise InputError(
                "beacons_file is in degrees, so restart with the new 'datum' and 'map_yaw'"
            )
    estimate, state = localizer.estimate, localizer.state
    pipeline.place_map(datum, map_yaw)
    kinds = {sensor.type for sensor in settings.sensors.values()}
    finders = {kind for kind in kinds if sensor_type(kind).model.finds_position}
    if old is None or (new := pipeline.plane) is None or finders != {"gnss"} or estimate is None:
        return
    if state != "tracking":
        localizer.forget_pose()
        return
    here = estimate.pose.position
    there, ahead = (new.to_map(*old.to_geodetic(*add(here, (x, 0.0, 0.0)))) for x in (0.0, 1.0))
    x, y, _ = subtract(ahead, there)
    turn = IDENTITY._replace(orientation=about_z(math.atan2(y, x)))  # and meridians converge
    if not settings.motion.is_3d:
        there = there[0], there[1], here[2]
    pose = Transform(there, turn.then(estimate.pose).orientation)
    localizer.set_pose(PoseGuess(pose, rotated(estimate.covariance, turn)))
