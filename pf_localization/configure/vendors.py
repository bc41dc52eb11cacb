"""Guess from their names which fields of a vendor's message hold ranges to beacons."""

import numbers
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from pf_localization.bags.survey import Survey
from pf_localization.messages.fields import identifier
from pf_localization.support.errors import InputError

_PROMISING = re.compile("uwb|rang|beacon|anchor|landmark|link_?track|dwm|pozyx", re.IGNORECASE)
_STOCK = ("sensor_msgs/", "tf2_msgs/", "visualization_msgs/")
_ROLES = {
    "id": re.compile(r"(\w+_?)?id|name|anchor|address"),
    "range": re.compile(r"(range|dis|dist|distance)(_[cm]?m)?"),
    "bearing": re.compile(r"bearing|azimuth|yaw|angle"),
}


class VendorGuess(NamedTuple):
    """A topic, the `fields` settings that seem to fit it, and the ids in its first messages."""

    topic: str
    fields: dict[str, str]
    beacons: set[str]


def vendor_guesses(survey: Survey) -> Iterator[VendorGuess]:
    """Look into the topics whose name or type speaks of ranging, and into no others."""
    for topic, about in survey.topics.items():
        if about.typename.startswith(_STOCK) or not _PROMISING.search(topic + about.typename):
            continue
        try:
            messages = survey.first(topic)
        except InputError:  # no definition of the type
            continue
        if fields := next(filter(None, map(_fields, messages)), None):
            lists = [
                getattr(one, fields["list"]) if "list" in fields else [one] for one in messages
            ]
            items = [item for some in lists for item in some] if "id" in fields else []
            yield VendorGuess(topic, fields, {identifier(getattr(i, fields["id"])) for i in items})


def _fields(message: Any) -> dict[str, str]:
    for name, value in _values(message).items():
        if isinstance(value, list) and value and "range" in (roles := _roles(value[0])):
            return {"list": name, **roles}
    return roles if "range" in (roles := _roles(message)) else {}


def _roles(item: Any) -> dict[str, str]:
    plain = [name for name, value in _values(item).items() if isinstance(value, numbers.Real | str)]
    found = {role: next(filter(names.fullmatch, plain), "") for role, names in _ROLES.items()}
    return {role: name for role, name in found.items() if name}


def _values(message: Any) -> dict[str, Any]:
    return {name: getattr(message, name) for name in getattr(message, "__dataclass_fields__", ())}
