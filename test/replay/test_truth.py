import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pf_localization.replay.truth import read_truth_file
from pf_localization.support.errors import InputError

TUM = "10.5 1 2.25 0 0 0 0 1\n11.5 3 -4 0 0 0 0 1\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("truth") / "truth.txt"

    def read(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_truth_file(path)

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
        ("t,x,y\n2024-01-02 10:00,1,2\n", "truth.txt:2: expected a number for t"),
    ],
)
def test_refusals_name_the_place_and_the_cause(read, content, complaint):
    with pytest.raises(InputError, match=complaint):
        read(content)


@given(st.integers(0, len(TUM)), st.text(" ,;.\n#e-1t", max_size=6))
def test_any_slip_gives_a_result_or_a_clear_error(read, place, slip):
    try:
        truth = read(TUM[:place] + slip + TUM[place:])
    except InputError as error:
        assert "truth.txt" in str(error)
    else:
        assert np.isfinite(truth.positions).all()
        assert (np.diff(truth.t) >= 0).all()
