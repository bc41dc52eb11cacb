"""The YAML file and the image of Nav2's map_server, read as it does from Jazzy on."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pf_localization.maps.grid import FREE, MOST_CELLS, OCCUPIED, UNKNOWN, WALL, Grid, layout_fault
from pf_localization.smc.arrays import Floats
from pf_localization.support.atomic import atomic_write
from pf_localization.support.errors import InputError, suggest
from pf_localization.support.text import quote, read_text, require_readable
from pf_localization.support.yaml_tree import Node, parse_yaml

MAX_FILE_BYTES = 1_000_000
MODES = ("trinary", "scale", "raw")

_IMAGE_ENDINGS = (".pgm", ".png", ".bmp", ".jpg", ".jpeg", ".ppm", ".pbm", ".tif", ".tiff")
_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "TIFF", "GIF")  # Pillow's names; PPM includes PGM


def read_map_file(path: str | Path) -> Grid:
    """Return the grid that map_server would publish for a YAML file."""
    keys = _Keys(Path(path))
    resolution, origin, mode = keys.number("resolution"), keys.origin(), keys.mode()
    free, occupied = keys.share("free_thresh"), keys.share("occupied_thresh")
    if free > occupied:
        raise keys.fault("free_thresh", f"at most occupied_thresh, which is {occupied:g}")
    negate = keys.negate()
    if fault := layout_fault(1, 1, resolution, origin):
        raise InputError(f"{path}: {fault}")
    image = keys.image()
    shades, white, opaque = _read_image(image, f"{path}: image {image}")
    values = _cell_values(np.arange(white + 1) / white, mode, negate, free, occupied)
    cells = values[shades[::-1]]  # an image starts at the top
    if opaque is not None and mode != "raw":
        cells[~opaque[::-1]] = UNKNOWN
    if cells.max() < WALL:
        raise InputError(
            f"{path}: no cell of {image.name} is occupied, so no scan can be matched to it. "
            "Check negate, mode and occupied_thresh"
        )
    return Grid(cells, resolution, origin)


def image_of(path: Path) -> Path | None:
    """Return the image that a map's YAML file names, or None for a map of another kind."""
    return _Keys(path).image() if path.suffix.lower() in (".yaml", ".yml") else None


def write_map_file(path: Path, grid: Grid) -> None:
    """Write a YAML file, and a PGM beside it, from which map_server makes the same grid."""
    cells, image = grid.cells[::-1], path.with_suffix(".pgm")
    is_trinary = np.isin(cells, (UNKNOWN, FREE, OCCUPIED)).all()
    shades = np.full(256, 205, np.uint8) if is_trinary else np.arange(256, dtype=np.uint8)
    if is_trinary:
        shades[[FREE, OCCUPIED]] = 254, 0
    with atomic_write(image, "wb") as file:
        file.write(b"P5\n%d %d\n255\n" % cells.shape[::-1] + shades[cells.view(np.uint8)].tobytes())
    origin = ", ".join(np.format_float_positional(part, trim="0") for part in grid.origin)
    with atomic_write(path) as file:
        file.write(
            f"image: {image.name}\nmode: {'trinary' if is_trinary else 'raw'}\n"
            f"resolution: {grid.resolution}\norigin: [{origin}]\n"
            "negate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n"
        )


def _cell_values(
    shade: Floats, mode: str, negate: bool, free: float, occupied: float
) -> NDArray[np.int8]:
    """Return the cell for each shade, from 0 for black to 1 for white."""
    if mode == "raw":
        level = np.rint(shade * 255)
        return np.where(level <= OCCUPIED, level, UNKNOWN).astype(np.int8)
    chance = shade if negate else 1 - shade
    scaled = np.rint((chance - free) / max(occupied - free, 1e-9) * OCCUPIED)
    between = scaled if mode == "scale" else UNKNOWN
    return np.select([chance >= occupied, chance <= free], [OCCUPIED, FREE], between).astype(
        np.int8
    )


