import pytest

from pf_localization.node.arguments import split
from pf_localization.support.errors import InputError

FLEET = """
/**: {ros__parameters: {seed: 1, particles: 100}}
/r1/pf_localization: {ros__parameters: {seed: 2}}
/r1/other_name: {ros__parameters: {seed: 3}}
"""


@pytest.fixture
def fleet(tmp_path):
    (tmp_path / "fleet.yaml").write_text(FLEET)
    return ["--params-file", str(tmp_path / "fleet.yaml")]


@pytest.mark.parametrize(
    ("remaps", "seed"),
    [
        ([], 1),
        (["__ns:=/r1"], 2),
        (["__ns:=/r1", "__ns:=/r2"], 2),
        (["__ns:=/r1", "__node:=other_name"], 3),
        (["someone_else:__ns:=/r1"], 1),
    ],
)
def test_the_remapped_name_picks_the_section(fleet, remaps, seed):
    others = [word for rule in remaps for word in ("-r", rule)]
    rest, given = split(["--ros-args", *fleet, *others])
    assert rest == ["--ros-args", *others]
    assert given.values == {"seed": seed, "particles": 100}


def test_later_arguments_override_earlier_ones(fleet):
    words = ["-p", "seed:=7", *fleet, "-p", "particles:=50", "-p", "amcl:particles:=9"]
    _, given = split(["--ros-args", *words, "-p", "datum:=[47, 8.5, 1e-3]"])
    assert given.values == {"seed": 1, "particles": 50, "datum": [47, 8.5, 0.001]}
    assert list(given.origins) == ["seed"]


@pytest.mark.parametrize(("node", "count"), [("", 1), ("pf_localization:", 1), ("amcl:", 0)])
def test_a_key_may_have_a_colon(node, count):
    _, given = split(["--ros-args", "-p", f"{node}beacons.tag36h11:0:=[9.0, 9.0]"])
    assert list(given.values) == ["beacons.tag36h11:0"] * count


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--params-file a.yaml", "--ros-args --params-file"),
        ("--ros-args -- -p seed:=1", "unexpected argument '-p'"),
        ("--ros-args -p", "needs a value"),
        ("--ros-args -p seed=1", "NAME:=VALUE"),
        ("--ros-args -p datum:=[[1]]", "a list of them"),
        ("--ros-args -r __ns:=r1", "__ns:=/r1"),
        ("--ros-args --params-file absent.yaml", "absent.yaml"),
    ],
)
def test_mistakes_are_named(words, message):
    with pytest.raises(InputError, match=message):
        split(words.split())
