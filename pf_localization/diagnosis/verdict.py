"""Whether to trust a run, on what grounds, and what to do next.

Only ground truth earns a good verdict. Without it, a filter that agrees with its sensors may
still be wrong together with them.
"""

import re
from collections.abc import Iterator
from typing import Literal, NamedTuple

from pf_localization.config.settings import Settings
from pf_localization.diagnosis.accuracy import DISHONEST, HONEST, Accuracy
from pf_localization.diagnosis.course import RELIABLE, Course, how_to_settle
from pf_localization.diagnosis.finding import Finding
from pf_localization.diagnosis.wording import figure, metres, share

MOST_STEPS = 3

Trust = Literal["good", "unchecked", "caution", "bad"]

_FEWEST_READINGS = 10
_LEAST_TRACKED = 0.8  # of the time
_HALF = 0.5  # of the time, for which a run must be tracked, reliable, aided by sensors, or checked
_MOST_SEARCHES = 2
_RARE = 0.02  # of the true positions
_ADVICE = re.compile(
    r"[.:;,] (check|set|raise|lower|publish|give|run|use|move|correct|measure|survey|remove"
    r"|multiply)\b",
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


class Facts(NamedTuple):
    """What is known of a run as a whole."""

    settings: Settings
    course: Course
    readings: int  # that were used, of sensors that give a position
    aided: float  # the share of the time outside their long silences
    reliable: float  # the share of the poses whose reliability is over `RELIABLE`
    bounds: tuple[float, float]  # the median and the largest 95% bound, in metres
    lacks_map: bool  # whether there is a lidar that could be used with one
    accuracy: Accuracy | None  # None without truth
    heading_inside: float  # the share of the true headings inside the 95% bound; 1 with none


def judge(facts: Facts, found: list[Finding]) -> Verdict:
    """Judge a run, and pick the first things to do from its findings."""
    problems = [one for one in found if one.level == "warning"]
    steps = [one for one in problems if _ADVICE.search(one.text)]
    accuracy = facts.accuracy
    error = figure(accuracy.rmse, "m") if accuracy and accuracy.checked >= _HALF else ""
    if trouble := next(_troubles(facts), None):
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
    return Verdict(level, headline, list(_grounds(facts)), steps[:MOST_STEPS], found)


def _troubles(facts: Facts) -> Iterator[tuple[Trust, str, Finding]]:
    """Yield what is wrong with the run as a whole, worst first, each with its advice."""
    course, accuracy = facts.course, facts.accuracy
    last, was_lost, tracked = course.last, course.was_lost, course.share("tracking")
    inside = accuracy.inside if accuracy else 1.0
    unused = _do("See under Inputs in the report how many readings came, and why any were dropped.")
    search = _do(how_to_settle(course, facts.settings))
    loss = _do(
        "The robot may have been carried, the place may have changed, or an input may be at "
        "fault. See in the report which residuals grow before the pose is lost.",
        min(course.starts("lost"), default=None),
    )
    if course.misfits:
        unused = loss = search
    elif was_lost:
        search = loss
    elif len(course.starts("searching")) > _MOST_SEARCHES:
        search = _do(
            "The filter settles and loses its hold again. Check the odometry's and the gyro's "
            "units and signs, and each sensor's sigma."
        )
    tune = _do(
        "Check the truth's frame and clock, and the residuals for a sensor that is off. "
        "Only then fit the noise with `tune --truth`.",
        accuracy.furthest_at if accuracy else None,
    )
    if last == "dead_reckoning" or not facts.readings:
        add = _do("Add a sensor of position: `pf-localization init BAG` lists what the bag offers.")
        if facts.lacks_map:
            add = _do("Set `map_file` to a map of the place, so that the lidar can be used.")
        text = "Not localized: no sensor corrected the position, so it drifts with the odometry."
        yield "bad", text, add if last == "dead_reckoning" else unused
    if last == "lost":
        yield "bad", "Not localized: the run ends with the robot lost.", loss
    if last != "tracking":
        yield "bad", "Not localized: the run ends before the filter settles on one pose.", search
    if inside < DISHONEST:
        text = "Do not trust this run: the pose is further off than the filter claims."
        yield "bad", text, loss if was_lost or course.misfits else tune
    if was_lost and tracked < _HALF:
        yield "bad", "Do not trust this run: the robot was lost for most of it.", loss
    if was_lost:
        yield "caution", "Trust only parts of this run: the robot was lost on the way.", loss
    if tracked < _LEAST_TRACKED or facts.reliable < _HALF <= facts.aided:
        yield "caution", "Trust only parts of this run: the pose was long in doubt.", search
    if facts.readings < _FEWEST_READINGS:
        yield "caution", "Too few readings were used to judge this run.", unused
    if facts.aided < _HALF:
        yield "caution", "Most of this run is dead reckoning, with no usable reading.", unused
    if inside < HONEST:
        yield "caution", "The filter is too sure of its position.", tune
    if accuracy and accuracy.far_off > _RARE:
        yield "caution", "At times the pose is far outside what the filter claims.", tune
    if facts.heading_inside < HONEST:
        text = f"Check that the truth has the heading of {facts.settings.base_frame}, and then"
        yield "caution", "The filter is too sure of its heading.", _do(f"{text} each `rotation`.")


def _do(text: str, t: float | None = None) -> Finding:
    return Finding("note", text, t)


def _grounds(facts: Facts) -> Iterator[str]:
    if facts.readings:
        text = f"The filter was tracking for {share(facts.course.share('tracking'))} of the time"
        if facts.aided < 1:
            text += f", and no sensor gave a position for {share(1 - facts.aided)}"
        yield text + "."
        if facts.reliable < _LEAST_TRACKED:
            yield f"{share(facts.reliable)} of the poses have a reliability over {RELIABLE:.0%}."
    typical, worst = (figure(bound, "m") for bound in facts.bounds)
    yield f"It claims to be within {typical} typically, and {worst} at worst (95%)."
    if (truth := facts.accuracy) is None:
        if facts.readings:
            yield "No truth checks that claim: an error that all readings share would not show."
        return
    text = (
        f"The truth is {figure(truth.rmse, 'm')} RMS away, {metres(truth.largest)} at most, "
        f"and inside the 95% ellipse {share(truth.inside)} of the time."
    )
    yield text + (f" It covers {share(truth.checked)} of the run." if truth.checked < 0.9 else "")
    if facts.heading_inside < HONEST:
        yield f"The true heading is in the 95% bound {share(facts.heading_inside)} of the time."
