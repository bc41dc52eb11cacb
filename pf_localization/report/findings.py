"""Findings in plain words: how the run went, and what its owner could mend."""

import itertools
import math
from collections.abc import Iterator
from statistics import fmean, median

import numpy as np

from pf_localization.diagnosis.calibration import FLAWS
from pf_localization.diagnosis.faults import ADVICE, displaced
from pf_localization.diagnosis.finding import Finding
from pf_localization.diagnosis.wording import clock, figure, metres, share
from pf_localization.replay.run import Run
from pf_localization.report.series import Component, components_of, scatter, start_of
from pf_localization.smc.arrays import Floats
from pf_localization.support.health import InputHealth

_FEWEST_READINGS = 20  # from which to judge a sensor or a beacon
_MOST_BEACONS = 3  # that are singled out for each sensor
_SURE_SIGMAS = 3.0  # With a dozen calibrations, two sigmas would accuse every other robot.
_RARE = 0.02  # of an input's readings
_TRACKED = 0.5  # of the time
_REVEALED = 0.7  # of its first sigma, below which the drive has said something of a calibration
_OTHER_UNIT = 30.0  # the ratio of the ranges to the beacons' spread, either way
_SHORTEST_GAP = 10.0  # seconds


def findings(run: Run) -> list[Finding]:
    """Return what stands out in a run, warnings first."""
    found = [*_accuracy(run), *_states(run), *_faults(run), *_losses(run)]
    # What a filter learns while it is mostly lost says nothing of the robot.
    is_sound = fmean(m.state in ("tracking", "dead_reckoning") for m in run.moments) > _TRACKED
    units = {name: list(_units(run, name)) for name in run.sensors}
    is_sound &= not any(units.values())
    if is_sound:
        found += [*_calibration(run), *_unrevealed(run)]
    for name, log in run.sensors.items():
        about, components = units[name], components_of(log, start_of(run))
        if components and name not in run.scans:  # scan_fit.py judges those
            about += _gap(components[0].t, run.duration, "No readings")
            if is_sound and not _faults_of(run, name):
                about += [*_noise(run, name, components), *_beacons(components), *_depth(run, name)]
        found += [finding._replace(text=f"{name}: {finding.text}") for finding in about]
    if run.settings.motion.has_odometry:
        found += _gap(run.rows["t"] - start_of(run), run.duration, "No odometry")
    return sorted(found, key=lambda finding: ("warning", "good", "note").index(finding.level))


def _accuracy(run: Run) -> Iterator[Finding]:
    score = run.score
    if score is None or run.truth is None:
        return
    worst = float(score.t[score.errors.argmax()]) - start_of(run)
    yield Finding("note", f"The largest error is {metres(score.errors.max())}.", worst)
    inside = f"the truth is inside the 95% ellipse {share(score.inside_95)} of the time"
    if score.inside_95 < 0.8:
        yield Finding("warning", f"The filter is too sure of itself: {inside}.")
    elif score.inside_95 > 0.995:
        yield Finding("note", f"The covariance is on the safe side: {inside}.")
    else:
        yield Finding("good", f"The covariance is honest: {inside}.")
    shift = [
        np.mean(np.interp(score.t, run.rows["t"], run.rows[axis]))
        - np.mean(np.interp(score.t, run.truth.t, true))
        for axis, true in zip("xy", run.truth.positions.T[:2], strict=True)
    ]
    if score.inside_95 < 0.5 and math.hypot(*shift) > 0.9 * score.rmse:
        yield Finding(
            "warning",
            f"Most of the error is a constant shift of {shift[0]:+.2f} m in x and "
            f"{shift[1]:+.2f} m in y. Check that the truth has the same origin as the map.",
        )


