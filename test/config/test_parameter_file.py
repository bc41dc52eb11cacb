import pickle

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from pf_localization.config.parameter_file import read_parameter_files
from pf_localization.support.errors import InputError

HEAD = "/**:\n  ros__parameters:\n"
BODY = "    motion:\n      topic: odom\n    beacons:\n      7: [0, 1.5, 0.001]\n"
VALUES = {"motion.topic": "odom", "beacons.7": [0, 1.5, 0.001]}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("parameters")

    def read(*contents, **options):
        paths = [folder / f"{number}.yaml" for number in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_parameter_files(paths, **options)

    return read


def section(name, setting):
    return f"{name}:\n  ros__parameters: {{{setting}}}\n"


@pytest.mark.parametrize(
    "content",
    [
        HEAD + BODY,
        (HEAD + BODY).encode("utf-8-sig"),
        (HEAD + BODY).replace("\n", "\r\n").encode("utf-16"),
        ("# Größe… in °\n" + HEAD + BODY).encode("cp1252"),
        (HEAD + BODY + "# 位置\n").encode("shift_jis"),
        "---\n" + HEAD + BODY + "\t\n---\n",
        HEAD + BODY.replace("0.001", "1e-3").replace(": odom", ":\todom\t# wheels"),
        HEAD + "    motion.topic: odom\n    beacons.7: [0, 1.5, .001]\n",
        HEAD.replace("/**", "pf_localization") + BODY,
        HEAD.replace("/**", "/robot/pf_localization") + BODY,
        HEAD.replace("/**", "my_own_name") + BODY,
        "robot:\n pf_localization:\n  ros__parameters:\n" + BODY,
        section("amcl", "a: 1, a: [{b: 2}]") + HEAD + BODY,
        "wheels: &w {topic: odom}\n" + HEAD + BODY.replace("topic: odom", "<<: *w"),
    ],
)
def test_every_form_gives_the_clean_result(read, content):
    assert read(content).values == VALUES


def test_keys_stay_text_and_numbers_keep_their_spelling(read):
    values = read(HEAD + "    {y: y, on: off, 007: 010, 1.10: 12E4, ~: '3', no: 0x1A}").values
    assert values == {"y": "y", "on": False, "007": 10, "1.10": 12e4, "~": "3", "no": 26}
    copied = pickle.loads(pickle.dumps(values))
    assert [str(copied[key]) for key in ("007", "1.10", "no")] == ["010", "12E4", "0x1A"]


def test_later_files_override_key_by_key_and_origins_follow(read):
    merged = read(HEAD + BODY, HEAD + "    motion: {topic: wheels}\n")
    assert merged.values == VALUES | {"motion.topic": "wheels"}
    assert merged.origins["motion.topic"].endswith("1.yaml:3")
    assert merged.origins["beacons.7"].endswith("0.yaml:6")
    both = section("pf_localization", "seed: 1, particles: 9") + section("/**", "seed: 2")
    assert read(both).values == {"seed": 2, "particles": 9}


def test_a_namespace_chooses_among_robots(read):
    fleet = section("/a/pf_localization", "seed: 1") + section("/b/**", "seed: 2")
    fleet += section("/**", "particles: 9")
    assert read(fleet, namespace="/a").values == {"seed": 1, "particles": 9}
    assert read(fleet, namespace="b").values == {"seed": 2, "particles": 9}
    assert read(fleet, namespace="/").values == {"particles": 9}
    assert read(section("/a/pf_localization", "seed: 1")).namespace == "/a"
    with pytest.raises(InputError, match=r"several robots \(/a, /b\)"):
        read(fleet)
    with pytest.raises(InputError, match="no section for the node /a/pf_localization"):
        read(section("pf_localization", "seed: 1"), namespace="/a")


def bomb(opening, item, closing):
    levels = [f"a0: &a0 {opening}{item.format(0, 1)}{closing}"]
    for n in range(1, 12):
        items = ", ".join(item.format(i, f"*a{n - 1}") for i in range(9))
        levels.append(f"a{n}: &a{n} {opening}{items}{closing}")
    return "\n".join(levels) + "\n"


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (HEAD + "\tseed: 1\n", r"0.yaml:3: 'seed' is indented with a tab; expected spaces"),
        (HEAD + "    seed: 1\n    seed: 2\n", r"0.yaml:4: duplicate key 'seed', .* line 3"),
        (HEAD + BODY + "    motion.topic: b\n", r"duplicate key 'motion.topic'"),
        (HEAD + BODY + "    motion: {model: planar}\n", r"duplicate key 'motion'"),
        (HEAD + "    a: [1, 2\n    b: 3\n", r"0.yaml:4: not valid YAML"),
        (HEAD + BODY + "  seed: 1\n", r"0.yaml:7: 'seed' is outside every"),
        ((HEAD + "    beacons: {Tür: [0, 0]}").encode("cp1252"), "save the file as UTF-8"),
        ("/**:\n  ros_parameters: {seed: 1}", "two underscores"),
        (section("amcl", "") + section("planner", ""), "no section for the node.*amcl"),
        ("", "no section"),
        (HEAD + BODY + "---\n" + HEAD, "second document"),
        (HEAD + "    a: &a [*a]", "no anchor"),
        (HEAD + "    a: " + "[" * 100_000, "nested deeper than the limit"),
        (HEAD + "#" * 1_000_000, "too large"),
        (bomb("[", "{1}", "]") + HEAD + "    a: *a11", "limit of 100,000 entries"),
        (bomb("{", "k{0}: {1}", "}") + HEAD + "    a: *a11", "limit of 100,000 entries"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_refusals_name_the_place_and_the_cause(read, content, complaint):
    with pytest.raises(InputError, match=complaint):
        read(content)


def test_an_alias_bomb_for_another_node_is_never_expanded(read):
    content = bomb("[", "{1}", "]") + section("amcl", "a: *a11") + HEAD + BODY
    assert read(content).values == VALUES


PIECES = [*":-[]{},#'\"\t\n |>?!%\\", "&a ", "*a", "<<: ", "\n    ", "---", "1e999", "a: ", HEAD]


@settings(max_examples=400)
@given(st.lists(st.sampled_from(PIECES) | st.text(max_size=3)).map("".join) | st.binary())
def test_any_content_gives_a_result_or_a_clear_error(read, tail):
    try:
        result = read((HEAD + "    ").encode() + (tail.encode() if isinstance(tail, str) else tail))
    except InputError as error:
        assert "0.yaml" in str(error)
    else:
        assert result.values.keys() == result.origins.keys()


@given(
    st.dictionaries(
        st.text("abony017_", min_size=1),
        st.integers() | st.floats(allow_nan=False) | st.booleans() | st.lists(st.integers()),
    )
)
def test_what_yaml_writes_comes_back(read, values):
    assert read(yaml.safe_dump({"/**": {"ros__parameters": values}})).values == values
