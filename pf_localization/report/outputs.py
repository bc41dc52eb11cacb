"""Write a replay's files. They replace those of an earlier run together, or not at all."""

import json
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pf_localization.config.loading import described, flatten
from pf_localization.diagnosis.finding import Finding
from pf_localization.diagnosis.verdict import Verdict
from pf_localization.geometry.geodesy import TangentPlane
from pf_localization.geometry.transforms import to_euler
from pf_localization.replay.replay import Replay
from pf_localization.replay.run import ROW_FIELDS, Run
from pf_localization.report.accuracy import reliable_share
from pf_localization.report.geojson import degrees_of, write_geojson
from pf_localization.report.mcap import write_mcap
from pf_localization.report.page import write_report
from pf_localization.report.verdict import verdict
from pf_localization.smc.arrays import Floats
from pf_localization.support.atomic import atomic_write, staged_files

SUMMARY = "summary.json"
SUMMARY_VERSION = 1
OUTPUT_NAME = re.compile(
    r"(trajectory|smoothed|report|track|replay)(_\d+)?\.(csv|tum|html|geojson|mcap)"
)

_CSV = {
    **dict.fromkeys(("t", "x", "y", "z", "yaw"), "%.6f"),
    **dict.fromkeys(("var_x", "var_y", "cov_xy", "var_yaw"), "%.8g"),
    **dict.fromkeys(("roll", "pitch"), "%.6f"),
    "var_z": "%.8g",
}
_ON_EARTH = dict.fromkeys(("latitude", "longitude"), "%.9f")
_RELIABILITY = {"reliability": "%.6g"}  # last, so that every earlier column keeps its place
_TUM = dict.fromkeys(("t", "x", "y", "z"), "%.6f") | dict.fromkeys(("qx", "qy", "qz", "qw"), "%.9f")
_BYTES_PER_ROW = 150  # in any one table
_BYTES_PER_MCAP_ROW = 1500  # with its share of the clouds
_BYTES_PER_REPORT = 5_000_000
_ROWS_AT_ONCE = 5000


def expected_bytes(rows: int, smooth: bool, mcap: bool = False) -> int:
    """Return about how much space the outputs of a replay need."""
    return _BYTES_PER_REPORT + rows * (_BYTES_PER_ROW * (2 + smooth) + _BYTES_PER_MCAP_ROW * mcap)


def file_names(run: Run) -> dict[str, str]:
    """Return the names of a run's files by role. After a clock jump they are numbered from 2."""
    number = f"_{run.number}" if run.number > 1 else ""
    names = {"csv": f"trajectory{number}.csv", "tum": f"trajectory{number}.tum"}
    if run.smoothed is not None:
        names["smoothed"] = f"smoothed{number}.csv"
    if run.plane is not None:
        names["geojson"] = f"track{number}.geojson"
    if run.film is not None:
        names["mcap"] = f"replay{number}.mcap"
    return names | {"report": f"report{number}.html"}


def write_outputs(folder: Path, replay: Replay) -> list[Verdict]:
    """Write all files, and return the verdict on each run.

    Files that only an earlier replay into this folder had are removed.
    """
    verdicts = [verdict(run) for run in replay.runs]
    with staged_files(folder, lambda: _earlier_files(folder)) as stage:
        for run, judged in zip(replay.runs, verdicts, strict=True):
            names = file_names(run)
            plane = run.plane
            _write_csv(stage / names["csv"], run.rows, run.reliability, plane)
            _write_table(stage / names["tum"], {name: run.rows[name] for name in _TUM}, _TUM, " ")
            if run.smoothed is not None:
                _write_csv(stage / names["smoothed"], run.smoothed, run.reliability, plane)
            if plane is not None:
                write_geojson(stage / names["geojson"], run, plane)
            if run.film is not None:
                write_mcap(stage / names["mcap"], run)
            write_report(stage / names["report"], run, judged)
        with atomic_write(stage / SUMMARY) as file:
            json.dump(_finite(_summary(replay, verdicts)), file, indent=2)
            file.write("\n")
    return verdicts


