import pytest

from pf_localization.config.loading import settings_from
from pf_localization.config.site import all_beacons
from pf_localization.geometry.geodesy import TangentPlane

TAG = {"sensors.tag.type": "pose", "sensors.tag.topic": "tag"}


@pytest.fixture
def warnings_of(tmp_path):
    def warnings_of(values, table=None):
        if table:
            (tmp_path / "site.csv").write_text(table)
            values = values | {"beacons_file": str(tmp_path / "site.csv")}
        warnings = []
        all_beacons(settings_from(values), TangentPlane((47.0, 8.0, 410.0)), warnings.append)
        return warnings

    return warnings_of


@pytest.mark.parametrize(
    ("values", "table", "warning"),
    [
        ({}, "id,x,y\na,0,0\nb,5000,0\nc,0,4000\n", "about 4,000 m apart. Are they in millimetres"),
        ({"beacons.a": [0, 0], "beacons.b": [5000, 0]}, None, "'beacons': neighbouring beacons"),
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
