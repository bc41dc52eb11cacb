"""Say what a survey has found, what the drive could not reveal, and how to drive next time."""

from collections.abc import Iterable, Iterator

from pf_localization.diagnosis.wording import figure, setting, share
from pf_localization.survey.beacons import UNJOINED, UNMEASURED, UNSIGNED, Beacon
from pf_localization.survey.placing import FEW, MIRRORED, STRAIGHT, VAGUE
from pf_localization.survey.site import Found, Site

_LISTED = 8

_HEIGHT_NOTES = {
    UNSIGNED: "z assumed above the sensor",
    UNMEASURED: "z not measured",
}
DOUBTS = {
    FEW: "seen too seldom. Stay within reach for longer.",
    STRAIGHT: "the path within reach was too straight to tell a place from its mirror image. "
    "Drive an L or a loop there.",
    MIRRORED: "a mirror image fits the drive as well. Drive a wider loop, and in 3-D also change "
    "height.",
    VAGUE: "the views were too alike, or disagree. Pass closer and on more than one side, and "
    "check that no id is used twice.",
    UNJOINED: "the drive did not place two of the given beacons, so nothing ties it to their "
    "frame. Drive a loop near two of them, or give `initial_pose` with its yaw.",
}


def note_on(beacon: Beacon) -> str:
    """Return a few words on what in a beacon's row is no measurement of this drive."""
    if beacon.is_given:
        return "given" if beacon.seems_at is None else "given; seems displaced"
    return _HEIGHT_NOTES.get(beacon.height, "")


def results(site: Site) -> Iterator[str]:
    """Yield a sentence on each thing that was measured."""
    survey = site.survey
    if new := [beacon for beacon in survey.beacons if not beacon.is_given]:
        low, high = (figure(pick(one.sigma for one in new), "m") for pick in (min, max))
        sigmas = low if low == high else f"{low} to {high}"
        count = len(new) + len(survey.unplaced)
        yield f"Placed {len(new)} of {count} new beacons, with sigmas of {sigmas}."
        yield _frame(site)
    elif survey.unplaced:
        yield f"Placed none of {len(survey.unplaced)} new beacons."
    elif survey.beacons:
        yield "The drive met no new beacon."
    for beacon in survey.beacons:
        if beacon.seems_at is not None:
            yield _displaced(beacon, beacon.seems_at)
    if site.map is not None:
        count, seen = len(site.map.changes), share(site.map.seen)
        redrawn = f"is redrawn in {count} place{'s' * (count > 1)}" if count else "has not changed"
        yield f"The drive saw {seen} of the map's walls. There, the map {redrawn}."
    for found in site.parameters:
        if found.sigma:
            yield f"Found `{line_of(found)}`, with a sigma of {figure(found.sigma, found.unit)}."


def unrevealed(site: Site) -> Iterator[str]:
    """Yield a sentence on each thing that was not, with what would reveal it."""
    survey = site.survey
    for doubt, why in DOUBTS.items():
        if names := [name for name, own in survey.unplaced.items() if own == doubt]:
            yield f"Not placed, and left out: {_listed(names)}: {why}"
    if names := [one.name for one in survey.beacons if one.height == UNSIGNED]:
        yield (
            f"A level drive cannot tell above from below. Taken to be above the sensor: "
            f"{_listed(names)}. Either serves a robot that stays level; else correct z."
        )
    if names := [one.name for one in survey.beacons if one.height == UNMEASURED]:
        yield (
            f"The drive did not reveal the height of {_listed(names)}, so z is only one that fits. "
            "Pass close by each, or measure z with a tape."
        )
    if survey.stretch and any(not one.is_given for one in survey.beacons):
        ratios = "".join(
            f" The ranges of {name} read {figure(100 * abs(ratio - 1), '%')} "
            f"{'longer' if ratio > 1 else 'shorter'} than that; if they are the exact ones, set "
            f"`sensors.{name}.scale_sigma: 0.0`."
            for name, ratio in site.range_ratios.items()
            if abs(ratio - 1) > 0.01
        )
        yield (
            "The site's size is the odometry's, which no drive can check, so each sigma includes "
            f"{figure(100 * survey.stretch, '%')} of the distance from the middle.{ratios} Give "
            "two beacons that are far apart to fix the size."
        )
    if names := [one.name for one in survey.beacons if one.is_given and not one.sightings]:
        yield f"Given, but never seen, and so not checked: {_listed(names)}."


def line_of(found: Found) -> str:
    """Word a parameter as a line of its file."""
    return setting(found.key, found.value, 9 if found.key == "datum" else 4).strip("`")


def number(value: float) -> str:
    """Word metres or seconds to a tenth of a thousandth."""
    return f"{round(value, 4) + 0.0:.4f}"


def _frame(site: Site) -> str:
    recording, anchors = site.recording, site.survey.anchors
    if recording.is_located:
        datum = "GNSS" if recording.pipeline.plane and not recording.given.beacons else ""
        source = "the map" if site.map else datum or "the given beacons and fixes"
        return f"The frame is that of {source}."
    if len(anchors) > 1:
        return f"The frame is that of {_listed(anchors)}."
    if anchors:
        return f"The frame has {anchors[0]} where it is given, and its axes from the start pose."
    return "The frame is the start pose's. The sigmas are of the beacons among each other."


def _displaced(beacon: Beacon, seems_at: complex) -> str:
    apart = figure(abs(seems_at - complex(*beacon.position[:2])), "m")
    return (
        f"{beacon.name} seems to be at ({seems_at.real:.2f}, {seems_at.imag:.2f}), {apart} from "
        "where it is given, and is written as given. Check it, or leave it out to have it placed."
    )


def _listed(names: Iterable[str]) -> str:
    first = list(names)
    more = f" and {len(first) - _LISTED} more" if len(first) > _LISTED else ""
    return ", ".join(first[:_LISTED]) + more
