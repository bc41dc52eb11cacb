"""A run's tracks on Earth, as GeoJSON (RFC 7946)."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from pf_localization.geometry.geodesy import TangentPlane
from pf_localization.replay.run import Run
from pf_localization.smc.arrays import Floats
from pf_localization.support.atomic import atomic_write

_STEP = 0.1  # metres of travel between points


def write_geojson(path: Path, run: Run, plane: TangentPlane) -> None:
    """Write a line for the estimate, and for the smoothed track and the truth if there are any."""
    tracks = {
        name: (rows["t"], np.column_stack([rows[axis] for axis in "xyz"]))
        for name, rows in (("estimate", run.rows), ("smoothed", run.smoothed))
        if rows is not None
    }
    if run.truth is not None and run.score is not None:
        scored = (run.truth.t >= run.score.t[0]) & (run.truth.t <= run.score.t[-1])
        tracks["truth"] = run.truth.t[scored], run.truth.positions[scored]
    features = [
        {
            "type": "Feature",
            "properties": {"name": name, "start": float(t[0]), "end": float(t[-1])},
            "geometry": _line(positions, plane),
        }
        for name, (t, positions) in tracks.items()
    ]
    collection = {"type": "FeatureCollection", "features": features}
    with atomic_write(path) as file:
        file.write(json.dumps(collection, separators=(",", ":")) + "\n")


def degrees_of(positions: Any, plane: TangentPlane) -> tuple[Floats, Floats]:
    """Return the latitudes and longitudes of three arrays: x, y and z."""
    latitudes, longitudes, _ = plane.to_geodetic(*positions)
    return np.atleast_1d(latitudes), np.atleast_1d(longitudes)


def _line(positions: Floats, plane: TangentPlane) -> dict[str, Any]:
    travel = np.cumsum(np.hypot(*np.diff(positions[:, :2], axis=0).T))
    between = np.flatnonzero(np.diff(np.r_[0, travel[:-1] // _STEP])) + 1
    latitudes, longitudes = degrees_of(positions[np.r_[0, between, -1]].T, plane)
    points = np.column_stack([longitudes, latitudes])
    points = points[np.isfinite(points).all(axis=1)].round(8)
    # A line across the antimeridian would be drawn round the world, so it is cut there.
    parts = np.split(points, np.flatnonzero(np.abs(np.diff(points[:, 0])) > 180) + 1)
    lines = [part.tolist() * (2 if len(part) == 1 else 1) for part in parts]
    if len(lines) == 1:
        return {"type": "LineString", "coordinates": lines[0]}
    return {"type": "MultiLineString", "coordinates": lines}
