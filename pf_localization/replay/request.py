"""What the user asks of a replay, checked before any bag or heavy module is opened."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pf_localization.config.beacon_file import read_beacons
from pf_localization.config.loading import SITE_FILES, settings_from
from pf_localization.config.parameter_file import read_parameter_files


@dataclass(frozen=True)
class Request:
    """The same for every bag, and fit to be sent to another process."""

    values: Mapping[str, Any] = field(default_factory=dict)  # only those that the user gave
    origins: Mapping[str, str] = field(default_factory=dict)
    truth: str | None = None  # a topic or a file
    namespace: str | None = None  # None: found from the bag
    surveying: bool = False  # whether the beacons may lack places

    def with_values(self, changes: Mapping[str, Any]) -> Request:
        """Return the request with some parameters overridden."""
        return replace(self, values={**self.values, **changes})


def read_request(
    params: Iterable[str | Path],
    truth: str | None = None,
    namespace: str | None = None,
    surveying: bool = False,
) -> Request:
    """Read and check parameter files. Paths become absolute, since a worker may be elsewhere."""
    parameters = read_parameter_files(params, namespace=namespace)
    values = parameters.values
    settings = settings_from(values, parameters.origins, surveying)
    if settings.beacons_file:
        read_beacons(settings.beacons_file)
    values |= {key: os.path.abspath(path) for key in SITE_FILES if (path := getattr(settings, key))}
    if truth and os.path.isfile(truth):
        truth = os.path.abspath(truth)
    return Request(values, parameters.origins, truth, parameters.namespace, surveying)