def _states(run: Run) -> Iterator[Finding]:
    start, last = start_of(run), run.moments[-1].state
    if last == "dead_reckoning":
        yield Finding("warning", "No sensor gives a position: this is dead reckoning, and drifts.")
        return
    spells = [
        (state, next(moments).t - start)
        for state, moments in itertools.groupby(run.moments, lambda moment: moment.state)
    ]
    lost = [t for state, t in spells if state == "lost"]
    settled = next((t for state, t in spells if state == "tracking"), None)
    if lost or run.recoveries:
        count = max(len(lost), run.recoveries)
        text = f"The sensors contradicted the pose {_times(count)}"
        if run.recoveries:
            text += f", and the filter moved to a new one {_times(run.recoveries)}"
        yield Finding("warning", text + ".", lost[0] if lost else None)
    if last == "lost":
        yield Finding("warning", "The run ends with the robot lost.", spells[-1][1])
    elif last == "searching":
        text = "The run ends with the heading unknown, or with several poses that fit. "
        yield Finding("warning", text + "More motion or more beacons settle that.", spells[-1][1])
    elif settled is not None and settled > 1.0:
        yield Finding("good", f"The search settled on one pose within {settled:.0f} s.", settled)
    elif not lost and not run.recoveries:
        yield Finding("good", "The robot was never lost.")


