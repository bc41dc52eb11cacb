"""Turn serialized messages into objects, one type at a time and only when it is needed."""

import functools
import os
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from pf_localization.bags.storage.records import Channel
from pf_localization.messages.odometry_cdr import unpack_odometry
from pf_localization.support.errors import InputError, import_extra

Decoder = Callable[[bytes], Any]


def decoder_for(channel: Channel) -> Decoder:
    """Return a function that decodes the channel's messages, and raises on a broken one.

    The definition in the bag comes first. Bags from before Iron may hold none: then the stock
    types serve, and last the packages of a sourced ROS workspace.
    """
    if channel.typename == "nav_msgs/msg/Odometry" and channel.encoding == "cdr":
        return lambda data: unpack_odometry(data) or _general_decoder(channel)(data)
    return _general_decoder(channel)


@functools.lru_cache(maxsize=256)
def _general_decoder(channel: Channel) -> Decoder:
    name = channel.typename
    if channel.encoding not in ("cdr", "ros1"):
        raise InputError(
            f"{channel.topic} is stored as {channel.encoding!r}; expected ROS messages"
        )
    stores = _embedded(channel) or _stock(channel) or _installed(name)
    if not stores:
        raise InputError(
            f"cannot decode {channel.topic}: the bag has no usable definition of its type {name}. "
            "Source the ROS workspace that has the package and run again, or record as MCAP"
        )
    method = "deserialize_ros1" if channel.encoding == "ros1" else "deserialize_cdr"
    decoders = [getattr(store, method) for store in stores]

    def decode(data: bytes) -> Any:
        try:
            return decoders[0](data, name)
        except Exception:  # The other distro's layout then: Range gained a field after Humble.
            decoders.reverse()
            return decoders[0](data, name)

    return decode


def _embedded(channel: Channel) -> list[Any]:
    typesys = import_extra("rosbags.typesys", "bags")
    if channel.definition.strip():
        with suppress(Exception):  # rosbags' parser raises many kinds; stock types may yet do.
            parts = re.split(r"^={80}\nIDL: .*\n", channel.definition, flags=re.MULTILINE)
            if len(parts) == 1 and not re.search(r"^module \w+ \{", parts[0], re.MULTILINE):
                types = typesys.get_types_from_msg(channel.definition, channel.typename)
            else:
                found = [typesys.get_types_from_idl(part) for part in parts if part.strip()]
                types = {name: fields for some in found for name, fields in some.items()}
            store = typesys.get_typestore(typesys.Stores.EMPTY)
            store.register(types)
            store.get_msgdef(channel.typename)
            return [store]
    return []


def _stock(channel: Channel) -> list[Any]:
    typesys = import_extra("rosbags.typesys", "bags")
    distros = ["ROS1_NOETIC"] if channel.encoding == "ros1" else ["ROS2_JAZZY", "ROS2_HUMBLE"]
    stores = [typesys.get_typestore(typesys.Stores[distro]) for distro in distros]
    return [store for store in stores if channel.typename in store.types]


def _installed(typename: str) -> list[Any]:
    typesys = import_extra("rosbags.typesys", "bags")
    store = typesys.get_typestore(typesys.Stores.ROS2_JAZZY)
    prefixes = list(filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)))
    wanted = [typename]
    while wanted:
        name = wanted.pop()
        if name in store.types:
            continue
        files = [Path(prefix, "share", f"{name}.msg") for prefix in prefixes]
        file = next(filter(Path.is_file, files), None)
        if file is None or not re.fullmatch(r"\w+/msg/\w+", name):
            return []
        types = typesys.get_types_from_msg(file.read_text(errors="replace"), name)
        store.register(types)
        for _, (_, detail) in types[name][1]:
            # A nested type is named directly, or as the element of an array.
            inner = detail[0][1] if isinstance(detail[0], tuple) else detail
            wanted += [inner] if isinstance(inner, str) else []
    return [store]
