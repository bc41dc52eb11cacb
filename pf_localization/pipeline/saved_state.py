"""The pose and the calibration, kept in a JSON file across a reboot."""

import json
import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pf_localization.config.settings import Vector
from pf_localization.estimator.records import PoseGuess
from pf_localization.geometry.transforms import Transform, normalised
from pf_localization.smc.layout import Learned
from pf_localization.support.atomic import atomic_write
from pf_localization.support.errors import InputError
from pf_localization.support.text import read_text

FORMAT_VERSION = 1

_LARGEST_FILE = 1 << 20


class SavedState(NamedTuple):
    """What a restart needs. Without the datum, the pose would be in a map that is gone."""

    map_frame: str
    guess: PoseGuess
    calibration: dict[str, Learned]
    datum: Vector | None


def save_state(path: str | Path, state: SavedState) -> None:
    """Replace the file in one step, so that a kill at any moment leaves a whole one."""
    document = {
        "format_version": FORMAT_VERSION,
        "map_frame": state.map_frame,
        "position": state.guess.pose.position,
        "orientation": state.guess.pose.orientation,
        "covariance": state.guess.covariance.ravel().tolist(),
        "calibration": {name: item._asdict() for name, item in state.calibration.items()},
        "datum": state.datum,
    }
    with atomic_write(Path(path)) as file:
        file.write(json.dumps(document, indent=1) + "\n")


def load_state(path: str | Path) -> SavedState:
    """Read a saved state. Raises InputError if the file is missing, damaged or too new."""
    text = read_text(Path(path), _LARGEST_FILE)
    try:
        return _state_of(json.loads(text))
    except KeyError as error:
        raise InputError(f"{path} is no usable saved state: it lacks {error}") from error
    except (ValueError, TypeError, AttributeError, ArithmeticError, RecursionError) as error:
        raise InputError(f"{path} is no usable saved state: {error}") from error


def _state_of(document: Any) -> SavedState:
    if document["format_version"] != FORMAT_VERSION:
        found = document["format_version"]
        raise ValueError(f"its format is {found!r:.20}, and this release reads {FORMAT_VERSION}")
    pose = Transform(
        _numbers(document["position"], 3), normalised(_numbers(document["orientation"], 4))
    )
    covariance = np.reshape(_numbers(document["covariance"], 36, math.inf), (6, 6))
    calibration = {
        name: Learned._make((*_numbers([item["value"], item["sigma"]], 2), item["unit"]))
        for name, item in document["calibration"].items()
    }
    datum = None if document["datum"] is None else _numbers(document["datum"], 3)
    if datum is not None and (abs(datum[0]) > 90 or abs(datum[1]) > 180):
        raise ValueError("its datum is not on Earth")
    return SavedState(str(document["map_frame"]), PoseGuess(pose, covariance), calibration, datum)


def _numbers(values: Any, count: int, limit: float = 1e9) -> Any:
    numbers = tuple(float(value) for value in values)
    if len(numbers) != count or not all(abs(number) < limit for number in numbers):
        raise ValueError(f"expected {count} finite numbers, not {values!r:.80}")
    return numbers
