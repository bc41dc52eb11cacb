"""PointCloud2 in the layouts and on the clocks of the common drivers."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pf_localization.messages.point_cloud import PointCloud
from pf_localization.sim.messages import header, point_cloud
from pf_localization.support.errors import Unusable

POINTS = np.random.default_rng(0).integers(1, 100, (12, 3)).astype(float)
STAMP, SWEEP, ALL = 1_700_000_000, np.linspace(0, 0.1, 12), np.arange(12)


def message(kind="f4", **others):
    fields = {**others, **{axis: POINTS[:, "xyz".index(axis)].astype(kind) for axis in "zxy"}}
    return point_cloud(header(STAMP, "lidar"), fields, rows=3)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.sampled_from("bBhHiIfd"), st.integers(0, 5), st.integers(0, 9), st.booleans())
def test_any_type_padding_and_byte_order(kind, after_point, after_row, is_big):
    sent = message(kind, ring=np.zeros(12, "u1"))
    table = sent.data.reshape(12, -1).copy()
    if is_big:
        table[:, 1:] = table[:, 1:].reshape(12, 3, -1)[..., ::-1].reshape(12, -1)
    table = np.pad(table, ((0, 0), (0, after_point)), constant_values=255)
    rows = np.pad(table.reshape(3, -1), ((0, 0), (0, after_row)), constant_values=255)
    sent.point_step, sent.row_step = table.shape[1], rows.shape[1]
    sent.data, sent.is_bigendian = rows.ravel(), is_big
    assert np.array_equal(PointCloud(sent).points(), POINTS)
    assert np.array_equal(PointCloud(sent).points(np.array([11, 4])), POINTS[[11, 4]])


@pytest.mark.parametrize(
    ("field", "values", "start"),
    [
        ("time", SWEEP.astype("f4"), 0.0),
        ("time", (SWEEP - 0.1).astype("f4"), -0.1),
        ("t", (SWEEP * 1e9).astype("u4"), 0.0),
        ("timestamp", STAMP + SWEEP - 0.1, -0.1),
        ("timestamp", (STAMP + SWEEP) * 1e9, 0.0),
        ("timestamp", 5000 + SWEEP, 0.0),
    ],
    ids=["velodyne", "stamped at the end", "ouster", "hesai", "livox", "on a clock of its own"],
)
def test_each_drivers_times(field, values, start):
    times = PointCloud(message(**{field: values})).times(ALL, STAMP * 10**9)
    assert times == pytest.approx(start + SWEEP, abs=1e-6)


@pytest.mark.parametrize("values", [0 * SWEEP, np.nan * SWEEP, 1e15 * SWEEP])
def test_times_that_make_no_sweep_are_not_believed(values):
    assert PointCloud(message(time=values)).times(ALL, STAMP * 10**9) is None


SIZES = st.integers(0, 60) | st.just(2**32 - 1)


@settings(max_examples=200, deadline=None, derandomize=True)
@given(
    st.dictionaries(st.sampled_from(["height", "width", "point_step", "row_step"]), SIZES),
    st.dictionaries(st.sampled_from(["offset", "datatype"]), SIZES),
)
def test_a_wrong_layout_is_read_within_its_data_or_refused(of_cloud, of_field):
    sent = message()
    vars(sent).update(of_cloud)
    vars(sent.fields[0]).update(of_field)
    try:
        assert PointCloud(sent).points().shape == (sent.height * sent.width, 3)
    except Unusable as fault:
        assert fault.cause == "bad cloud"
