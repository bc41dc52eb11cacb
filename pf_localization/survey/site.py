"""Survey a site: follow the drive, solve it, and read off the beacons, the map and the mounts."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from pf_localization.bags.bag import Bag
from pf_localization.batch.estimate import Batch
from pf_localization.geometry import transforms as geometry
from pf_localization.replay.plan import Plan
from pf_localization.smc.layout import Calibration
from pf_localization.survey.beacons import Survey, surveyed
from pf_localization.survey.network import Network, Progress, scales_of
from pf_localization.survey.recording import Recording, Watch, hears_beacons, record
from pf_localization.survey.remapping import Refreshed, refreshed

_WIDENING = 2.0  # of a sigma: the most probable path fits some noise too, which biases a mount
_KNOWN_YAW = 0.05  # radians of sigma, within which `map_yaw` has been measured


class Found(NamedTuple):
    """The value of a parameter, and how well the drive has shown it. A sigma of 0 is a choice."""

    key: str
    value: Any
    sigma: float
    unit: str


class Site(NamedTuple):
    """All that one drive has shown."""

    recording: Recording
    survey: Survey
    map: Refreshed | None
    parameters: list[Found]
    range_ratios: dict[str, float]  # by sensor: its lengths over the odometry's


def survey_site(
    bag: Bag, plan: Plan, watch: Watch = iter, progress: Progress = lambda *_: None
) -> Site:
    """Raises InputError if the bag gives no pose."""
    recording = record(bag, plan, watch)
    network = Network(recording, progress)
    network.solve()
    batch, grid, new_map = network.batch, recording.pipeline.grid, None
    if recording.pipeline.point_map is not None:
        recording.warnings.append("a 3-D map is not refreshed; only an occupancy map is")
    elif grid is not None:
        progress("Redrawing the map", 0.0)
        if (new_map := refreshed(grid, batch)) is None:
            recording.warnings.append("no scan was taken in the map, so that is not refreshed")
    wheels, ranges = scales_of(batch.model)
    state = batch.states[-1]
    ratios = {
        r.name.rpartition(".")[0]: r.of(state) / (wheels.of(state) if wheels else 1) for r in ranges
    }
    return Site(
        recording, surveyed(network, recording), new_map, [*_parameters(batch, recording)], ratios
    )


def _parameters(batch: Batch, recording: Recording) -> Iterator[Found]:
    """Yield the mounts and the latencies that are not as stated, and the map's place on Earth."""
    state, variances = batch.states[-1], batch.covariances[-1].diagonal()

    def sigma(part: Calibration) -> float:
        return _WIDENING * math.sqrt(abs(part.of(variances)))

    def is_off(part: Calibration) -> bool:
        is_free = part.column is not None and part.column not in batch.fixed
        return is_free and abs(part.of(state)) > 2 * sigma(part)

    for name, mount in recording.mounts.items():
        (latency, x, y, yaw), key = batch.model.mountings[name], f"sensors.{name}."
        if is_off(latency):
            offset = recording.given.sensors[name].time_offset - latency.of(state)
            yield Found(key + "time_offset", offset, sigma(latency), "s")
        if is_off(x) or is_off(y):
            place = geometry.add(mount.position, (x.of(state), y.of(state), 0.0))
            yield Found(key + "offset", list(place), max(sigma(x), sigma(y)), "m")
        if is_off(yaw):
            turned = geometry.multiply(geometry.about_z(yaw.of(state)), mount.orientation)
            yield Found(key + "rotation", list(geometry.to_euler(turned)), sigma(yaw), "rad")
    yield from _on_earth(batch, recording)


def _on_earth(batch: Batch, recording: Recording) -> Iterator[Found]:
    """Yield `datum` and `map_yaw`, where they were left out and satellites have shown them."""
    given, placing, plane = recording.given, batch.model.placing, recording.pipeline.plane
    if plane is None or not any(one.type == "gnss" for one in given.sensors.values()):
        return
    learned = batch.model.layout.learned(batch.states[-1], batch.covariances[-1].diagonal())
    placement = placing.refined(learned)
    datum, yaw = plane.placed(placement.transform).origin()
    if given.datum is None:
        lever = placement.yaw_sigma * math.hypot(*placement.pivot[:2])
        yield Found("datum", list(datum), math.hypot(placement.place_sigma, lever), "m")
    is_defined = not batch.model.joins_earth and any(map(hears_beacons, given.sensors.values()))
    if given.map_yaw is None and (is_defined or 0 < placement.yaw_sigma < _KNOWN_YAW):
        yield Found("map_yaw", yaw, placement.yaw_sigma, "rad")
