"""Message and service classes by name, and the quality of service that topics share."""

import functools
import importlib
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile

from pf_localization.support.errors import InputError

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# Every broadcaster latches a message of its own, and all of them are wanted.
STATIC_TF = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


@functools.cache
def message_class(typename: str) -> Any:
    """Import "package/msg/Type", "package/Type" or "package/srv/Type"."""
    package, name = typename.split("/")[0], typename.split("/")[-1]
    module = "srv" if "/srv/" in typename else "msg"
    try:
        found = getattr(importlib.import_module(f"{package}.{module}"), name)
        type(found).__import_type_support__()  # type: ignore[attr-defined]
    except (ImportError, AttributeError, TypeError, ValueError) as error:
        raise InputError(
            f"the message type {typename} cannot be imported ({error}). Install or build "
            f"{package}, and source its workspace before starting the node."
        ) from error
    return found


def optional(typename: str) -> Any:
    """Return the class of a type, or None where its package is not installed."""
    try:
        return message_class(typename)
    except InputError:
        return None
