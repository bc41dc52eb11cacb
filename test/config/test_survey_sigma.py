"""How well each beacon was surveyed: `beacons_sigma`, and the column `sigma`."""

import pytest

from helpers.robot import Robot
from pf_localization.config.loading import settings_from
from pf_localization.support.errors import InputError


@pytest.fixture
def sigmas(tmp_path):
    def sigmas(table, **values):
        (tmp_path / "site.csv").write_text(table)
        values["beacons_file"] = str(tmp_path / "site.csv")
        robot = Robot(values)
        assert not robot.warnings
        robot.pipeline.retune(settings_from(values))  # a live change keeps them
        return robot.pipeline.settings.beacon_sigmas

    return sigmas


def test_the_column_goes_before_the_setting_and_zero_is_exact(sigmas):
    table = "id,x,y,sigma\na,0,0,0.3\nb,1,0,\nc,2,0,0\nd,3,0,0.5\n"
    assert sigmas(table) == {"a": 0.3, "d": 0.5}
    moved = {"beacons.d": [4.0, 0.0]}  # and so no longer the surveyor's
    assert sigmas(table, beacons_sigma=0.12, **moved) == {"a": 0.3, "b": 0.12, "d": 0.12}


def test_it_has_a_unit_of_its_own(sigmas):
    assert sigmas("id;x;y;Std dev (mm)\na;1,5;2;120\n") == {"a": pytest.approx(0.12)}


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("id,x,y,sigma\na,0,0,-0.1\n", ":2: expected a sigma from 0 to 20 m, found '-0.1'"),
        ("id,x,y,sigma\na,0,0,0.1\nb,1,1,good\n", ":3: .*'good'"),
        ("id,x,y,sigma\na,0,0,120\n", r"as in 'sigma \(mm\)'"),
        ("id,x (mm),y (mm),sigma\na,0,0,12\n", "'sigma' has no unit"),
    ],
)
def test_a_doubtful_one_is_refused(sigmas, table, words):
    with pytest.raises(InputError, match=words):
        sigmas(table)
