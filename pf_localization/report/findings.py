"""Findings in plain words: how the run went, and what its owner could mend."""

import itertools
import math
from collections.abc import Iterator
from statistics import fmean, median

import numpy as np

from pf_localization.diagnosis.calibration import FLAWS
from pf_localization.diagnosis.finding import Finding
from pf_localization.diagnosis.wording import clock, figure, metres
from pf_localization.replay.run import Run
from pf_localization.report.series import Component, components_of, scatter, start_of
from pf_localization.smc.arrays import Floats

_FEWEST_READINGS = 20  # from which to judge a sensor or a beacon
_MOST_BEACONS = 3  # that are singled out for each sensor
_SURE_SIGMAS = 3.0  # With a dozen calibrations, two sigmas would accuse every other robot.
_SHORTEST_GAP = 10.0  # seconds


def findings(run: Run) -> list[Finding]:
    """Return what stands out in a run, warnings first."""
    found = [*_accuracy(run), *_states(run), *_calibration(run), *_losses(run)]
    for name, log in run.sensors.items():
        components = components_of(log, start_of(run))
        if components:
            about = [
                *_noise(run, name, components),
                *_beacons(components),
                *_depth(run, name),
                *_gap(components[0].t, run.duration, "No readings"),
            ]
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
    inside = f"the truth is inside the 95% ellipse {score.inside_95:.0%} of the time"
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


def _losses(run: Run) -> Iterator[Finding]:
    for name, tally in run.health.items():
        if name in run.sensors and not tally.received:
            topic = run.settings.sensors[name].topic
            yield Finding("warning", f"{name}: No message came on {topic}.")
        total = tally.used + tally.dropped.total()
        for cause, count in tally.dropped.most_common():
            if (share := count / total) < 0.02:
                break
            what = "rejected as outliers" if cause == "outlier" else f"dropped ({cause})"
            text = f"{name}: {share:.0%} of the readings were {what}."
            yield Finding("warning" if share > 0.2 else "note", text)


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
    share = run.calibration.get(f"{name}.depth_share")
    if share is not None and share.value > max(0.5, _SURE_SIGMAS * share.sigma):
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
