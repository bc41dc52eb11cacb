import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pf_localization.config.beacon_file import read_beacons
from pf_localization.support.errors import InputError


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("beacons") / "site.csv"

    def read(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_beacons(path)

    return read


@pytest.mark.parametrize(
    "content",
    [
        "id,x,y,z\n007,1234.5,-2,0.25\ngate,3,4,0\n",
        "Hall 2, March;;;\r\n;;;\r\nID;X;Y;Z\r\n007;1234,5;-2;0,25\r\n;;;\r\ngate;3;4;\r\n",
        "sep=;\nid;x;y;z\n007;1.234,5;-2;0,25\ngate;3;4;0".encode("utf-8-sig"),
        "Name\tEasting (m)\tNorthing (m)\tHeight\n007\t1,234.5\t-2\t.25\ngate\t3\t4".encode(
            "utf-16"
        ),
        '"id","x","y","z"\n"007","1234,5","\N{MINUS SIGN}2","0,25"\n"gate","3","4","0"\n',
        "Höhe\ny,note,x,id,z\n-2,Tür,1234.5,007,0.25\n4,,3,gate,0\n".encode("cp1252"),
        "# id x y z\n007  1234.5  -2  0.25\n# old 1 1 1\ngate 3 4 0\n",
        "id, name, x_mm, y [mm], z (cm)\n007, a, 1234500, -2000, 25\ngate, b, 3000, 4000, 0\n",
    ],
)
def test_every_form_gives_the_clean_result(read, content):
    table = read(content)
    assert table.points == {"007": (1234.5, -2.0, 0.25), "gate": (3.0, 4.0, 0.0)}
    assert not (table.geodetic or table.warnings)


@pytest.mark.parametrize(
    "heading",
    ["Ellipsoidal height", "alt_msl", "z_pos", "Höhe", "mounting height", "Height above floor"],
)
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_height_is_read_under_its_longer_names(read, heading, encoding):
    table = read(f"id,x_pos,Y coordinate,{heading}\na,1,2,2.5\n".encode(encoding))
    assert (table.points, table.warnings) == ({"a": (1, 2, 2.5)}, [])


@pytest.mark.parametrize(
    ("content", "z", "warning"),
    [
        ("id,x,y,hoogteligging\na,1,2,3\n", 0, "'hoogteligging' are not used. The beacons have no"),
        ("id,x,y,height sigma\na,1,2,0.02 m\n", 0, "'height sigma' are not used"),
        ("id,x,y,z,mounting height\na,1,2,3,4\n", 3, "'mounting height' are not used. Remove"),
        ("id,x,,y\na,1,7,2\n", 0, "column 3 are not used"),
        ("id,lat,lon,local_x,local_y,z\na,1,2,5,6,3\n", 3, "'local_x', 'local_y' are not used"),
        (
            "id,x,y,z (cm)\na,1,2,300\n",
            3,
            "'x' has no unit, beside 'z (cm)', and is read as metres",
        ),
    ],
)
def test_no_numbers_are_dropped_or_guessed_in_silence(read, content, z, warning):
    table = read(content)
    assert table.points == {"a": (1, 2, z)}
    assert [warning in text for text in table.warnings] == [True]


def test_too_many_rows_are_refused_before_the_rest_is_looked_at(read):
    with pytest.raises(InputError, match="too many rows: the limit is 10,000"):
        read("id,x,y\n" + "a,1,2\n" * 10_001 + "b,1,2,3,4\n")


def test_latitude_and_longitude_go_by_their_headings(read):
    table = read("Id;Lon (°);Lat (°);Alt\na;-83,71;42,29;270\nb;-83,7;42,3;\n".encode("cp1252"))
    assert table.geodetic
    assert table.points["a"] == (42.29, -83.71, 270.0)
    assert math.isnan(table.points["b"][2])


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("a,42.29,-83.71\n", "Expected a header row with 'id,x,y' or"),
        ("id,x,y\n", "no rows"),
        ("id,x,y\na,1,5,2,5\n", r"site.csv:2: 5 cells; expected 3. With decimal commas"),
        ("id;x;y\na;1.234;2,5\n", "mix points and commas"),
        ("id;x;y\na;1.234;500\n", "'1.234' is ambiguous"),
        ('id,x,y\na,"1,234",500\n', "'1,234' is ambiguous"),
        ("id,x,y,lat,lon\na,1,2,3,4\n", "ambiguous: it has both"),
        ("id,x,y,height,elevation\na,1,2,3,4\n", "could both be the z"),
        ("id,x,y\n#1,1,2\nb,3,4\n", "a comment or an id"),
        ("id,x (mm),y (mm),z\na,1,2,3\n", r"'z' has no unit, beside .* Head it 'z \(mm\)'"),
        ("id,x,y,alt_msl,mounting height\na,1,2,3,4\n", "could both be the z"),
        ("id,x,y,z\na,1,2,nan\n", "expected a number for z"),
        ("id,x (yd),y\na,1,2\n", "unknown unit"),
        ("id,x,y\na,1,2\na,1,3\n", r"site.csv:3: duplicate id 'a', which line 2"),
        ("id,x,y\na,1\n", "expected a number for y, found an empty cell"),
        ("id,x,y\na,1,#REF!\n", "expected a number for y, found '#REF!'"),
        ("id,x,y\na,1e999,2\n", "expected a number for x"),
        ("id,x,y\na,1,2\nTotal,1,2\n", "a spreadsheet's sum or error"),
        ("id,x,y\n#N/A,1,2\nb,1,2\n", "a spreadsheet's sum or error"),
        ("id,x,y\n,1,2\n", "the id is empty"),
        ("id,lat,lon\na,139.7,35.6\n", "expected decimal degrees"),
        ("id,x,y\nTür,1,2\n".encode("cp1252"), "save the file as UTF-8"),
        ('id,x,y,note\na,1,2,"open\nb,3,4,\n', "quote"),
    ],
)
def test_refusals_name_the_place_and_the_cause(read, content, complaint):
    with pytest.raises(InputError, match=complaint):
        read(content)


PIECES = [*",;.\t\n\"' #-", "id", "x", "y", "1", "234", "e9", "nan", "a"]


@settings(max_examples=400)
@given(
    st.sampled_from([b"", b"id,x,y\n", b"id;lat;lon\na;"]),
    st.lists(st.sampled_from(PIECES)).map("".join).map(str.encode) | st.binary(),
)
def test_any_content_gives_a_result_or_a_clear_error(read, head, tail):
    try:
        table = read(head + tail)
    except InputError as error:
        assert "site.csv" in str(error)
    else:
        assert table.points
        assert all(math.isfinite(x + y) for x, y, _ in table.points.values())


@given(
    st.dictionaries(
        st.text("ab07_", min_size=1), st.tuples(*[st.floats(-1e7, 1e7)] * 3), min_size=1
    ),
    st.sampled_from([",.", ";,", ";.", "\t,", "\t."]),
)
def test_what_a_spreadsheet_writes_comes_back(read, points, marks):
    rows = [("id", "x", "y", "z"), *((name, *map(repr, at)) for name, at in points.items())]
    text = "\n".join(marks[0].join(cell.replace(".", marks[1]) for cell in row) for row in rows)
    assert read(text).points == points