def _summary(replay: Replay, verdicts: list[Verdict]) -> dict[str, Any]:
    """Return the content of summary.json. It has no timings, so a seed always gives the same."""
    plan, first = replay.plan, replay.runs[0]
    topics = {name: topic for topic, names in plan.routes.items() for name in names}
    inputs = {
        name: {
            "topic": topics.get(name),
            "received": tally.received,
            "used": tally.used,
            "dropped": dict(tally.dropped),
            "mended": dict(tally.notes),
        }
        for name, tally in first.health.items()
        if name in topics or name in first.settings.sensors
    }
    return {
        "format_version": SUMMARY_VERSION,
        "bag": plan.bag,
        "picked": plan.picked,
        "passed_over": plan.passed_over,
        "warnings": replay.warnings,
        "inputs": inputs,
        "datum": first.datum,
        "map_yaw": None if first.datum is None else first.map_yaw,
        "recoveries": first.recoveries,
        "runs": list(map(_run_summary, replay.runs, verdicts)),
        "parameters": {key: None for key, _, _ in described(first.settings)}
        | flatten(first.settings),
    }


def _run_summary(run: Run, judged: Verdict) -> dict[str, Any]:
    return {
        "files": file_names(run),
        "rows": len(run.rows),
        "start": float(run.rows["t"][0]),
        "end": float(run.rows["t"][-1]),
        "state": run.moments[-1].state,
        "reliability": {
            "median": float(np.median(run.reliability)),
            "final": float(run.reliability[-1]),
            "above_95": reliable_share(run),
        },
        "calibration": {name: learned._asdict() for name, learned in run.calibration.items()},
        "error": run.score and run.score.summary(),
        "smoothed_error": run.smoothed_score and run.smoothed_score.summary(),
        "verdict": {
            "level": judged.level,
            "text": " ".join([judged.headline, *judged.grounds]),
            "next": [step.text for step in judged.steps],
        },
        "findings": [_finding_summary(one, float(run.rows["t"][0])) for one in judged.findings],
    }


def _finding_summary(finding: Finding, start: float) -> dict[str, Any]:
    stamp, until = (t if t is None else round(start + t, 6) for t in (finding.t, finding.until))
    return {"level": finding.level, "text": finding.text, "stamp": stamp, "last_seen": until}


def _write_csv(
    path: Path, rows: np.ndarray, reliability: Floats, plane: TangentPlane | None
) -> None:
    columns: dict[str, Any] = {name: rows[name] for name in ROW_FIELDS}
    euler = to_euler((rows["qx"], rows["qy"], rows["qz"], rows["qw"]))
    columns |= zip(("roll", "pitch", "yaw"), euler, strict=True)
    if plane is not None:
        columns |= zip(_ON_EARTH, degrees_of([rows[axis] for axis in "xyz"], plane), strict=True)
    formats = _CSV | (_ON_EARTH if plane else {}) | _RELIABILITY
    _write_table(path, columns | {"reliability": reliability}, formats, ",")


def _write_table(
    path: Path, columns: Mapping[str, Floats], formats: Mapping[str, str], separator: str
) -> None:
    """Write the columns that have a format. Only a table with commas gets a heading."""
    line = separator.join(formats.values()) + "\n"
    with atomic_write(path) as file:
        if separator == ",":
            file.write(",".join(formats) + "\n")
        for start in range(0, len(columns["t"]), _ROWS_AT_ONCE):
            some = [columns[name][start : start + _ROWS_AT_ONCE].tolist() for name in formats]
            file.writelines(line % row for row in zip(*some, strict=True))


def _earlier_files(folder: Path) -> set[str]:
    """Trust only the earlier summary: a user may keep a copy of their own as trajectory_2.csv."""
    try:
        runs = json.loads((folder / SUMMARY).read_bytes())["runs"]
        return {
            name for run in runs for name in run["files"].values() if OUTPUT_NAME.fullmatch(name)
        }
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return set()


def _finite(value: Any) -> Any:
    """Put null for NaN and infinity, which JSON lacks."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
