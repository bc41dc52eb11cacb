"""Find out whether a lidar lists its beams against time, as RPLIDAR, YDLIDAR and LD19 do.

In a turn, the wrong order bends a scan twice as far as no correction would. So a scan is matched
in both orders, each from the prior: the best pose for one is no fair start for the other. The log
odds add up from scan to scan, as in Wald's sequential test.
"""

from collections.abc import Callable

import numpy as np

from pf_localization.sensors.model import Prior, in_plane
from pf_localization.sensors.scan.fix import Fix
from pf_localization.sensors.scan.matching import NATS, sharp_likeness
from pf_localization.sensors.scan.overlay import Overlay
from pf_localization.sensors.scan.reading import Scan

BEAM_ORDER = "beam order"

_TELLING_TURN = 0.02  # radians in a sweep, which bend a wall 5 m away by two cells
_DECISIVE = 12.0  # nats
_MOST_AT_ONCE = 3.0  # so that it takes several scans


def against_time(scan: Scan) -> Scan:
    """Return a scan whose last beam was measured first."""
    return scan._replace(delays=-scan.delays)


def in_likelier_order(
    scan: Scan, prior: Prior, matched: Callable[[Scan], tuple[Overlay, Fix]]
) -> Fix:
    """Match a scan, in the other order too while that is open, or if it does not fit."""
    (overlay, fix), last = matched(scan), prior.last_prepared
    rate = prior.twist.angular[2] if prior.twist else 0.0
    odds = 0.0 if last is None else last.other_order
    turn = 2 * abs(rate) * np.abs(scan.delays).max(initial=0.0)
    if turn < _TELLING_TURN or (odds <= -_DECISIVE and _fits(fix)):
        return fix._replace(other_order=odds)
    other_overlay, other = matched(against_time(scan))
    if _fits(fix) or _fits(other):
        nats = NATS * (_likeness(other_overlay, other, prior) - _likeness(overlay, fix, prior))
        odds = max(odds + min(max(nats, -_MOST_AT_ONCE), _MOST_AT_ONCE), -_DECISIVE)
    if odds > _DECISIVE:  # The scans to come will be turned round, and their other order is this.
        return other._replace(fit=other.fit._replace(shows=BEAM_ORDER), other_order=-_DECISIVE)
    return (other if odds > 0 else fix)._replace(other_order=odds)


def _fits(fix: Fix) -> bool:
    return fix.pose is not None and fix.fit.lenient > 0


def _likeness(overlay: Overlay, fix: Fix, prior: Prior) -> float:
    pose = in_plane(prior)[0] if fix.pose is None else fix.pose
    return float(sharp_likeness(overlay, pose[None])[0])
