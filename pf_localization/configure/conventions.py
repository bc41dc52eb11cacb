"""Find out from a bag which way a driver means its numbers, where drivers differ."""

import cmath
import math
from bisect import bisect_left
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from pf_localization.bags.preview import GPS_FIX_TYPE, ODOMETRY_TYPE, Preview, position_of
from pf_localization.config.loading import settings_from
from pf_localization.geometry.geodesy import TangentPlane
from pf_localization.geometry.transforms import conjugate, multiply, yaw_of
from pf_localization.messages.context import Context
from pf_localization.messages.reading import quaternion_of, stamp_of
from pf_localization.sensors.conversion import Measurement
from pf_localization.sensors.heading import HeadingConversion
from pf_localization.support import SECOND
from pf_localization.support.errors import InputError, Unusable
from pf_localization.support.health import Health

_CONVENTIONS = ("enu", "ned")
_LEAST_CHORD, _SIGMAS = 2.0, 4.0  # metres, and sigmas of a fix, that it takes to give a direction
_LONGEST_CHORD = 20 * SECOND
_LEAST_CHORDS = 5
_STRAIGHT = 0.8  # the length of the mean of a chord's headings; less is a tight turn
_FITS = math.radians(25)
_LEAST_TURN = 0.3  # radians in all
_MOST_STEPS = 100_000
_MOSTLY, _RARELY = 0.6, 0.3  # shares of the chords: a robot also reverses, and fixes also stray

Series = list[tuple[int, complex]]  # stamps, with east + i north


class HeadingFit(NamedTuple):
    """The `convention` that fits, if just one does. `words` say what was seen."""

    convention: str | None
    words: str


def fit_heading(
    preview: Preview, topic: str, base_frame: str, receiver: str | None, odometry: str | None
) -> HeadingFit:
    """Compare a heading, as each convention reads it, with the direction of travel of the fixes.

    Where those cannot tell, the odometry may still show which way round it runs.
    """
    headings = _headings(preview, topic, base_frame)
    chords = _chords(preview, receiver) if receiver else []
    errors = {convention: _errors(series, chords) for convention, series in headings.items()}
    if min(map(len, errors.values())) >= _LEAST_CHORDS:
        shares = {name: np.mean(np.abs(angles) < _FITS) for name, angles in errors.items()}
        worse, better = sorted(shares, key=shares.__getitem__)
        if shares[better] < _MOSTLY:
            return HeadingFit(None, f"it does not point the way that {receiver} travels")
        if shares[worse] < shares[better] - _RARELY:  # towards north-east, the two read alike
            return HeadingFit(better, f"Fits the direction of travel of {receiver}.")
    if odometry and preview.topics[odometry].typename == ODOMETRY_TYPE:
        wheels = _odometry_headings(preview, odometry)
        for convention, series in headings.items():
            if _turns_alike(series, wheels):
                return HeadingFit(convention, f"It turns as {odometry} does. Check its zero.")
    return HeadingFit(None, "the drive does not reveal its convention")


def _odometry_headings(preview: Preview, topic: str) -> Series:
    found = []
    for _, _, message in preview.bag.messages([topic]):
        with suppress(Unusable):
            yaw = yaw_of(quaternion_of(message.pose.pose.orientation))
            found.append((stamp_of(message.header), cmath.rect(1.0, yaw)))
    return sorted(found, key=lambda one: one[0])


def _turns_alike(one: Series, other: Series) -> bool:
    """Tell whether two headings turn clearly, and alike, from second to second."""
    if not (one and other):
        return False
    start, end = max(one[0][0], other[0][0]), min(one[-1][0], other[-1][0])
    seconds = np.linspace(start, end, int(np.clip((end - start) // SECOND, 0, _MOST_STEPS)) + 1)
    ours, theirs = (
        np.diff(np.interp(seconds, [s for s, _ in each], np.unwrap(np.angle([h for _, h in each]))))
        for each in (one, other)
    )
    turned = np.abs(theirs).sum()
    return bool(turned > _LEAST_TURN and np.abs(ours - theirs).sum() < turned / 2)


def _headings(preview: Preview, topic: str, base_frame: str) -> dict[str, Series]:
    """Return the base's heading as a unit vector, just as the sensor would read it."""
    values = {"base_frame": base_frame}
    for name in _CONVENTIONS:
        keys = {"type": "heading", "topic": topic, "convention": name}
        values |= {f"sensors.{name}.{key}": value for key, value in keys.items()}
    context = Context(settings_from(values), Health(_CONVENTIONS, lambda text: None), None)
    context.frames = preview.frames
    conversions = [HeadingConversion(name, context) for name in _CONVENTIONS]
    found: dict[str, Series] = {name: [] for name in _CONVENTIONS}
    for _, _, message in preview.bag.messages([topic]):
        with suppress(Unusable):
            for record in (one for each in conversions for one in each.records(message)):
                assert isinstance(record, Measurement)
                base = multiply(record.reading.orientation, conjugate(record.mount.orientation))
                found[record.source].append((record.stamp, cmath.rect(1.0, yaw_of(base))))
    return {name: sorted(series, key=lambda one: one[0]) for name, series in found.items()}


def _chords(preview: Preview, receiver: str) -> list[tuple[int, int, complex]]:
    """Return from each fix the first step that stands out of the noise, after its two stamps."""
    fixes: Series = []
    variances, plane = [0.0], None
    for _, _, message in preview.bag.messages([receiver]):
        with suppress(Unusable):
            latitude, longitude, _ = position_of(message)
            plane = plane or TangentPlane((latitude, longitude, 0.0))
            east, north, _ = plane.to_map(latitude, longitude, 0.0)
            fixes.append((stamp_of(message.header), complex(east, north)))
            variances.append(message.position_covariance[0])
    least = max(_LEAST_CHORD, _SIGMAS * math.sqrt(max(np.nanmedian(variances), 0.0)))
    chords, ahead = [], 0
    for number, (start, here) in enumerate(fixes):
        ahead = max(ahead, number)
        while ahead < len(fixes) and 0 <= fixes[ahead][0] - start <= _LONGEST_CHORD:
            end, there = fixes[ahead]
            if abs(there - here) > least:
                chords.append((start, end, there - here))
                break
            ahead += 1
    return chords


def _errors(headings: Series, chords: list[tuple[int, int, complex]]) -> list[float]:
    """Return the radians from the mean heading along each fairly straight chord to that chord."""
    stamps, sums = [stamp for stamp, _ in headings], np.cumsum([0j, *(h for _, h in headings)])
    errors = []
    for start, end, chord in chords:
        first, last = bisect_left(stamps, start), bisect_left(stamps, end + 1)
        if abs(total := sums[last] - sums[first]) > _STRAIGHT * (last - first):
            errors.append(cmath.phase(chord / total))
    return errors


def has_metres_for_variances(preview: Preview, topic: str) -> bool:
    """Tell whether a NavSatFix's vertical variance is a GPSFix's vertical error, as gpsd's is."""
    if preview.topics[topic].typename == GPS_FIX_TYPE:
        return False
    claimed = {float(one.position_covariance[8]) for one in preview.first(topic)} - {0.0, 1.0}
    for other in preview.of_type(GPS_FIX_TYPE):
        with suppress(InputError):  # no definition of the type
            errors = {getattr(one, "err_vert", 0.0) for one in preview.first(other)}
            if 2 * len(claimed & errors) > len(claimed):
                return True
    return False
