"""Whether a scan was taken at a pose.

A beam that ends early may have met a person, and says little. One that passes through a wall
speaks against the pose. One that ends outside the map says nothing.
"""

from typing import NamedTuple

from pf_localization.sensors.scan.matching import sharp_likeness
from pf_localization.sensors.scan.overlay import Overlay
from pf_localization.smc.arrays import Floats

LEAST_POINTS = 12  # that must lie on walls
CONVINCING = 0.7  # a score at which no better pose is looked for
UNMAPPED_SCORE = 0.6  # of a beam outside the map, where the robot may be there too

_LEAST_FITTING, _MOST_CROSSING = 0.06, 0.15  # shares of the beams of which the map knows
_CROSSING_PER_FITTING = 0.25
_LEAST_MAPPED = 0.25


class Verdict(NamedTuple):
    """A scan may neither fit nor contradict."""

    fits: bool
    contradicts: bool
    score: float  # 1 at best
    fitting: float = 0.0  # the share of the beams that end on walls

    def doubted(self) -> "Verdict":
        """Return this for a fit that may be chance, and must not speak for its cloud."""
        return self._replace(fits=False, score=min(self.score, UNMAPPED_SCORE))


def judge(overlay: Overlay, poses: Floats, is_alone: bool) -> Verdict:
    """Judge the best of (K, 3) poses. A lidar that `is_alone` expects to stay in its map."""
    tally, count = overlay.tally(poses), len(overlay.ends)
    scores = sharp_likeness(overlay, poses) - tally.crossing
    scores += 0.0 if is_alone else UNMAPPED_SCORE * tally.unmapped
    best = scores.argmax()
    fitting, crossing, unmapped = (float(shares[best]) for shares in tally)
    mapped = 1 - unmapped
    most_crossing = min(_MOST_CROSSING * mapped, _CROSSING_PER_FITTING * fitting)
    agrees = fitting >= _LEAST_FITTING * mapped and crossing <= most_crossing
    fits = agrees and fitting * count >= LEAST_POINTS
    sees_map = mapped >= _LEAST_MAPPED and mapped * count >= LEAST_POINTS
    contradicts = not agrees if sees_map else is_alone and not fits
    return Verdict(fits, contradicts, float(scores[best]), fitting)
