"""Simulated drives in a map that is turned against east."""

import cmath
import math

from helpers.simulation import localize
from pf_localization import sim
from pf_localization.geometry.geodesy import TangentPlane
from pf_localization.geometry.transforms import about_z, multiply
from pf_localization.sim import earth


def on_earth(scenario, point, yaw):
    """Return the latitude, longitude and altitude of a point of a map that is turned by `yaw`."""
    turned = complex(*point[:2]) * cmath.exp(1j * yaw)
    return earth.geodetic(scenario.datum, (turned.real, turned.imag, point[2]))


def localize_turned(scenario, yaw, values=None, **options):
    """Run a scenario whose receiver and compass see a map that is turned by `yaw`."""
    plane = TangentPlane(scenario.datum)

    def edit(event):
        message = event.message
        if hasattr(message, "latitude"):
            point = plane.to_map(message.latitude, message.longitude, message.altitude)
            message.latitude, message.longitude, message.altitude = on_earth(scenario, point, yaw)
        elif hasattr(message, "orientation"):
            q = message.orientation
            q.x, q.y, q.z, q.w = multiply(about_z(yaw), (q.x, q.y, q.z, q.w))
        return message

    return localize(scenario, values, edit=edit, **options)


def error_on_earth(result, scenario, yaw):
    """Return the metres by which the last pose is off as a latitude and longitude."""
    truth = sim.true_pose(scenario, result.t[-1]).position
    given = result.pipeline.plane.to_geodetic(*result.estimates[-1].pose.position)
    plane = TangentPlane(scenario.datum)
    return math.dist(plane.to_map(*given)[:2], plane.to_map(*on_earth(scenario, truth, yaw))[:2])
