"""What the map shows: tracks, beacons, measurements, and the cloud at each kept moment."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pf_localization.diagnosis.finding import Finding
from pf_localization.diagnosis.scan_fit import poor_stretches
from pf_localization.geometry.transforms import yaw_of
from pf_localization.replay.run import Run, SensorLog
from pf_localization.replay.scans import ON_WALL
from pf_localization.report.moments import moments, packed
from pf_localization.report.occupancy import picture
from pf_localization.report.series import (
    at_random,
    evenly,
    headings,
    rounded,
    sensor_colour,
    settled_fits,
    start_of,
)
from pf_localization.smc.arrays import Floats, Indices

MOST_TRACK_POINTS = 6000
MOST_SCAN_POINTS = 200_000  # of all lidars and moments together
MOST_MARKS = 12_000  # of all sensors together
LONGEST_NAME = 40


def scene(run: Run, stops: Floats, findings: Sequence[Finding]) -> dict[str, Any]:
    """Return the data for map.js: metres in the map, and seconds after the start."""
    start, drawn = start_of(run), evenly(len(run.rows), MOST_TRACK_POINTS)
    rows = run.rows[drawn]
    estimate = np.column_stack([rows["t"] - start, rows["x"], rows["y"]])
    truth = np.empty((0, 3))
    if run.truth is not None:
        truth = np.column_stack([run.truth.t - start, run.truth.positions[:, :2]])
        truth = truth[(truth[:, 0] >= 0) & (truth[:, 0] <= run.duration)]
    smoothed = np.empty((0, 3))
    if run.smoothed is not None:
        smoothed = np.column_stack([estimate[:, 0], *(run.smoothed[axis][drawn] for axis in "xy")])
    beacons = run.settings.beacons
    numbers = {name: number for number, name in enumerate(beacons)}
    logs = [(n, name, log) for n, (name, log) in enumerate(run.sensors.items()) if log.samples]
    seen = {sample.beacon for _, _, log in logs for sample in log.samples} & beacons.keys()
    doubted = {one.beacon: one.place for one in findings if one.beacon and one.place}
    places = np.reshape([*(beacons[name][:2] for name in seen), *doubted.values()], (-1, 2))
    return {
        "bounds": _bounds(np.vstack([estimate[:, 1:], truth[:, 1:], places, _walls_seen(run)])),
        "grid": run.grid and picture(run.grid),
        "lidars": [
            {"name": name, "colour": sensor_colour(number)} | _scans(run, name)
            for number, name in enumerate(run.sensors)
            if name in run.scans
        ],
        "recent": max(1.5, run.duration / len(run.moments)),
        "estimate": _track(estimate) | {"unsure": _unsure(run, estimate[:, 0])},
        "truth": _track(truth),
        "smoothed": _track(smoothed),
        "odometry": _odometry(run, drawn),
        "beacons": [
            {"name": name[:LONGEST_NAME], "x": round(at[0], 3), "y": round(at[1], 3)}
            | ({"seems": rounded(doubted[name], 3)} if name in doubted else {})
            for name, at in beacons.items()
        ],
        "sensors": [
            {"name": name, "colour": sensor_colour(number)}
            | _marks(log, start, numbers, MOST_MARKS // len(logs))
            for number, name, log in logs
            if name not in run.scans
        ],
        "moments": moments(run, stops),
    }


def _bounds(points: Floats) -> list[float]:
    """Return left, bottom, right and top, with some room even for a robot that never moved."""
    return [*(points.min(axis=0) - 0.1).tolist(), *(points.max(axis=0) + 0.1).tolist()]


def _walls_seen(run: Run) -> Floats:
    """Return two corners of the part of the map that the lidars saw, but for long glimpses."""
    scans = [scan for moment in run.moments for scan in moment.scans.values()]
    points = np.vstack([np.empty((0, 2)), *(scan.points[scan.kinds == ON_WALL] for scan in scans)])
    return np.quantile(points, [0.005, 0.995], axis=0) if len(points) else points


def _scans(run: Run, name: str) -> dict[str, Any]:
    kept = {scan.t: scan for moment in run.all_moments if (scan := moment.scans.get(name))}
    most = MOST_SCAN_POINTS // (len(run.scans) * max(len(kept), 1)) + 1
    scans = [kept[t] for t in sorted(kept)]
    stretches = poor_stretches(settled_fits(run, run.scans[name]))
    picks = [evenly(len(scan.kinds), most) for scan in scans]
    return {
        "t": rounded([scan.t - start_of(run) for scan in scans], 3),
        "scans": [
            packed(s.points[some], s.kinds[some]) for s, some in zip(scans, picks, strict=True)
        ],
        "poor": [rounded(part[[0, -1], 0], 2) for part in stretches],
    }


def _track(points: Floats) -> dict[str, Any]:
    t, x, y = points[evenly(len(points), MOST_TRACK_POINTS)].T
    return {"t": rounded(t, 2), "x": rounded(x, 3), "y": rounded(y, 3)}


def _odometry(run: Run, drawn: Indices) -> dict[str, Any]:
    """Lay the raw odometry on the estimate, where the heading is first about as sure as it gets."""
    if run.odometry is None:
        return _track(np.empty((0, 3)))
    rows, odometry = run.rows, run.odometry
    tracking = next((moment.row for moment in run.all_moments if moment.state != "searching"), 0)
    variances = rows["var_yaw"][tracking:]
    row = tracking + int(np.argmax(variances <= 2 * np.median(variances)))
    turn = np.exp(1j * (headings(rows[row]) - yaw_of(tuple(odometry[row, 3:]))))
    places = (odometry[drawn, :2] - odometry[row, :2]) @ (1, 1j) * turn + complex(
        rows["x"][row], rows["y"][row]
    )
    track = np.column_stack([rows["t"][drawn] - start_of(run), places.real, places.imag])
    return _track(track) | {"from": float(rows["t"][row]) - start_of(run)}


def _unsure(run: Run, t: Floats) -> list[int]:
    """Return 1 for each point of the track at which the filter was searching or lost."""
    times = [moment.t - start_of(run) for moment in run.all_moments]
    unsure = [float(moment.state in ("searching", "lost")) for moment in run.all_moments]
    return np.ceil(np.interp(t, times, unsure)).astype(int).tolist()


def _marks(log: SensorLog, start: float, beacons: dict[str, int], most: int) -> dict[str, Any]:
    samples = [log.samples[index] for index in at_random(len(log.samples), most)]
    samples.sort(key=lambda sample: sample.t)
    x, y, _ = np.array([sample.mark or (np.nan,) * 3 for sample in samples]).T
    return {
        "t": rounded([sample.t - start for sample in samples], 2),
        "x": rounded(x, 3),
        "y": rounded(y, 3),
        "used": [int(sample.used) for sample in samples],
        "beacon": [beacons.get(sample.beacon, -1) for sample in samples],
        "rings": [name for name, _ in log.components] == ["range"],
    }
