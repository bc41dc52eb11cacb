"""`fromLL` and `toLL`, which Nav2's GPS waypoint follower expects of robot_localization."""

import math
from typing import Any

from pf_localization.node.entities import Entities
from pf_localization.pipeline.pipeline import Pipeline

# These services cannot fail. Zeros would send the robot to the origin; NaN sends it nowhere.
_NO_ANSWER = (math.nan, math.nan, math.nan)


def offer_geo_services(pipeline: Pipeline, entities: Entities) -> None:
    """Serve both conversions, where robot_localization's types are installed."""
    try:
        from robot_localization.srv import FromLL, ToLL
    except ImportError:
        return

    def convert(method: str, *coordinates: float) -> tuple[float, float, float]:
        if pipeline.plane is None:
            entities.node.get_logger().error(
                "fromLL and toLL answer NaN until 'datum' or a first GNSS fix puts the map on Earth"
            )
            return _NO_ANSWER
        found = getattr(pipeline.plane, method)(*coordinates)
        return found if all(map(math.isfinite, found)) else _NO_ANSWER

    def from_ll(request: Any, response: Any) -> Any:
        place, point = request.ll_point, response.map_point
        point.x, point.y, point.z = convert(
            "to_map", place.latitude, place.longitude, place.altitude
        )
        return response

    def to_ll(request: Any, response: Any) -> Any:
        point, place = request.map_point, response.ll_point
        found = convert("to_geodetic", point.x, point.y, point.z)
        place.latitude, place.longitude, place.altitude = found
        return response

    entities.service(FromLL, "fromLL", from_ll)
    entities.service(ToLL, "toLL", to_ll)
