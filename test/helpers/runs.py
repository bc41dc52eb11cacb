"""Runs for the tests of the report: replayed from a simulation, or made up to be exact."""

import tempfile
from array import array
from pathlib import Path

import numpy as np

from pf_localization import sim
from pf_localization.bags.writing import write_bag
from pf_localization.config.loading import settings_from
from pf_localization.replay.replay import replay_bag
from pf_localization.replay.request import Request
from pf_localization.replay.run import ROW, Moment, Run, Sample, SensorLog
from pf_localization.replay.scans import ScanLog
from pf_localization.replay.scoring import Truth, score

EPOCH = 1_700_000_000.0


def replayed(scenario, values=None, known_start=True, smooth=False, film=False, events=None):
    with tempfile.TemporaryDirectory() as folder:
        write_bag(Path(folder, "bag"), events or sim.simulate(scenario))
        values = sim.parameters(scenario, known_start=known_start) | (values or {})
        return replay_bag(Path(folder, "bag"), Request(values, truth=sim.TRUTH_TOPIC), smooth, film)


def made_up(seconds=100, moments=101, sensors=0, samples=200, beacons=4, particles=400):
    """A robot that drives along x at 1 m/s, with a row a second and honest range sensors."""
    rng = np.random.default_rng(0)
    rows = np.zeros(seconds + 1, ROW)
    rows["x"] = np.arange(seconds + 1)
    rows["t"], rows["qw"] = EPOCH + rows["x"], 1
    rows["var_x"] = rows["var_y"] = rows["var_yaw"] = 0.01

    def moment(row):
        cloud = np.column_stack([rng.normal((row, 0), 0.1, (particles, 2)), np.ones(particles)])
        return Moment(EPOCH + row, row, "tracking", particles, particles, cloud, {})

    def log():
        draws = zip(np.linspace(0, seconds, samples), rng.normal(0, 0.1, samples), strict=True)
        found = [
            Sample(EPOCH + t, f"b{i % beacons}", True, (error,), (0.1,), (t, error, 0.0), 5.0)
            for i, (t, error) in enumerate(draws)
        ]
        return SensorLog((("range", "m"),), found, samples)

    values = {f"beacons.b{i}": [float(i), 5.0] for i in range(beacons)}
    for i in range(sensors):
        values |= {f"sensors.s{i}.type": "range", f"sensors.s{i}.topic": f"s{i}"}
    kept = [moment(int(row)) for row in np.linspace(0, seconds, moments)]
    logs = {f"s{i}": log() for i in range(sensors)}
    return Run(rows, kept, logs, settings_from(values, {}), np.ones(len(rows)))


def with_truth(run, off=0.0, yaw=None, rows=slice(None)):
    """Give a made-up run a truth that lies `off` metres to its left, at some of its rows."""
    t, x = run.rows["t"][rows], run.rows["x"][rows]
    positions = np.column_stack([x, 0 * x + off, 0 * x])
    run.truth = Truth(t, positions, None if yaw is None else 0 * x + yaw)
    run.score = score(run.rows, run.truth)
    return run


def with_fits(run, fits, name="s0"):
    """Make a sensor of a made-up run a lidar, with a scan of the given fit at each row."""
    run.scans[name] = ScanLog(0.15, numbers=array("d", np.column_stack([run.rows["t"], fits]).flat))
    return run