def _calibration(run: Run) -> Iterator[Finding]:
    late = run.moments[len(run.moments) // 2 :]
    for name, (value, sigma, _) in run.calibration.items():
        sensor, _, kind = name.rpartition(".")
        if flaw := FLAWS.get(kind):
            off = value - flaw.nominal
            # A value that still wanders is making up for something else.
            wander = float(
                np.std([m.calibration[name].value for m in late if name in m.calibration])
            )
            if (
                abs(off) > max(_SURE_SIGMAS * sigma, 2 * wander)
                and abs(off) * flaw.factor >= flaw.least
            ):
                size = figure(abs(off) * flaw.factor, flaw.unit)
                text = flaw.sentence.format(f"{size} {flaw.above if off > 0 else flaw.below}")
                yield Finding("note", f"{sensor}: {text}" if sensor else text)


def _unrevealed(run: Run) -> Iterator[Finding]:
    first, names = run.moments[0].calibration, []
    turns_are_gyros = any(sensor.gyro() for sensor in run.settings.sensors.values())
    for name, (_, sigma, _) in run.calibration.items():
        is_unused = turns_are_gyros and name in ("turn_scale", "heading_drift")
        is_worded = name.rpartition(".")[2] in FLAWS and name in first
        if is_worded and not is_unused and sigma > _REVEALED * first[name].sigma:
            names.append(name)
    if names and len(run.moments) > 1:
        yield Finding("note", f"The drive did not reveal: {', '.join(names)}.")


def _faults_of(run: Run, name: str) -> list[str]:
    tally = run.health.get(name, InputHealth())
    return [cause for cause in ADVICE if tally.notes[cause] or tally.dropped[cause]]


def _faults(run: Run) -> Iterator[Finding]:
    for name in run.health:
        for cause in _faults_of(run, name):
            where = displaced(run.settings.beacons, run.calibration, name)
            tally = run.health[name]
            is_brief = 0 < tally.dropped[cause] < _RARE * (tally.used + tally.dropped.total())
            yield Finding(
                "note" if is_brief else "warning", f"{name}: {ADVICE[cause]} {where}".strip()
            )


def _units(run: Run, name: str) -> Iterator[Finding]:
    """Compare the ranges with the size of the site, if they did not fit it."""
    samples = [one for one in run.sensors[name].samples if one.range and one.beacon]
    places = np.array([run.settings.beacons[beacon] for beacon in {one.beacon for one in samples}])
    fitted = run.moments[-1].state == "tracking" and sum(s.used for s in samples) > len(samples) / 2
    if len(places) < 2 or fitted or not (spread := float(np.ptp(places, axis=0).max())):
        return
    typical = median(one.range or 0.0 for one in samples)
    if not 1 / _OTHER_UNIT < typical / spread < _OTHER_UNIT:
        yield Finding(
            "warning",
            f"Its ranges are about {figure(typical, 'm')}, but its beacons are up to "
            f"{figure(spread, 'm')} apart. Check the units: are "
            f"{'the ranges' if typical > spread else 'the beacons'} in millimetres or centimetres?",
        )


def _losses(run: Run) -> Iterator[Finding]:
    for name, tally in run.health.items():
        if name in run.sensors and not tally.received:
            topic = run.settings.sensors[name].topic
            yield Finding("warning", f"{name}: No message came on {topic}.")
        total = tally.used + tally.dropped.total()
        for cause, count in tally.dropped.most_common():
            if (part := count / total) < _RARE:
                break
            if cause in ADVICE:
                continue
            what = "rejected as outliers" if cause == "outlier" else f"dropped ({cause})"
            text = f"{name}: {part:.0%} of the readings were {what}."
            yield Finding("warning" if part > 0.2 else "note", text)


def _noise(run: Run, name: str, components: list[Component]) -> Iterator[Finding]:
    """Compare the noise with the claim, once for lengths and once for angles."""
    for unit in dict.fromkeys(part.unit for part in components):
        parts = [part for part in components if part.unit == unit]
        if len(parts[0].t) < _FEWEST_READINGS:
            continue
        what = {"x": "position", "roll": "orientation"}.get(parts[0].name, parts[0].name)
        # Residuals also hold the filter's own error, so they give an upper bound on the noise.
        ratio = fmean(scatter(part.residuals / part.sigmas) for part in parts)
        learned = [run.calibration.get(f"{name}.{part.name}_noise") for part in parts]
        if gains := [gain.value for gain in learned if gain is not None]:
            ratio = median([1.0, ratio, fmean(gains)])  # Both must agree; the milder one counts.
        claim = float(np.median(parts[0].sigmas))
        sizes = f"about {figure(ratio * claim, unit)}, not {figure(claim, unit)}"
        if ratio > 1.6:
            text = f"Its {what} is {figure(ratio)} times noisier than it claims: {sizes}."
            if gains:
                text += " The filter has learned that. Check the sensor and its sigma."
            yield Finding("warning", text)
        elif ratio < 0.5:
            text = f"Its {what} scatters less than it claims: {sizes}. It may have slow errors too."
            yield Finding("note", text)


def _beacons(components: list[Component]) -> Iterator[Finding]:
    """Single out beacons that disagree with the others, as a moved or misnamed one does."""
    suspects: dict[str, Finding] = {}
    for part in components:
        names, counts = np.unique(part.beacons, return_counts=True)
        often = names[counts >= _FEWEST_READINGS].tolist()
        for name in often if len(often) > 2 else ():
            own = part.beacons == name
            rejected, others_rejected = 1 - part.used[own].mean(), 1 - part.used[~own].mean()
            off, others = float(np.median(part.residuals[own])), part.residuals[~own]
            if abs(off) > max(2 * np.median(np.abs(others)), np.median(part.sigmas[own])) * 1.5:
                how = f"is off by {figure(off, part.unit)} in {part.name}"
            elif rejected > 0.3 + others_rejected:
                how = f"is rejected {rejected:.0%} of the time"
            else:
                continue
            text = f"Beacon {name} {how}, unlike the others. Check its position, id and view."
            suspects.setdefault(name, Finding("warning", text))
    yield from itertools.islice(suspects.values(), _MOST_BEACONS)


def _depth(run: Run, name: str) -> Iterator[Finding]:
    depth = run.calibration.get(f"{name}.depth_share")
    if depth is not None and depth.value > max(0.5, _SURE_SIGMAS * depth.sigma):
        text = "Its ranges are really depths along its axis (corrected). Set `measures: depth`."
        yield Finding("note", text)


def _gap(t: Floats, duration: float, subject: str) -> Iterator[Finding]:
    """Report silences that neither the rate nor the sampling of the readings explains."""
    times = np.unique(np.concatenate([[0.0, duration], t.clip(0.0, duration)]))
    gaps = np.diff(times)
    long = gaps > max(_SHORTEST_GAP, 20 * np.median(gaps)) if len(gaps) else gaps
    if long.any():
        longest = int(gaps.argmax())
        text = f"{subject} for {gaps[longest]:.0f} s from {clock(times[longest])}"
        if long.sum() > 1:
            text += (
                f", the longest of {long.sum()} gaps ({gaps[long].sum() / duration:.0%} of the run)"
            )
        yield Finding("note", text + ".", float(times[longest] + 0.9 * gaps[longest]))


def _times(count: int) -> str:
    return {1: "once", 2: "twice"}.get(count, f"{count} times")
