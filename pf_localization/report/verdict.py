"""Gather the facts of a run, for `diagnosis` to judge."""

import math

import numpy as np

from pf_localization.diagnosis.verdict import Facts, Verdict, judge
from pf_localization.replay.run import Run
from pf_localization.report.accuracy import (
    accuracy_of,
    heading_errors,
    position_bound,
    reliable_share,
)
from pf_localization.report.findings import course_of, findings
from pf_localization.report.series import covered, start_of

_LONG_SILENCE = 30.0  # seconds without a position from any sensor


def verdict(run: Run) -> Verdict:
    """Judge a run."""
    samples = (one for log in run.sensors.values() if log.finds_position for one in log.samples)
    # A scan that sees no wall is not rejected, but measures nothing.
    used = [one.t for one in samples if one.used and min(one.sigmas, default=math.inf) < math.inf]
    bound, headings = position_bound(run.rows), heading_errors(run)
    facts = Facts(
        run.settings,
        course_of(run),
        readings=len(used),
        aided=covered(np.array(used) - start_of(run), run.duration, _LONG_SILENCE),
        reliable=reliable_share(run),
        bounds=(float(np.median(bound)), float(bound.max())),
        lacks_map=any("map_file" in warning for warning in run.warnings),
        accuracy=accuracy_of(run),
        heading_inside=1.0 if headings is None else float(headings.inside.mean()),
    )
    return judge(facts, findings(run))
