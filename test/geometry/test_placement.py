import cmath
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pf_localization.geometry.geodesy import TangentPlane
from pf_localization.geometry.placement import Pair, Placement, fitted


def pairs_of(yaw, origin=0j, noise=0.0, claim=0.02, seed=0, scale=1.0):
    """Return 20 m of an arc that starts 30 m from the map's origin."""
    rng, pairs = np.random.default_rng(seed), []
    for step in range(20):
        heading = cmath.exp(0.1j * step)
        point = 30 - 10j * (heading - 1)
        fix = scale * point * cmath.exp(1j * yaw) + origin + complex(*rng.normal(0, noise, 2))
        places = (fix.real, fix.imag, 5.0), claim, (point.real, point.imag, 1.0), 0.03
        pairs.append(Pair(step, *places, heading, heading))
    return pairs


@given(st.floats(-3.14, 3.14), st.complex_numbers(max_magnitude=1e4), st.booleans())
@settings(max_examples=25, derandomize=True, deadline=None)
def test_exact_pairs_give_the_exact_placement(yaw, origin, is_yaw_given):
    found = fitted(pairs_of(yaw, origin), yaw if is_yaw_given else None, has_datum=False)
    assert found.yaw == pytest.approx(yaw, abs=1e-6) and (found.yaw_sigma == 0) == is_yaw_given
    assert found.transform.position == pytest.approx((origin.real, origin.imag, 4.0), abs=1e-4)


def test_a_datum_is_kept_and_wild_fixes_are_left_out():
    pairs = pairs_of(2.0, noise=0.01)
    for index in (3, 11, 12):
        pairs[index] = pairs[index]._replace(fix=(7.0, 40.0, 5.0))
    found = fitted(pairs, None, has_datum=True)
    assert found.yaw == pytest.approx(2.0, abs=0.005) and not any(found.transform.position)


def test_a_receiver_that_claims_too_much_does_not_make_the_angle_sure():
    fits = [fitted(pairs_of(1.0, noise=0.5, seed=seed), None, False) for seed in range(20)]
    assert np.mean([abs(each.yaw - 1) < 2 * each.yaw_sigma for each in fits]) >= 0.9


def test_nothing_fits_too_few_pairs_or_a_path_of_another_size():
    assert fitted(pairs_of(1.0)[:4], None, True) is None
    assert fitted(pairs_of(1.0, scale=2.0), None, False) is None


def test_the_lines_to_paste_put_the_map_where_it_was_learned_to_be():
    frame = Placement(2.0, (10.0, 5.0, 0.0), (3000.0, -800.0, 12.0)).transform
    learned = TangentPlane((60.0, 8.0, 400.0)).placed(frame)
    datum, yaw = learned.origin()
    pasted = TangentPlane(datum).placed(Placement(yaw).transform)
    place = learned.to_geodetic(200.0, -50.0, 0.0)
    assert math.dist(pasted.to_map(*place)[:2], (200, -50)) < 0.002 < abs(yaw - 2.0) * 200
    assert learned.from_geodetic(*place) == pytest.approx((200, -50, 0), abs=1e-6)


def test_a_placed_map_keeps_to_the_ground_far_from_the_datum():
    plane = TangentPlane((47.0, 8.0, 400.0))
    plane.ground.note(plane.to_map(47.5, 8.5, 900.0), 900.0)
    placed = plane.placed(Placement(1.0).transform)
    x, y, _ = placed.to_map(47.5, 8.5, 900.0)
    assert placed.to_geodetic(x, y, 0.0)[:2] == pytest.approx((47.5, 8.5), abs=1e-8)
    assert placed.from_geodetic(47.5, 8.5, 400.0) == pytest.approx((x, y, 0.0), abs=1e-6)