def _read_image(path: Path, where: str) -> tuple[NDArray[Any], int, NDArray[np.bool_] | None]:
    """Return each pixel's shade, the shade of white, and which are opaque if some may not be."""
    from PIL import Image

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)  # our limit follows
            with Image.open(path, formats=_FORMATS) as image:
                if fault := layout_fault(*image.size, 1.0, ()):
                    raise InputError(f"{where}: {fault}")
                return _shades(image)
    except InputError:
        raise
    except Image.DecompressionBombError as error:
        raise InputError(
            f"{where} has too many pixels; the limit is {MOST_CELLS:,}. Crop it, or scale it down"
        ) from error
    except Image.UnidentifiedImageError as error:
        raise InputError(f"{where} is not a picture. Save it as PGM or PNG") from error
    except (OSError, ValueError, SyntaxError, EOFError) as error:
        if reason := getattr(error, "strerror", None):
            raise InputError(f"{where} cannot be read: {reason}") from error
        raise InputError(f"{where} is damaged or cut short: {error}") from error


def _shades(image: Any) -> tuple[NDArray[Any], int, NDArray[np.bool_] | None]:
    if image.mode.startswith("I"):
        return np.clip(np.asarray(image), 0, 65535), 65535, None
    opaque = None
    if "A" in image.getbands() or "transparency" in image.info:
        image = image.convert("RGBA")
        opaque = np.asarray(image.getchannel("A")) == 255
    return np.asarray(image.convert("L")), 255, opaque  # a colour counts by its luma (Rec. 601)


class _Keys:
    """The YAML file's values, each checked as it is asked for."""

    def __init__(self, path: Path) -> None:
        if path.suffix.lower() in _IMAGE_ENDINGS:
            raise InputError(f"{path} is the map's image. Name the YAML file that goes with it")
        root = parse_yaml(read_text(path, MAX_FILE_BYTES), str(path))
        if root is None or root.kind != "mapping":
            raise InputError(f"{path} is not a map file: expected image, resolution and origin")
        self._path = path
        self._nodes: dict[str, Node] = {}
        for key, node in root.pairs():
            if self._nodes.setdefault(key.text, node) is not node:
                raise InputError(f"{path}:{key.line}: {quote(key.text)} is given twice")

    def fault(self, key: str, expected: str) -> InputError:
        node = self._nodes[key]
        found = quote(node.text or ", ".join(item.text for item in node.items))
        return InputError(f"{self._path}:{node.line}: {key} is {found}; expected {expected}")

    def number(self, key: str) -> float:
        if math.isnan(value := _number(self._node(key))):
            raise self.fault(key, "a number with a decimal point")
        return value

    def share(self, key: str) -> float:
        if not 0 <= (value := self.number(key)) <= 1:
            raise self.fault(key, "a number from 0 to 1")
        return value

    def origin(self) -> tuple[float, float, float]:
        node = self._node("origin")
        parts = [_number(item) for item in node.items]
        if node.kind != "list" or len(parts) != 3 or any(map(math.isnan, parts)):
            raise self.fault("origin", "[x, y, yaw], in metres and radians")
        return parts[0], parts[1], parts[2]

    def negate(self) -> bool:
        value = Node("scalar", 0, self._node("negate").text).scalar()
        if not isinstance(value, int):
            raise self.fault("negate", "0 or 1")
        return bool(value)

    def mode(self) -> str:
        mode = self._nodes["mode"].text.lower() if "mode" in self._nodes else MODES[0]
        if mode not in MODES:
            raise self.fault("mode", f"one of {', '.join(MODES)}.{suggest(mode, MODES)}")
        return mode

    def image(self) -> Path:
        if not (name := self._node("image").text):
            raise self.fault("image", "the name of a PGM or PNG file")
        return self._path.parent / require_readable(name, str(self._path))

    def _node(self, key: str) -> Node:
        if key not in self._nodes:
            raise InputError(
                f"{self._path} has no '{key}'. A map file needs image, resolution, origin, "
                "negate, occupied_thresh and free_thresh"
            )
        return self._nodes[key]


def _number(node: Node) -> float:
    """Return a scalar as a number, quoted or not, as yaml-cpp does; NaN if it is none."""
    value = Node("scalar", node.line, node.text.strip()).scalar()
    return float(value) if isinstance(value, int | float) and type(value) is not bool else math.nan
