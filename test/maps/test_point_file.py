"""PCD and PLY files: each form gives the points that were written, or an error with the cause."""

import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers.point_files import pcd, ply, table_of
from pf_localization.maps.point_file import check_point_file, read_point_map, read_points
from pf_localization.support.errors import InputError

POINTS = np.random.default_rng(0).integers(-4000, 4000, (150, 3)) / 256
UTM = POINTS + np.array([465_123.456, 5_247_123.789, 410.0])
PLAIN = table_of(POINTS)
PADDED = table_of(POINTS, before=[("intensity", "f4"), ("_", "u1", 3)], after=[("ring", "i2")])
COLOURED = table_of(POINTS, before=[("red", "u1")], after=[("scalar_intensity", "f4")])
FORMS = {
    **{kind: pcd(PADDED, kind) for kind in ("ascii", "binary", "binary_compressed")},
    **{
        f"ply {f}": ply(COLOURED, f, 2)
        for f in ("ascii", "binary_little_endian", "binary_big_endian")
    },
    "filled up to a page": pcd(PLAIN) + bytes(3000),
    "from Windows": b"\xef\xbb\xbf" + pcd(PLAIN, "ascii").replace(b"\n", b"\r\n"),
    "without COUNT": pcd(PLAIN).replace(b"COUNT 1 1 1\n", b""),
    "organised": pcd(PLAIN).replace(b"WIDTH 150\nHEIGHT 1", b"WIDTH 50\nHEIGHT 3"),
}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("maps") / "map.pcd"
    return lambda data: path.write_bytes(data) * 0 or path


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_points(saved, form):
    assert np.array_equal(read_points(saved(FORMS[form])), POINTS)


@pytest.mark.parametrize(
    "data",
    [
        pcd(table_of(UTM, "f8"), "binary_compressed"),
        ply(table_of(UTM, "f8")),
        pcd(table_of(UTM, "f8"), "ascii").replace(b"SIZE 8 8 8", b"SIZE 4 4 4"),
    ],
    ids=["pcd", "ply", "digits beyond their type"],
)
def test_coordinates_of_utm_size_keep_their_millimetres(saved, data):
    assert read_point_map(saved(data)).surfaces(UTM, 1.0).distances.max() < 1e-6


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "neither a PCD nor a PLY"),
        (pcd(PLAIN)[:-1], "cut short"),
        (pcd(PLAIN, "binary_compressed")[:-1], "cut short"),
        (pcd(PLAIN).replace(b"150", b"61000000"), "the limit is 60,000,000"),
        (pcd(PLAIN).replace(b"150", b"149"), "12 bytes more than"),
        (pcd(PLAIN).replace(b"POINTS 150", b"POINTS 151"), "WIDTH times HEIGHT is 150"),
        (pcd(PLAIN).replace(b"x y z", b"x y i"), "expected one x, y and z"),
        (pcd(PLAIN).replace(b"SIZE 4 4 4", b"SIZE 4 4"), "2 values of SIZE"),
        (pcd(PLAIN[:5]), "only 5 points"),
        (ply(PLAIN).replace(b"float x", b"list uchar int x"), "lists in 'vertex'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_header_and_the_length_show_these_at_once(saved, data, cause):
    with pytest.raises(InputError, match=f"map.pcd: .*{cause}"):
        check_point_file(saved(data))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (pcd(PLAIN, "ascii").replace(b".", b","), "point 1 is .* decimal points"),
        (pcd(PLAIN, "ascii") + b"1 2 3\n", "more lines than"),
        (pcd(PLAIN, "ascii").rsplit(b"\n", 3)[0], "cut short at 148 of 150"),
        (pcd(PLAIN, "ascii").rsplit(b" ", 1)[0], "point 150 is"),
        (pcd(table_of(UTM)), "y reaches 5,247,140 in 32-bit floats, .* steps of 0.5 m"),
        (pcd(table_of(POINTS * 1000)), "save it in metres"),
        (pcd(table_of(POINTS / 1000)), "must be in metres"),
        (pcd(table_of(POINTS * np.nan)), "only 0 points that are neither NaN nor zero"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_points_show_these(saved, data, cause):
    with pytest.raises(InputError, match=f"map.pcd: .*{cause}"):
        read_point_map(saved(data))


def test_a_compressed_file_names_the_extra_that_it_needs(saved, monkeypatch):
    monkeypatch.setitem(sys.modules, "lzf", None)
    with pytest.raises(InputError, match="'pcd' extra"):
        check_point_file(saved(FORMS["binary_compressed"]))


WORDS = st.sampled_from([b"", b"\n", b" ", b"0", b"-1", b"9" * 12, b"nan", b"\xff", b"\0", b"x "])
EDITS = st.tuples(
    st.integers(0, 330) | st.integers(0, 3000), st.integers(0, 4), WORDS | st.binary(max_size=4)
)


@settings(max_examples=300, deadline=None, derandomize=True)
@given(st.sampled_from(sorted(FORMS)), st.lists(EDITS, min_size=1, max_size=3))
def test_a_damaged_file_gives_a_map_or_an_input_error(saved, form, edits):
    data = bytearray(FORMS[form])
    for start, length, new in edits:
        data[start : start + length] = new
    try:
        assert np.isfinite(read_point_map(saved(bytes(data))).some(1000)).all()
    except InputError as error:
        assert "map.pcd" in str(error)
