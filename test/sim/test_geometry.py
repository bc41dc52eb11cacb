"""The simulator's own geometry and geodesy, against SciPy and PROJ."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Transformer
from scipy.spatial.transform import Rotation

from pf_localization.sim import Pose
from pf_localization.sim.earth import geodetic

triples = st.tuples(*[st.floats(-3, 3)] * 3)


@given(triples, triples, triples, triples)
def test_poses_chain_and_invert_as_scipy_has_it(position, angles, turn, point):
    first, second = Pose.from_angles(position, *angles), Pose.from_turn(point, turn)
    outer, inner = Rotation.from_euler("xyz", angles), Rotation.from_rotvec(turn)
    chained = first @ second
    assert chained.position == pytest.approx(outer.apply(point) + position, abs=1e-9)
    assert (Rotation.from_rotvec(chained.turn).inv() * outer * inner).magnitude() < 1e-9
    assert first.inverse().apply(first.apply(point)) == pytest.approx(point, abs=1e-9)


@given(st.floats(-89, 89), st.floats(-180, 180), triples)
def test_geodesy_is_that_of_proj(latitude, longitude, kilometres):
    point = tuple(1000 * np.array(kilometres))
    to_plane = Transformer.from_pipeline(
        "+proj=pipeline +step +proj=cart +ellps=WGS84 +step +proj=topocentric +ellps=WGS84 "
        f"+lat_0={latitude:.12f} +lon_0={longitude:.12f} +h_0=300"
    )
    lat, lon, altitude = geodetic((latitude, longitude, 300.0), point)
    assert to_plane.transform(lon, lat, altitude) == pytest.approx(point, abs=1e-4)
