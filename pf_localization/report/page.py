"""Put the template, the style, the scripts and a run's data together in one file."""

import base64
import hashlib
import html
import json
from datetime import datetime, timezone
from pathlib import Path
from string import Template

import numpy as np

from pf_localization.diagnosis.verdict import Verdict
from pf_localization.diagnosis.wording import clock, figure, metres, share
from pf_localization.replay.run import Run
from pf_localization.report.accuracy import heading_errors, position_bound
from pf_localization.report.moments import stops_of
from pf_localization.report.scene import scene
from pf_localization.report.sections import sections
from pf_localization.report.series import start_of
from pf_localization.support.atomic import atomic_write

SCRIPTS = ("drawing.js", "charts.js", "scans.js", "map.js", "layers.js", "page.js")
_CALENDAR_STAMPS = (1e9, 1e10)  # Other stamps count from a boot, or the start of a simulation.


def write_report(path: Path, run: Run, judged: Verdict) -> None:
    """Write the page for a run."""
    folder = Path(__file__).parent
    template, style, *scripts = (
        (folder / name).read_text(encoding="utf-8") for name in ("page.html", "page.css", *SCRIPTS)
    )
    script = "\n".join(scripts)
    stops = stops_of(run, [*judged.steps, *judged.findings])
    data = {
        "subtitle": _subtitle(run),
        "start": start_of(run),
        "duration": max(run.duration, 0.1),
        "figures": _figures(run),
        "verdict": {"level": judged.level, "grounds": " ".join(judged.grounds)},
        "steps": [step._asdict() for step in judged.steps],
        "findings": [finding._asdict() for finding in judged.others],
        "scene": scene(run, stops, judged.findings),
        "sections": sections(run, stops, judged.findings),
    }
    page = Template(template).substitute(
        title=html.escape(_title(run)),
        headline=html.escape(judged.headline),
        style=style,
        script=script,
        script_hash="sha256-" + base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        # Without a "<", no name from a bag can close the element that holds the data.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
    )
    with atomic_write(path, "wb") as file:
        file.write(page.encode("utf-8", errors="replace"))


def _title(run: Run) -> str:
    bag = Path(run.bag)
    name = "/".join(bag.parts[-2:]) if bag.name == "bag" else bag.name
    return (name or "Replay") + (f", part {run.number}" if run.number > 1 else "")


def _subtitle(run: Run) -> str:
    settings, start = run.settings, start_of(run)
    fewest, most = (pick(moment.particles for moment in run.all_moments) for pick in (min, max))
    parts = [
        f"{settings.base_frame} in {settings.map_frame}",
        f"{settings.motion.model} motion",
        f"{most:,} particles" if fewest == most else f"{fewest:,} to {most:,} particles",
    ]
    if _CALENDAR_STAMPS[0] < start < _CALENDAR_STAMPS[1]:
        parts.insert(0, f"{datetime.fromtimestamp(start, timezone.utc):%Y-%m-%d %H:%M} UTC")
    if run.datum is not None:
        parts.append(f"origin at {run.datum[0]:.6f}°, {run.datum[1]:.6f}°")
    return " · ".join(parts)


def _figures(run: Run) -> list[tuple[str, str]]:
    figures = [("Duration", clock(run.duration))]
    if run.score is not None:
        figures.append(("Error (RMSE)", metres(run.score.rmse)))
        if run.smoothed_score is not None:
            figures.append(("Smoothed", metres(run.smoothed_score.rmse)))
        figures.append(("Truth in 95% ellipse", share(run.score.inside_95)))
    if (headings := heading_errors(run)) is not None:
        figures.append(("Heading (RMSE)", figure(np.sqrt(np.mean(headings.sizes**2)), "°")))
    figures.append(("Typical 95% bound", metres(float(np.median(position_bound(run.rows))))))
    tallies = [tally for name, tally in run.health.items() if name in run.sensors]
    used = sum(tally.used for tally in tallies)
    if total := used + sum(tally.dropped.total() for tally in tallies):
        figures.append(("Measurements used", f"{used / total:.0%} of {total:,}"))
    return figures
