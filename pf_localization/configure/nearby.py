"""Look for the map that belongs to a bag."""

from contextlib import suppress
from itertools import islice
from pathlib import Path

from pf_localization.bags.preview import MAP_TYPE, SCAN_TYPE, Preview
from pf_localization.maps.point_file import is_point_file
from pf_localization.messages.point_cloud import CLOUD_TYPE
from pf_localization.support.errors import InputError
from pf_localization.support.text import read_text
from pf_localization.support.yaml_tree import parse_yaml

_MOST_FILES = 100
_MOST_BYTES = 10_000


def map_beside(preview: Preview) -> Path | None:
    """Return the only map in or beside a bag that has a lidar but no map. A 3-D one comes first."""
    has_map = any(topic.endswith("/map") for topic in preview.of_type(MAP_TYPE, CLOUD_TYPE))
    if has_map or not preview.of_type(SCAN_TYPE, CLOUD_TYPE):
        return None
    bag = preview.bag.path.absolute()

    def files(pattern: str) -> list[Path]:
        found = (file for folder in (bag, bag.parent) for file in folder.glob(pattern))
        return [file for file in islice(found, _MOST_FILES) if file.is_file()]

    points = [file for file in files("*.[pP]??") if is_point_file(file)]
    if len(points) == 1 and preview.of_type(CLOUD_TYPE):
        return points[0]
    maps = [file for file in files("*.y*ml") if _is_map(file)]
    return maps[0] if len(maps) == 1 else None


def _is_map(file: Path) -> bool:
    with suppress(InputError):
        root = parse_yaml(read_text(file, _MOST_BYTES), str(file))
        if root is not None and root.kind == "mapping":
            return {"image", "resolution"} <= {key.text for key, _ in root.pairs()}
    return False
