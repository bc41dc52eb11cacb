"""The services of robot_localization's navsat_transform: `datum`, `fromLL` and `toLL`."""

import math
from typing import Any

from pf_localization.geometry.geodesy import TangentPlane
from pf_localization.node.entities import Entities
from pf_localization.node.inbox import Inbox
from pf_localization.node.interfaces import optional
from pf_localization.pipeline.datum import move_datum
from pf_localization.pipeline.pipeline import Pipeline
from pf_localization.support.errors import InputError


class GeoServices:
    """Offered where robot_localization's types are installed. Their answers cannot say "no"."""

    def __init__(self, pipeline: Pipeline, entities: Entities, inbox: Inbox) -> None:
        self._pipeline, self._entities, self._inbox = pipeline, entities, inbox
        self._log = entities.node.get_logger()
        self._converts = False
        entities.service(optional("robot_localization/srv/SetDatum"), "datum", self._set_datum)
        self.review()

    def review(self) -> None:
        """Offer the conversions once there is a datum: Nav2 waits for them, but takes a NaN."""
        if self._pipeline.plane is not None and not self._converts:
            self._converts, offer = True, self._entities.service
            offer(optional("robot_localization/srv/FromLL"), "fromLL", self._from_ll)
            offer(optional("robot_localization/srv/ToLL"), "toLL", self._to_ll)

    def _plane(self, service: str) -> TangentPlane | None:
        if (plane := self._pipeline.plane) is None:
            self._log.error(
                f"{service}: the map is not turned to the east, and map_yaw is not known"
            )
        return plane

    def _from_ll(self, request: Any, response: Any) -> None:
        place, point = request.ll_point, response.map_point
        if (plane := self._plane("fromLL")) is None:
            point.x = point.y = point.z = math.nan
            return
        altitude = place.altitude
        # A waypoint at sea level, far below the robot, would land short of its place.
        if altitude == 0 or not math.isfinite(altitude):
            estimate = self._pipeline.localizer.estimate
            height = estimate.pose.position[2] if estimate else 0.0
            altitude = plane.datum[2] + plane.frame.position[2] + height
        found = plane.from_geodetic(place.latitude, place.longitude, altitude)
        if not all(map(math.isfinite, found)):
            self._log.error(f"fromLL: {place.latitude}, {place.longitude} is not on Earth")
            found = math.nan, math.nan, math.nan
        point.x, point.y, point.z = found

    def _to_ll(self, request: Any, response: Any) -> None:
        point, place = request.map_point, response.ll_point
        plane = self._plane("toLL")
        found = plane.to_geodetic(point.x, point.y, point.z) if plane else (math.nan,) * 3
        place.latitude, place.longitude, place.altitude = found

    def _set_datum(self, request: Any, _: Any) -> None:
        place, turn = request.geo_pose.position, request.geo_pose.orientation
        datum = place.latitude, place.longitude, place.altitude
        heading = math.remainder(2 * math.atan2(turn.z, turn.w), math.tau)
        self._inbox.drain()  # The fixes that wait belong to the old datum's time.
        try:
            move_datum(self._pipeline, datum, heading)
        except InputError as error:
            self._log.error(f"datum: nothing has changed: {error}.")
        else:
            self._log.info(f"The datum is now {list(datum)}, with a heading of {heading:.4f} rad")
            self.review()
