"""The tangent plane against the ellipsoid's known dimensions."""

import math

import numpy as np
import pytest

from pf_localization.geometry.geodesy import TangentPlane

EQUATORIAL, POLAR = 6378137.0, 6356752.314245  # the radii of WGS 84


@pytest.mark.parametrize(
    ("place", "expected"),
    [
        ((0, 0, 100), (0, 0, 100)),
        ((0, 90, 0), (EQUATORIAL, 0, -EQUATORIAL)),
        ((90, 0, 0), (0, POLAR, -EQUATORIAL)),
        ((0, 180, 0), (0, 0, -2 * EQUATORIAL)),
    ],
)
def test_the_axes_of_the_earth(place, expected):
    assert TangentPlane((0, 0, 0)).to_map(*place) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("latitude", [-70, 0, 42.29])
def test_small_steps_follow_the_radii_of_curvature(latitude):
    squared, sine = 1 - (POLAR / EQUATORIAL) ** 2, math.sin(math.radians(latitude))
    across = EQUATORIAL / math.sqrt(1 - squared * sine**2)
    along, step = across**3 * (1 - squared) / EQUATORIAL**2, math.radians(1e-5)
    found = TangentPlane((latitude, -83.71, 0)).to_map(latitude + 1e-5, -83.71 + 1e-5, 0)
    east = across * math.cos(math.radians(latitude)) * step
    assert found == pytest.approx((east, along * step, 0), abs=1e-6)


@pytest.mark.parametrize("longitude", [-179.9999, 180.0001])
def test_the_date_line_is_no_seam(longitude):
    east, north, _ = TangentPlane((0, 179.9999, 0)).to_map(0, longitude, 0)
    assert (east, north) == pytest.approx((EQUATORIAL * math.radians(2e-4), 0), abs=1e-6)


def test_there_and_back():
    plane = TangentPlane((-33.86, 151.21, 58))
    assert plane.to_map(*plane.to_geodetic(9e3, -4e4, 7)) == pytest.approx((9e3, -4e4, 7), abs=1e-4)


def test_an_unknown_altitude_is_the_datums():
    plane = TangentPlane((47, 8, 2000))
    assert plane.to_map(47.01, 8, math.nan) == plane.to_map(47.01, 8, 2000)


def test_a_point_without_a_height_is_put_on_the_ground_that_the_fixes_have_shown():
    plane, places = TangentPlane((47, 8, 400)), [(47.89, 8.0, 400.0), (47.89, 8.1, 900.0)]
    points = np.array([plane.to_map(*place) for place in places])
    assert abs(plane.to_geodetic(*points[0, :2], 0.0)[0] - 47.89) * 111_000 > 11
    for point, place in zip(points, places, strict=True):
        plane.ground.note(point, place[2])
    for point, place in zip(points, places, strict=True):
        found = plane.to_geodetic(*point[:2], 0.5)
        assert found == pytest.approx((*place[:2], 400.5), abs=1e-8)
        assert plane.from_geodetic(*found) == pytest.approx((*point[:2], 0.5), abs=1e-3)
    degrees = np.transpose(plane.to_geodetic(*points.T[:2], np.zeros(2))[:2])
    assert degrees == pytest.approx(np.array(places)[:, :2], abs=1e-8)
