"""What a solved network says of each beacon, and how well."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pf_localization.batch.estimate import Batch
from pf_localization.config.settings import ROUGHEST_SURVEY, Vector
from pf_localization.smc.arrays import Floats
from pf_localization.survey.frame import Anchor, Framed, framed
from pf_localization.survey.network import LEAST_DISPLACEMENT, Network, scales_of
from pf_localization.survey.placing import FEW, VAGUE, View
from pf_localization.survey.recording import Recording

UNJOINED = "unjoined"  # a doubt: nothing ties the drive to the beacons that are given
MEASURED, UNSIGNED, UNMEASURED = "measured", "unsigned", "unmeasured"  # of a height


class Beacon(NamedTuple):
    """A beacon that was given, or that has been placed."""

    name: str
    position: Vector
    sigma: float  # along the worst of the axes that were solved for
    sightings: int
    is_given: bool
    height: str = MEASURED
    seems_at: complex | None = None  # where a given one is by this drive, if that is elsewhere


class Survey(NamedTuple):
    """The beacons of a site, in its frame."""

    beacons: Sequence[Beacon]
    unplaced: dict[str, str]  # the doubt of each
    path: Floats  # of the base, as x + iy
    anchors: Sequence[str] = ()  # the given beacons to which dead reckoning was fitted
    stretch: float = 0.0  # the sigma of the site's size as a share, where no anchors fix it


def surveyed(network: Network, recording: Recording) -> Survey:
    """Return the given beacons as they were given, and the new ones that are beyond doubt."""
    batch, given = network.batch, recording.given
    places, names = batch.places, sorted(batch.places.placed)
    doubts = {name: each.doubt for name, each in network.doubts.items()}
    unplaced = {name: doubts.get(name, FEW) for name in sorted(network.views.keys() - {*names})}
    points = np.array([complex(*places.position(name)[:2]) for name in names])
    columns = [places.columns(name).start + axis for name in names for axis in (0, 1)]
    lasting = [_lasting_variance(name, network.views[name], batch) for name in names]
    covariance = network.covariance[np.ix_(columns, columns)] + np.diag(np.repeat(lasting, 2))
    anchors = {
        index: Anchor(complex(*given.beacons[name][:2]), given.beacon_sigmas.get(name, 0.0))
        for index, name in enumerate(names)
        if name in given.beacons
    }
    off = {i for i, one in anchors.items() if abs(points[i] - one.place) > LEAST_DISPLACEMENT}
    found, path = Framed(points, covariance, 1, 0, off), batch.states[:, :2].dot([1, 1j])
    size, stretch = (1.0, 0.0) if recording.is_located else _odometrys_size(batch)
    if names and not recording.is_located:
        points, path = (path[0] + size * (each - path[0]) for each in (points, path))
        found = framed(points, size**2 * covariance, anchors, stretch)
    has_start = given.initial_pose is not None and given.initial_pose.yaw is not None
    is_joined = recording.is_located or has_start or len(anchors) >= min(len(given.beacons), 2)

    rises = [given.beacons[names[i]][2] - places.position(names[i])[2] for i in anchors]
    rise = (
        float(np.mean(rises)) if rises and given.motion.is_3d and not recording.is_located else 0.0
    )

    seems = {names[index]: complex(found.points[index]) for index in found.displaced}
    beacons = [
        Beacon(
            name, at, given.beacon_sigmas.get(name, 0.0), len(network.views.get(name, ())), True
        )._replace(seems_at=seems.get(name))
        for name, at in given.beacons.items()
    ]
    for index, name in enumerate(names):
        own, point = slice(2 * index, 2 * index + 2), complex(found.points[index])
        sigma = math.sqrt(abs(np.linalg.eigvalsh(found.covariance[own, own])[-1]))
        if name in given.beacons:
            continue
        if name not in places.levels:
            sigma = max(sigma, math.sqrt(network.covariance.diagonal()[places.columns(name)][2]))
        if is_joined and sigma <= ROUGHEST_SURVEY:
            (z, height), count = _height(name, network), len(network.views[name])
            level = places.levels.get(name, z)  # from which a height grows with the site
            z = level + size * abs(found.factor) * (z - level)
            beacons.append(
                Beacon(name, (point.real, point.imag, z + rise), sigma, count, False, height)
            )
        else:
            unplaced[name] = VAGUE if is_joined else UNJOINED
    return Survey(
        sorted(beacons),
        {name: doubt for name, doubt in unplaced.items() if name not in given.beacons},
        found.factor * path + found.shift,
        () if recording.is_located else [names[index] for index in anchors],
        stretch if len(anchors) < 2 else 0.0,
    )


def _odometrys_size(batch: Batch) -> tuple[float, float]:
    """Return the factor that gives lengths as the odometry has them, and their error as a share.

    That error follows from the priors of all scales and the ratios that were seen.
    """
    (wheels, ranges), state = scales_of(batch.model), batch.states[-1]
    if wheels is None or not any(item.column in batch.fixed for item in (wheels, *ranges)):
        return 1.0, 0.0  # one of them is exact, and the others have been fitted to that
    precision = sum(item.sigma**-2 for item in (wheels, *ranges))
    pull = sum((item.of(state) / wheels.of(state) - 1) * item.sigma**-2 for item in ranges)
    variance = (pull / precision) ** 2 + 1 / precision + wheels.of(batch.covariances[-1].diagonal())
    return wheels.of(state), math.sqrt(variance)


def _lasting_variance(name: str, views: Sequence[View], batch: Batch) -> float:
    """Return that of a sensor's slow error, which for all we know stays with one beacon."""
    sensor = views[0].seen.measurement.source
    settings, path = views[0].seen.model.settings, batch.states[[view.node for view in views], :2]
    distance = float(np.median(np.linalg.norm(path - batch.places.position(name)[:2], axis=1)))
    claim = math.hypot(settings.sigma, getattr(settings, "sigma_per_metre", 0.0) * distance)
    if getattr(settings, "measures", "") == "bearing":
        claim = settings.angle_sigma * distance
    claim = getattr(views[0].sighting, "sigma", None) or claim
    return float(claim**2 * batch.model.biases[sensor].variances(batch.scales)[1][0])


def _height(name: str, network: Network) -> tuple[float, str]:
    """Return z, and how much of it was measured."""
    batch, places = network.batch, network.batch.places
    z, is_free = float(places.position(name)[2]), places.variances[places.numbers[name], 2] > 0
    if is_free and name not in places.levels:
        return z, MEASURED
    if heights := [h for view in network.views[name][:200] for h in _sighted_height(view, batch)]:
        return float(np.median(heights)), MEASURED
    return z, UNSIGNED if is_free and name not in network.unmeasured else UNMEASURED


def _sighted_height(view: View, batch: Batch) -> list[float]:
    """A robot on the ground makes no use of elevations, but they do show a height."""
    node, seen, sighting = view
    if getattr(sighting, "direction", None) is None or not sighting.has_elevation:
        return []
    mount, poses = seen.measurement.mount, seen.poses(batch.states[None, node])
    x, y, z = np.hstack(poses.to_parent(mount.position))
    east, north, up = np.hstack(poses.rotate(mount.rotate(sighting.direction)))
    level, place = math.hypot(east, north), batch.places.position(sighting.beacon)
    if level < abs(up) and seen.model.settings.measures != "bearing":
        return [z + up * sighting.range]
    return [z + up / (level + 1e-9) * math.dist((x, y), place[:2])]
