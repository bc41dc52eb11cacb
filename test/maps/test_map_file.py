"""Each cell as map_server would publish it, and a clear word for each bad file."""

import numpy as np
import pytest
from PIL import Image

from pf_localization.maps.map_file import read_map_file
from pf_localization.support.errors import InputError

KEYS = {
    "image": "map.pgm",
    "resolution": "0.1",
    "origin": "[1, -2.0, 0.5]",
    "negate": "0",
    "occupied_thresh": "0.65",
    "free_thresh": "0.196",
}
SHADES = np.array([[0, 80, 100], [128, 205, 254]], np.uint8)
TRINARY = [[-1, -1, 0], [100, 100, -1]]  # the image's last row comes first


@pytest.fixture
def read(tmp_path):
    Image.fromarray(SHADES).save(tmp_path / "map.pgm")

    def read(**changes):
        lines = [f"{key}: {value}" for key, value in (KEYS | changes).items() if value is not None]
        (tmp_path / "map.yaml").write_text("\n".join(lines))
        return read_map_file(tmp_path / "map.yaml")

    return read


@pytest.mark.parametrize(
    ("changes", "cells"),
    [
        ({}, TRINARY),
        ({"mode": "Trinary", "negate": "false", "resolution": '"1e-1"'}, TRINARY),
        ({"negate": "1"}, [[-1, 100, 100], [0, -1, -1]]),
        ({"free_thresh": "0.25"}, [[-1, 0, 0], [100, 100, -1]]),
        ({"mode": "scale"}, [[67, 0, 0], [100, 100, 91]]),
        ({"mode": "raw", "negate": "1"}, [[-1, -1, -1], [0, 80, 100]]),
    ],
)
def test_modes_thresholds_and_negate(read, changes, cells):
    grid = read(**changes)
    assert grid.cells.tolist() == cells
    assert (grid.resolution, grid.origin) == (0.1, (1.0, -2.0, 0.5))


@pytest.mark.parametrize("mode", ["L", "LA", "P", "RGB", "RGBA", "16 bits"])
def test_every_kind_of_png_by_an_absolute_path(read, tmp_path, mode):
    wide = Image.fromarray(SHADES.astype(np.uint16) * 257)
    (wide if mode == "16 bits" else Image.fromarray(SHADES).convert(mode)).save(
        tmp_path / "a b.png"
    )
    assert read(image=tmp_path / "a b.png").cells.tolist() == TRINARY


def test_a_pgm_as_text_with_a_comment(read, tmp_path):
    (tmp_path / "map.pgm").write_text("P2\n# by hand\n3 2\n255\n0 80 100\n128 205 254\n")
    assert read().cells.tolist() == TRINARY


def test_a_colour_counts_by_its_brightness(read, tmp_path):
    colours = [[[0, 0, 255], [60, 0, 255], [0, 255, 0], [255, 255, 0]]]  # 29, 47, 150 and 226
    Image.fromarray(np.array(colours, np.uint8)).save(tmp_path / "a.png")
    assert read(image="a.png").cells.tolist() == [[100, 100, -1, 0]]


def test_what_is_transparent_is_unknown(read, tmp_path):
    Image.fromarray(np.array([[[0, 255], [0, 254], [255, 0]]], np.uint8)).save(tmp_path / "a.png")
    assert read(image="a.png", mode="scale").cells.tolist() == [[100, -1, -1]]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"resolution": None}, "has no 'resolution'"),
        ({"resolution": "0,05"}, ":2: resolution is '0,05'; expected a number"),
        ({"resolution": "0"}, "resolution is 0; expected metres per cell"),
        ({"origin": "[1, 2]"}, r"expected \[x, y, yaw\]"),
        ({"origin": "[.inf, 2, 0]"}, "origin is NaN, infinite"),
        ({"occupied_thresh": "65"}, "from 0 to 1"),
        ({"free_thresh": "0.7"}, "at most occupied_thresh"),
        ({"negate": "maybe"}, "expected 0 or 1"),
        ({"mode": "ternary"}, "Did you mean 'trinary'"),
        ({"image": ""}, "the name of a PGM or PNG"),
        ({"image": "gone.pgm"}, "gone.pgm cannot be read: No such file"),
        ({"image": "map.yaml"}, "is not a picture"),
        ({"negate": "1", "occupied_thresh": "1"}, "no cell of map.pgm is occupied"),
    ],
)
def test_a_bad_value_is_named(read, changes, words):
    with pytest.raises(InputError, match=words):
        read(**changes)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"P5 30 20 255\n\0\0", "damaged or cut short"),
        (b"P5 13000 13000 255\n", "13,000 x 13,000 cells; the limit is 150,000,000"),
        (b"P5 99000 99000 255\n", "the limit is 150,000,000"),
    ],
)
def test_a_bad_image_is_named(read, tmp_path, content, words):
    (tmp_path / "map.pgm").write_bytes(content)
    with pytest.raises(InputError, match=words):
        read()


def test_the_image_is_no_map_file(tmp_path):
    with pytest.raises(InputError, match="Name the YAML file"):
        read_map_file(tmp_path / "map.pgm")
