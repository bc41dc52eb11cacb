import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pf_localization.replay.truth_file import read_truth_file
from pf_localization.support.errors import InputError

TUM = "10.5 1 2.25 0 0 0 0 1\n11.5 3 -4 0 0 0 0 1\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("truth") / "truth.txt"

    def read(content, warn=pytest.fail):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_truth_file(path, warn)

    return read


@pytest.mark.parametrize(
    "content",
    [
        TUM,
        ("# ground truth\n# timestamp tx ty tz qx qy qz qw\n" + TUM).encode("utf-16"),
        "Run 3\r\n\r\n" + TUM.replace(" ", "\t").replace(".", ",").replace("\n", "\r\n"),
        TUM.replace(".", ","),
        TUM.replace(" ", ","),
        TUM.replace(" ", ";").replace(".", ","),
        "t,x,y\n11.5,3,-4\n10.5,1,2.25\n",
        "Total station;;\nY;X;Time [ms]\n2,25;1;10500\n;;\n-4;3;11500\n",
    ],
)
def test_every_form_gives_the_clean_result(read, content):
    truth = read(content)
    assert truth.t.tolist() == [10.5, 11.5]
    assert truth.positions.tolist() == [[1, 2.25, 0], [3, -4, 0]]


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("10.5,1,2\n", "Expected a header row with 't,x,y', or rows of the 8 numbers"),
        ("9.5 1 2 0 0 0\n" + TUM, "cannot tell which column"),
        (TUM + "12.5 3 -", "truth.txt:3: 3 cells; expected 8"),
        ("t,x,y\n1,nan,2\n", "no row with a time and a position"),
        ("t,x (mm),y\n1,1,2\n", "'y' has no unit, beside 'x \\(mm\\)'"),
        ("t,/a/point/x,/a/point/y,/b/point/x,/b/point/y\n1,1,2,3,4\n", "could both be the y"),
        ("t,x,y\n2024-01-02 10:00,1,2\n", "truth.txt:2: expected a number for t"),
    ],
)
def test_refusals_name_the_place_and_the_cause(read, content, complaint):
    with pytest.raises(InputError, match=complaint):
        read(content)


def table(header, *cells):
    """Two rows, of which the second is a second later and has turned by a right angle."""
    rows = [[cell[i] if isinstance(cell, tuple) else cell for cell in cells] for i in (0, 1)]
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


X, Y, QZ, QW = (1, 3), (2.25, -4), (0, 0.707107), (1, 0.707107)
T, NS = (10.5, 11.5), (10_500_000_000, 11_500_000_000)
POSE = [f"position.{axis}" for axis in "xyz"] + [f"orientation.{axis}" for axis in "xyzw"]
CELLS = (X, Y, 0, 0, 0, QZ, QW)


def pose_below(prefix, separator="."):
    return ",".join(prefix + name for name in POSE).replace(".", separator)


@pytest.mark.parametrize(
    "content",
    [
        table("", T, *CELLS),
        table("t,x,y,yaw", T, X, Y, (0, 1.570796)),
        table("t,x,y,Yaw (deg)", T, X, Y, (0, 90)),
        table("time," + pose_below("pose."), T, *CELLS),
        table(
            "%time,field.header.seq,field.header.stamp,field.header.frame_id,"
            + pose_below("field.pose.pose.")
            + ",field.twist.twist.linear.x",
            *(1_700_000_000_000_000_000, 1, NS, "map", *CELLS, 9),
        ),
        table("%time,field.header.stamp," + pose_below("field.pose."), NS, 0, *CELLS),
        table(
            "__time,/imu/header/stamp,/imu/orientation/z,/mocap/pose/header/stamp,"
            + pose_below("/mocap/pose/pose/", "/"),
            *(1.7e9, 5, 1, T, *CELLS),
        ),
        table(
            "Time,header.stamp.secs,header.stamp.nsecs," + pose_below("pose."),
            *(99, (10, 11), 500_000_000, *CELLS),
        ),
        table("sec,nanosec,x,y,qz,qw", (10, 11), 500_000_000, X, Y, QZ, QW),
        table(
            "#timestamp [ns],p_RS_R_x [m],p_RS_R_y [m],p_RS_R_z [m],"
            "q_RS_w [],q_RS_x [],q_RS_y [],q_RS_z []",
            *(NS, X, Y, 0, QW, 0, 0, QZ),
        ),
    ],
)
def test_exports_give_stamps_positions_and_headings(read, content):
    truth = read(content)
    assert truth.t == pytest.approx(T)
    assert truth.positions.tolist() == [[1, 2.25, 0], [3, -4, 0]]
    assert truth.yaws == pytest.approx([0, np.pi / 2], abs=1e-5)


@pytest.mark.parametrize(
    ("content", "times", "warning"),
    [
        ("9 nan nan nan nan nan nan nan\n" + TUM, T, "truth.txt:1: left out 1 of the truth's 3"),
        ("t,x,y\n10.5,1,2\n11,,\n11.2,NaN,2\n11.5,3,4\n", T, "truth.txt:3: left out 2 of"),
        ("t,x,y\n1700000000500000000,1,2\n", [1700000000.5], "read as nanoseconds"),
        ("t,x,y\n1700000000500,1,2\n", [1700000000.5], "read as milliseconds"),
        (table("a,b,c,d,e,f,g,h", T, *CELLS), T, "the header is not understood"),
        (table("t,x,y,yaw", T, X, Y, (0, 90)), T, "Head it 'yaw (deg)'"),
    ],
)
def test_what_is_left_out_or_inferred_is_said(read, content, times, warning):
    warnings = []
    truth = read(content, warnings.append)
    assert truth.t == pytest.approx(times, abs=1e-6)
    assert truth.yaws is None
    assert len(warnings) == 1
    assert warning in warnings[0]


def test_a_dummy_orientation_is_no_heading(read):
    assert read(TUM).yaws is None
    assert read("t,x,y,yaw\n1,1,2,unknown\n").yaws is None


@given(st.integers(0, len(TUM)), st.text(" ,;.\n#e-1t", max_size=6))
def test_any_slip_gives_a_result_or_a_clear_error(read, place, slip):
    try:
        truth = read(TUM[:place] + slip + TUM[place:], print)
    except InputError as error:
        assert "truth.txt" in str(error)
    else:
        assert np.isfinite(truth.positions).all()
        assert (np.diff(truth.t) >= 0).all()
