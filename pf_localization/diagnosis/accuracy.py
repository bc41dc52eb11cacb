"""What the ground truth says of a run."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from pf_localization.diagnosis.finding import Finding
from pf_localization.diagnosis.wording import metres, share

HONEST, DISHONEST = 0.8, 0.5  # shares of the truth inside the 95% bound


class Accuracy(NamedTuple):
    """The errors in the plane, in metres, with times in seconds after the start."""

    rmse: float
    largest: float
    largest_at: float
    shift: tuple[float, float]  # the mean error in x and y
    inside: float  # the share of the truth inside the 95% ellipse
    far_off: float  # the share that is far outside it
    furthest_at: float  # when it is furthest outside
    checked: float  # the share of the time that the truth covers


def accuracy_findings(accuracy: Accuracy) -> Iterator[Finding]:
    """Name the largest error, and judge the covariance."""
    yield Finding("note", f"The largest error is {metres(accuracy.largest)}.", accuracy.largest_at)
    inside = f"the truth is inside the 95% ellipse {share(accuracy.inside)} of the time"
    if accuracy.inside < HONEST:
        text = f"The filter is too sure of itself: {inside}."
        yield Finding("warning", text, accuracy.furthest_at)
    elif accuracy.inside > 0.995:
        yield Finding("note", f"The covariance is on the safe side: {inside}.")
    else:
        yield Finding("good", f"The covariance is honest: {inside}.")
    x, y = accuracy.shift
    if accuracy.inside < DISHONEST and math.hypot(x, y) > 0.9 * accuracy.rmse:
        yield Finding(
            "warning",
            f"Most of the error is a constant shift of {x:+.2f} m in x and {y:+.2f} m in y. "
            "The filter may be at a place that looks alike, or the truth may have another origin "
            "than the map. Check both.",
        )
