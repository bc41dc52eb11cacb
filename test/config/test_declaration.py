"""What a declared setting accepts, and how it words a refusal."""

import array
import math
from dataclasses import dataclass

import pytest

from pf_localization.config.declaration import REQUIRED, declarations, setting


@dataclass(frozen=True)
class Inner:
    on: bool = setting(True, "A switch.")


@dataclass(frozen=True, kw_only=True)
class Example:
    name: str = setting(REQUIRED, "A name.")
    colour: str = setting("red", "A choice.", choices=("red", "green"))
    length: float = setting(1.0, "A length.", unit="m", low=0, high=50)
    count: int | None = setting(None, "A count.", low=1, high=9)
    place: tuple[float, float, float] | None = setting(None, "A place.", lengths=(2, 3))
    on: bool = setting(False, "A switch.")
    inner: Inner | None = setting(None, "A group.")
    undeclared: int = 0


DECLARED = declarations(Example)


def test_kinds_and_defaults_come_from_the_dataclass():
    assert [item.kind for item in DECLARED.values()] == [str, str, float, int, tuple, bool, Inner]
    assert [name for name, item in DECLARED.items() if item.is_group] == ["inner"]
    assert DECLARED["length"].default == Example(name="").length == 1.0


@pytest.mark.parametrize(
    ("name", "value", "expected"),
    [
        ("length", 30, 30.0),
        ("length", "1e-3", 0.001),
        ("count", 3.0, 3),
        ("name", 7, "7"),
        ("place", [0, 1, 2], (0.0, 1.0, 2.0)),
        ("place", [0, "1e-3"], (0.0, 0.001, 0.0)),
        ("place", array.array("q", [1, 2, 3]), (1.0, 2.0, 3.0)),
    ],
)
def test_values_as_people_type_them_are_accepted(name, value, expected):
    assert repr(DECLARED[name].accept(value)) == repr(expected)


@pytest.mark.parametrize(
    ("name", "values", "words"),
    [
        ("length", [-1, 51, math.nan, math.inf, True, "far", None, [1], 10**400], r"0 to 50 \(m\)"),
        ("count", [1.5, 0, False], "a whole number from 1 to 9"),
        ("on", [1, "true", None], "true or false"),
        ("name", [None, True, ["a"], "a" * 5000], "text"),
        ("colour", ["gren"], "Did you mean 'green'"),
        ("colour", [3, None, 1.5, ["red"]], "one of red, green"),
        ("place", [[1], [1] * 4, [1, None], "12", 5, {0: 1, 1: 2}], "a list of 2 or 3 numbers"),
    ],
)
def test_a_refusal_says_briefly_what_is_expected(name, values, words):
    for value in values:
        with pytest.raises(ValueError, match=words) as refusal:
            DECLARED[name].accept(value)
        assert len(str(refusal.value)) < 200
