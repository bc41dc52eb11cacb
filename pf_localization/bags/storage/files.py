"""Find the files of a bag, and open each by what it holds rather than by its name."""

import re
from collections.abc import Callable
from pathlib import Path

from pf_localization.bags.storage.chunked import ChunkedFile
from pf_localization.bags.storage.compression import ZSTD_MAGIC, CutShortError, expand
from pf_localization.bags.storage.database import SQLITE_MAGIC, DatabaseFile
from pf_localization.bags.storage.records import Storage
from pf_localization.bags.storage.scanning import MCAP_MAGIC, ROS1_MAGIC
from pf_localization.support.errors import InputError
from pf_localization.support.text import read_text
from pf_localization.support.yaml_tree import parse_yaml

_BAG_FILE = re.compile(r"(?P<stem>[^.].*?)(_(?P<part>\d+))?\.(mcap|db3|bag)(\.zstd|\.active)?")
_STAMP_IN_NAME = re.compile(r"\d{4}(-\d\d){5}")  # `rosbag record --split` dates every part


def find_files(path: Path, warn: Callable[[str], None]) -> list[Path]:
    """Return a bag's files in the order of recording. `path` is a folder or a bare file."""
    if not path.exists():
        raise InputError(f"there is no bag at {path}")
    if path.name == "metadata.yaml":
        path = path.parent
    if not path.is_dir():
        return [path]
    listed = _listed_files(path / "metadata.yaml")
    if present := [file for file in listed if file.is_file()]:
        if missing := [file.name for file in listed if file not in present]:
            warn(f"{path} lacks {', '.join(missing)}; using the files that are there")
        return present
    found = [m for file in sorted(path.iterdir()) if (m := _BAG_FILE.fullmatch(file.name))]
    if not found:
        inside = [file.parent for file in sorted(path.glob("*/metadata.yaml"))]
        hint = f". Did you mean {inside[0]}?" if inside else ""
        raise InputError(f"{path} is not a bag: it has no .mcap, .db3 or .bag file{hint}")
    if len({_STAMP_IN_NAME.sub("", match["stem"]) for match in found}) > 1:
        names = ", ".join(match[0] for match in found[:5])
        raise InputError(f"{path} holds several bags ({names}): name the files themselves")
    if ".bag" not in found[0][0]:
        warn(f"{path} has no usable metadata.yaml, as after a power loss; reading its files")
    # While a part is being compressed it exists twice, and the plain one is complete.
    parts = {int(match["part"] or 0): path / match[0] for match in reversed(found)}
    return [parts[number] for number in sorted(parts)]


def open_file(path: Path, scratch: Path) -> Storage:
    """Open one file of a bag. `scratch` is a folder that outlives it."""
    with path.open("rb") as file:
        start = file.read(len(SQLITE_MAGIC))
    if start.startswith(ZSTD_MAGIC) and path.parent != scratch:
        return _open_compressed(path, scratch)
    if start.startswith((MCAP_MAGIC, ROS1_MAGIC)):
        return ChunkedFile(path, ros1=start.startswith(ROS1_MAGIC))
    if start == SQLITE_MAGIC:
        return DatabaseFile(path, scratch)
    problem = "is not a bag: expected MCAP, SQLite or ROS 1 format" if start else "is empty"
    raise InputError(f"{path} {problem}")


def _open_compressed(path: Path, scratch: Path) -> Storage:
    plain, garbled = scratch / path.stem, False
    try:
        with path.open("rb") as source, plain.open("wb") as target:
            target.writelines(expand("zstd", iter(lambda: source.read(1 << 20), b"")))
    except InputError:
        raise
    except CutShortError:
        pass  # rosbag2 leaves the end unmarked at multiples of 128 KiB. The content shows a loss.
    except ValueError:
        garbled = True
    except OSError as error:
        # Not an InputError yet, which would pass for one bad file among good ones.
        advice = (
            f"{error.strerror}, while unpacking it in {scratch.parent}. TMPDIR sets that folder"
        )
        raise OSError(error.errno, advice, str(path)) from error
    storage = open_file(plain, scratch)
    storage.damaged |= garbled
    return storage


def _listed_files(metadata: Path) -> list[Path]:
    """Return the files that metadata.yaml names. The rest of it is in the files themselves."""
    try:
        node = parse_yaml(read_text(metadata, 20_000_000), str(metadata))
    except InputError:
        return []
    for key in ("rosbag2_bagfile_information", "relative_file_paths"):
        pairs = node.pairs() if node and node.kind == "mapping" else ()
        node = next((value for name, value in pairs if name.text == key), None)
    return [metadata.parent / Path(item.text).name for item in node.items] if node else []
