"""Hand a run's numbers to `diagnosis`, which says what they mean."""

from collections.abc import Iterator

import numpy as np

from pf_localization.diagnosis.accuracy import DISHONEST, accuracy_findings
from pf_localization.diagnosis.calibration import (
    Robot,
    calibration_findings,
    depth_findings,
    unrevealed,
)
from pf_localization.diagnosis.course import Course, course_findings, doubt_findings, gap_findings
from pf_localization.diagnosis.events import CALIBRATED
from pf_localization.diagnosis.faults import ADVICE
from pf_localization.diagnosis.finding import Finding, by_level
from pf_localization.diagnosis.inputs import Inputs, fault_findings, loss_findings
from pf_localization.diagnosis.residuals import beacon_findings, noise_findings, unit_findings
from pf_localization.diagnosis.scan_fit import fit_findings, mostly_misfit
from pf_localization.replay.run import Run
from pf_localization.report.accuracy import accuracy_of
from pf_localization.report.series import components_of, settled_fits, start_of

_MOST = 0.5  # of the time, or of a sensor's readings


def findings(run: Run) -> list[Finding]:
    """Return what stands out in a run, warnings first."""
    course, inputs, accuracy = course_of(run), _inputs(run), accuracy_of(run)
    t = run.rows["t"] - start_of(run)
    units = [one.about(name) for name in run.sensors for one in _units(run, name)]
    # What a filter learns while it is mostly lost, or at odds with its site, says nothing.
    is_sound = course.share("tracking", "dead_reckoning") > _MOST and not (units or course.misfits)
    found = [
        *(accuracy_findings(accuracy) if accuracy else ()),
        *course_findings(course, accuracy is not None and accuracy.inside < DISHONEST),
        *doubt_findings(course, t, run.reliability),
        *fault_findings(inputs, run.settings, run.calibration),
        *loss_findings(inputs, run.settings),
        *(_calibration(run, inputs) if is_sound else ()),
        *units,
    ]
    for name in run.sensors:
        found += [one.about(name) for one in _sensor(run, name, is_sound, inputs)]
    if run.settings.motion.has_odometry:
        found += gap_findings(t, run.duration, "No odometry")
    found += scan_findings(run)
    worded = {(name, cause) for name in run.health for cause in inputs.faults_of(name)}
    for text in run.warnings:
        key = run.causes.get(text, ("", ""))
        is_withdrawn = key[1] in ADVICE and key not in run.advice
        if inputs.matters(*key) and key not in worded and not is_withdrawn:
            found.append(inputs.finding("warning", text, *key))
    return by_level(_within(one, run.duration) for one in found)


def scan_findings(run: Run) -> Iterator[Finding]:
    """Judge the fit of each lidar's scans."""
    for name, log in run.scans.items():
        yield from (one.about(name) for one in fit_findings(settled_fits(run, log), log.tolerance))


def course_of(run: Run) -> Course:
    """Return the states through which the filter went."""
    start, inputs = start_of(run), _inputs(run)
    states = [(moment.state, moment.t - start) for moment in run.all_moments]
    # A search that failed before the filter last tracked says nothing against the map.
    tracked = max((t for state, t in states if state == "tracking"), default=0.0)
    misfits = [
        name
        for name in run.sensors
        if (states[-1][0] != "tracking" and inputs.fits_nowhere(name, tracked))
        or (name in run.scans and mostly_misfit(settled_fits(run, run.scans[name])))
    ]
    return Course.of(states, run.duration, run.recoveries, misfits)


def _inputs(run: Run) -> Inputs:
    start = start_of(run)
    seen = {key: (first - start, last - start) for key, (first, last) in run.seen.items()}
    return Inputs(run.health, seen, run.advice)


def _within(finding: Finding, duration: float) -> Finding:
    """A fault may be noted before the first pose, where the page has nothing to show."""
    t, until = (t and min(max(t, 0.0), duration) for t in (finding.t, finding.until))
    return finding._replace(t=t, until=until)


def _calibration(run: Run, inputs: Inputs) -> Iterator[Finding]:
    """Leave out what was learned of a sensor that was mostly rejected."""
    rejected = tuple(f"{n}." for n in run.sensors if inputs.share_dropped(n, "outlier") > _MOST)
    history = [(moment.t - start_of(run), moment.calibration) for moment in run.moments]
    named = {  # as faults, with the same figures
        f"{name}.{kind}" if name in run.sensors else kind
        for name in run.health
        for cause in inputs.faults_of(name)
        for kind in CALIBRATED.get(cause, ())
    }
    final = {
        name: one
        for name, one in run.calibration.items()
        if not name.startswith(rejected) and name not in named
    }
    history[-1] = history[-1][0], final
    heading_sensors = [name for name, log in run.sensors.items() if log.sees_heading]
    offsets = {name: log.offset for name, log in run.sensors.items()}
    yield from calibration_findings(history, Robot(run.settings, final, heading_sensors, offsets))
    yield from unrevealed(history, run.settings)


def _sensor(run: Run, name: str, is_sound: bool, inputs: Inputs) -> Iterator[Finding]:
    if name in run.scans or not (components := components_of(run.sensors[name], start_of(run))):
        return
    yield from gap_findings(components[0].t, run.duration, "No readings")
    if is_sound and not inputs.faults_of(name):
        if not _swings_about(run):
            # Until another input's fault was found, this sensor was compared with a wrong pose.
            sensor, mended = run.settings.sensors[name], inputs.last_found()
            since = [part.after(mended) for part in components]
            yield from noise_findings(name, sensor, since, run.calibration)
        yield from beacon_findings(components, run.settings)
        yield from depth_findings(run.calibration, name)


def _swings_about(run: Run) -> bool:
    """A yaw that is only the direction of travel swings a lever arm, which looks like noise."""
    logs = run.sensors.values()
    is_course = run.settings.motion.model == "constant_velocity"
    is_course &= not any(log.sees_heading for log in logs)
    return is_course and any(any(log.offset[:2]) for log in logs)


def _units(run: Run, name: str) -> Iterator[Finding]:
    samples = [one for one in run.sensors[name].samples if one.range and one.beacon]
    used = sum(one.used for one in samples)
    if not (run.moments[-1].state == "tracking" and used > _MOST * len(samples)):
        places = [run.settings.beacons[beacon] for beacon in {one.beacon for one in samples}]
        yield from unit_findings([one.range or 0.0 for one in samples], np.array(places))
