"""Whether to trust a run, on what grounds, and what to do next.

Only ground truth earns a good verdict. Without it, a filter that agrees with its sensors may
still be wrong together with them.
"""

import itertools
import math
import re
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from pf_localization.diagnosis.finding import Finding
from pf_localization.diagnosis.wording import figure, share
from pf_localization.replay.run import Run
from pf_localization.report.accuracy import heading_errors, position_bound
from pf_localization.report.findings import findings
from pf_localization.report.scan_fit import scan_findings
from pf_localization.report.series import start_of
from pf_localization.support.health import InputHealth

MOST_STEPS = 3

Trust = Literal["good", "unchecked", "caution", "bad"]

_FEWEST_READINGS = 10
_LEAST_TRACKED = 0.8  # of the time
_HALF = 0.5  # of the time, for which a run must be tracked, aided by sensors, or checked
_LONG_SILENCE = 30.0  # seconds without a position from any sensor
_TRUTH_GAP = (20.0, 0.1)  # seconds, or a share of the run, that go unchecked
_HONEST, _DISHONEST = 0.8, 0.5  # shares of the truth inside the 95% bound
_FAR = 3.0  # times the 95% bound
_MOST_SEARCHES = 2
_RARE = 0.02  # of an input's readings, or of the true positions
_ROUTINE = ("outlier", "no pose yet", "recovered")  # `findings` judges how many there were
_ADVICE = re.compile(
    r"[.:;,] (check|set|raise|lower|publish|give|run|use|move|correct|measure|survey|remove)\b",
    re.IGNORECASE,
)


class Verdict(NamedTuple):
    """`steps` are the first things to do. `findings` has all that stood out, warnings first."""

    level: Trust
    headline: str
    grounds: list[str]
    steps: list[Finding]
    findings: list[Finding]

    @property
    def others(self) -> list[Finding]:
        """The findings that are not among the steps."""
        return [one for one in self.findings if one not in self.steps]

    def lines(self) -> list[str]:
        """Return the verdict for a terminal."""
        steps = [f"  {number}. {step.text}" for number, step in enumerate(self.steps, start=1)]
        grounds = [f"  {ground}" for ground in self.grounds]
        return [f"Verdict: {self.headline}", *grounds, *(["Next:", *steps] if steps else [])]


class _Facts(NamedTuple):
    tracked: float  # the share of the time with one pose that the sensors agree with
    first_loss: float | None  # seconds after the start
    searches: int
    readings: int  # that were used, of sensors that give a position
    aided: float  # the share of the time outside their long silences
    checked: float  # the share of the time that the truth covers
    far_off: float  # the share of the truth that is far outside the bound
    worst: float | None  # when it is furthest outside
    heading_inside: float  # the share of the true headings inside the 95% bound; 1 with none


def verdict(run: Run) -> Verdict:
    """Judge a run."""
    found, facts = _all_findings(run), _facts(run)
    problems = [one for one in found if one.level == "warning"]
    steps = [one for one in problems if _ADVICE.search(one.text)]
    error = figure(run.score.rmse, "m") if run.score and facts.checked >= _HALF else ""
    if trouble := next(_troubles(run, facts), None):
        level, headline, advice = trouble
        steps = [*steps[: MOST_STEPS - 1], advice]
    elif problems:
        count = "one thing needs" if len(problems) == 1 else f"{len(problems)} things need"
        level, headline = (
            "caution",
            f"{count.capitalize()} attention, and the accuracy is unchecked.",
        )
        if error:
            headline = f"Localized to {error} RMS, but {count} attention."
        steps += [one for one in problems if one not in steps]
    elif not error:
        level, headline = "unchecked", "No fault was found, but the accuracy is unchecked."
        steps = [
            _do("To measure the error, replay with --truth and a reference for the whole run.")
        ]
    else:
        level, headline = "good", f"Localized to {error} RMS, within the claimed uncertainty."
    if not (trouble or problems):  # Else what was calibrated may only be making up for a fault.
        steps += [one for one in found if one.level == "note" and _ADVICE.search(one.text)]
    return Verdict(level, headline, list(_grounds(run, facts)), steps[:MOST_STEPS], found)


def _all_findings(run: Run) -> list[Finding]:
    found = [*findings(run), *scan_findings(run)]
    found += [
        Finding("warning", text)
        for text in run.warnings
        if _matters(run, text) and not any(text in one.text for one in found)
    ]
    return sorted(found, key=lambda finding: ("warning", "good", "note").index(finding.level))


