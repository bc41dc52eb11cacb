import math

import pytest

from pf_localization.config.loading import flatten, settings_from
from pf_localization.config.site import with_site
from pf_localization.geometry.geodesy import TangentPlane
from pf_localization.pipeline.pipeline import Pipeline
from pf_localization.support.errors import InputError

TAG = {"sensors.tag.type": "pose", "sensors.tag.topic": "tag"}


@pytest.fixture
def warnings_of(tmp_path):
    def warnings_of(values, table=None):
        if table:
            (tmp_path / "site.csv").write_text(table)
            values = values | {"beacons_file": str(tmp_path / "site.csv")}
        warnings = []
        with_site(settings_from(values), TangentPlane((47.0, 8.0, 410.0)), warnings.append)
        return warnings

    return warnings_of


@pytest.mark.parametrize(
    ("values", "table", "warning"),
    [
        ({}, "id,x,y\na,0,0\nb,5000,0\nc,0,4000\n", "about 4,000 m apart. Are they in millimetres"),
        ({"beacons.a": [0, 0], "beacons.b": [5000, 0]}, None, "'beacons': neighbouring beacons"),
        ({}, "id,x,y,z,yaw\na,0,0,0,1\n", "needs all of roll, pitch and yaw"),
        ({}, "id,x,y,roll,pitch,yaw\na,0,0,,,1\n", "only with all of roll, pitch and yaw"),
        ({}, "id,x,y,roll,pitch,yaw\na,0,0,90,0,0\n", "'roll' looks like degrees"),
        ({}, "id,x,y,roll,pitch,yaw (deg)\na,0,0,2,0,90\n", "only some of roll, pitch and yaw"),
        ({}, "id,x,y,rssi\na,0,0,-70\n", "'rssi' are not used"),
        ({}, "id,lat,lon,mounting height\na,47,8,2\n", "every beacon is 408 m or more"),
        (TAG | {"sensors.tag.offset": [300, 0, 400]}, None, "500 m from the robot"),
        (TAG | {"sensors.tag.rotation": [0, 5, 0]}, None, "looks like degrees"),
    ],
)
def test_likely_slips_of_unit_are_named(warnings_of, values, table, warning):
    assert [warning in text for text in warnings_of(values, table)] == [True]


@pytest.mark.parametrize(
    ("values", "table"),
    [
        ({}, "id,x (m),y (m)\na,0,0\nb,5000,0\n"),
        ({}, "id,x,y\na,500000,5200000\nb,500030,5200000\nc,500000,5200020\nfar,0,0\n"),
        ({}, "id,lat,lon,alt\na,47,8,412\nb,47.01,8,600\n"),
        ({"initial_pose.z": 410}, "id,x,y,z\na,0,0,412\n"),
        ({"motion.model": "spatial"}, "id,x,y,z\na,0,0,-300\n"),
        (TAG | {"sensors.tag.rotation": [-1.5708, 0, 4.7124], "sensors.tag.offset": [3, 0]}, None),
    ],
)
def test_a_sound_site_gets_no_warning(warnings_of, values, table):
    assert warnings_of(values, table) == []


def test_a_tag_has_the_orientation_of_whichever_entry_places_it(tmp_path):
    rows = "a,1,2,90,0,180\nb,3,4,,,\nc,5,6,0,0,90\n"
    (tmp_path / "site.csv").write_text("id,x,y,roll (deg),pitch (deg),yaw (deg)\n" + rows)
    values = {"beacons.c": [7, 8], "beacons.d": [1, 2, 3, 0.1, 0.2, 0.3]}
    given = settings_from(values | {"beacons_file": str(tmp_path / "site.csv")})
    assert settings_from(flatten(given)) == given
    site = with_site(given, None)
    assert site.beacons["d"] == (1, 2, 3)
    assert site.beacon_orientations == {"a": (math.pi / 2, 0, math.pi), "d": (0.1, 0.2, 0.3)}


def test_a_tags_orientation_in_degrees_is_refused():
    with pytest.raises(InputError, match=r"'beacons.a' ends in roll.*write \[1.5708, 0.0, 0.0\]"):
        settings_from({"beacons.a": [1, 2, 3, 90, 0, 0]})


def test_the_pipeline_passes_the_warnings_on():
    warnings = []
    Pipeline(settings_from({"beacons.a": [0, 0], "beacons.b": [5000, 0]}), warnings.append)
    assert ["millimetres" in text for text in warnings] == [True]
