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


def move_datum(pipeline: Pipeline, datum: Vector) -> None:
    """Raises InputError for a datum that cannot be taken.

    A pose that rests on satellites alone keeps its place on Earth. Any other keeps its place in
    the map, where the beacons and the walls stay too.
    """
    latitude, longitude, altitude = datum
    if not (abs(latitude) <= 90 and abs(longitude) <= 180 and abs(altitude) < 1e5):
        raise InputError(f"{list(datum)} is not a latitude, longitude and altitude")
    old, new, settings = pipeline.plane, TangentPlane(datum), pipeline.settings
    if old is not None and old.datum == datum:
        return
    if old is not None and settings.beacons_file:
        bare = dataclasses.replace(settings, beacons={})
        if all_beacons(bare, old) != all_beacons(bare, new):
            raise InputError(
                "beacons_file is in degrees, so restart with the new parameter 'datum'"
            )
    pipeline.plane, localizer = new, pipeline.localizer
    kinds = {sensor.type for sensor in settings.sensors.values()}
    finders = {kind for kind in kinds if sensor_type(kind).model.finds_position}
    if old is None or finders != {"gnss"} or (estimate := localizer.estimate) is None:
        return
    if localizer.state != "tracking":
        localizer.forget_pose()
        return
    here = estimate.pose.position
    there, east = (new.to_map(*old.to_geodetic(*add(here, (x, 0.0, 0.0)))) for x in (0.0, 1.0))
    x, y, _ = subtract(east, there)
    turn = IDENTITY._replace(orientation=about_z(math.atan2(y, x)))  # meridians converge
    if not settings.motion.is_3d:
        there = there[0], there[1], here[2]
    pose = Transform(there, turn.then(estimate.pose).orientation)
    localizer.set_pose(PoseGuess(pose, rotated(estimate.covariance, turn)))