def _troubles(run: Run, facts: _Facts) -> Iterator[tuple[Trust, str, Finding]]:
    """Yield what is wrong with the run as a whole, worst first, each with its advice."""
    last, inside = run.moments[-1].state, run.score.inside_95 if run.score else 1.0
    unused = _do("See under Inputs in the report how many readings came, and why any were dropped.")
    was_lost = run.recoveries > 0 or facts.first_loss is not None
    hint = "" if run.settings.initial_pose else ", or set `initial_pose`"
    search = _do(f"Record more driving with the sensors in view{hint}.")
    loss = _do(
        "Unless the robot was carried, an input is at fault: see in the report which residuals "
        "grow before the pose is lost.",
        facts.first_loss,
    )
    if was_lost:
        search = loss
    elif facts.searches > _MOST_SEARCHES:
        search = _do(
            "The filter settles and loses its hold again. Check the odometry's and the gyro's "
            "units and signs, and each sensor's sigma."
        )
    tune = _do(
        "Check the truth's frame and clock, and the residuals for a sensor that is off. "
        "Only then fit the noise with `tune --truth`.",
        facts.worst,
    )
    if last == "dead_reckoning" or not facts.readings:
        add = _do("Add a sensor of position: `pf-localization init BAG` lists what the bag offers.")
        if any("map_file" in warning for warning in run.warnings):
            add = _do("Set `map_file` to a map of the place, so that the lidar can be used.")
        text = "Not localized: no sensor corrected the position, so it drifts with the odometry."
        yield "bad", text, add if last == "dead_reckoning" else unused
    if last == "lost":
        yield "bad", "Not localized: the run ends with the robot lost.", loss
    if last != "tracking":
        yield "bad", "Not localized: the run ends before the filter settles on one pose.", search
    if inside < _DISHONEST:
        yield "bad", "Do not trust this run: the pose is further off than the filter claims.", tune
    if was_lost and facts.tracked < _HALF:
        yield "bad", "Do not trust this run: the robot was lost for most of it.", loss
    if was_lost:
        yield "caution", "Trust only parts of this run: the robot was lost on the way.", loss
    if facts.tracked < _LEAST_TRACKED:
        yield "caution", "Trust only parts of this run: the pose was long in doubt.", search
    if facts.readings < _FEWEST_READINGS:
        yield "caution", "Too few readings were used to judge this run.", unused
    if facts.aided < _HALF:
        yield "caution", "Most of this run is dead reckoning, with no usable reading.", unused
    if inside < _HONEST:
        yield "caution", "The filter is too sure of its position.", tune
    if facts.far_off > _RARE:
        yield "caution", "At times the pose is far outside what the filter claims.", tune
    if facts.heading_inside < _HONEST:
        text = f"Check that the truth has the heading of {run.settings.base_frame}, and then"
        yield "caution", "The filter is too sure of its heading.", _do(f"{text} each `rotation`.")


def _do(text: str, t: float | None = None) -> Finding:
    return Finding("note", text, t)


def _grounds(run: Run, facts: _Facts) -> Iterator[str]:
    if facts.readings:
        text = f"The filter was tracking for {share(facts.tracked)} of the time"
        if facts.aided < 1:
            text += f", and no sensor gave a position for {share(1 - facts.aided)}"
        yield text + "."
    bound = position_bound(run.rows)
    yield (
        f"It claims to be within {figure(float(np.median(bound)), 'm')} typically, "
        f"and {figure(float(bound.max()), 'm')} at worst (95%)."
    )
    if run.score is None:
        if facts.readings:
            yield "No truth checks that claim: an error that all readings share would not show."
        return
    text = (
        f"The truth is {figure(run.score.rmse, 'm')} RMS away, "
        f"{figure(float(run.score.errors.max()), 'm')} at most, "
        f"and inside the 95% ellipse {share(run.score.inside_95)} of the time."
    )
    yield text + (f" It covers {share(facts.checked)} of the run." if facts.checked < 0.9 else "")
    if facts.heading_inside < _HONEST:
        yield f"The true heading is in the 95% bound {share(facts.heading_inside)} of the time."


def _facts(run: Run) -> _Facts:
    moments, start = run.all_moments, start_of(run)
    states = np.array([moment.state for moment in moments])
    seconds = np.diff([*(moment.t for moment in moments), run.rows["t"][-1] + 1e-6])
    samples = (one for log in run.sensors.values() if log.finds_position for one in log.samples)
    # A scan that sees no wall is not rejected, but measures nothing.
    used = [one.t for one in samples if one.used and min(one.sigmas, default=math.inf) < math.inf]
    headings, far_off, worst = heading_errors(run), 0.0, None
    if run.score is not None:
        bounds = np.interp(run.score.t, run.rows["t"], position_bound(run.rows))
        ratios = run.score.errors / np.maximum(bounds, 1e-9)
        far_off, worst = float(np.mean(ratios > _FAR)), float(run.score.t[ratios.argmax()]) - start
    truth_gap = min(_TRUTH_GAP[0], _TRUTH_GAP[1] * run.duration)
    return _Facts(
        tracked=float(np.average(states == "tracking", weights=seconds)),
        first_loss=next((moment.t - start for moment in moments if moment.state == "lost"), None),
        searches=sum(state == "searching" for state, _ in itertools.groupby(states)),
        readings=len(used),
        far_off=far_off,
        worst=worst,
        aided=_covered(np.array(used) - start, run.duration, _LONG_SILENCE),
        checked=_covered(run.score.t - start, run.duration, truth_gap) if run.score else 0.0,
        heading_inside=1.0 if headings is None else float(headings.inside.mean()),
    )


def _covered(t: np.ndarray, duration: float, longest_gap: float) -> float:
    """Return the share of the run that lies outside long gaps between the times."""
    gaps = np.diff(np.sort(np.r_[0.0, t.clip(0.0, duration), duration]))
    # The times may be a sample, which thins out as the run gets longer.
    long = gaps > max(longest_gap, duration / 200)
    return 1 - float(gaps[long].sum()) / max(duration, 1e-6)


def _matters(run: Run, warning: str) -> bool:
    """Tell a fault from what befalls a few readings of any healthy robot."""
    name, cause = run.causes.get(warning, ("", ""))
    tally = run.health.get(name, InputHealth())
    dropped = tally.dropped[cause]
    is_rare = 0 < dropped < _RARE * (tally.used + tally.dropped.total())
    return cause not in _ROUTINE and not is_rare
