"""The `demo` command: simulate a drive, record it as a bag, and replay that like any other."""

import math
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import yaml

from pf_localization import sim
from pf_localization.bags.writing import write_bag
from pf_localization.replay.replay import replay_bag
from pf_localization.replay.request import read_request
from pf_localization.replay.run import Run
from pf_localization.report.outputs import expected_bytes, file_names, write_outputs
from pf_localization.support.atomic import atomic_write, require_writable
from pf_localization.support.errors import InputError

BAG, PARAMETERS = "demo_bag", "demo_params.yaml"
_BAG_BYTES_PER_MESSAGE = 1100


def run_demo(out: Path) -> None:
    """Write the bag, its parameter file and the outputs of its replay, and print the errors."""
    scenario = sim.DEMO
    events = list(sim.simulate(scenario))
    require_writable(out, expected_bytes(len(events), False) + len(events) * _BAG_BYTES_PER_MESSAGE)
    print(
        f"A simulated robot drives for {scenario.duration:.0f} s on slipping wheels, through a "
        "yard and a hall.\nIt has a GPS with outliers outside, UWB ranges at one end of the yard, "
        "and a lidar with a map of the hall.\nThe filter is told neither its start nor its faults.",
        flush=True,
    )
    _record(out / BAG, events)
    with atomic_write(out / PARAMETERS) as file:
        tree = {"/**": {"ros__parameters": sim.parameters(scenario)}}
        yaml.safe_dump(tree, file, sort_keys=False, default_flow_style=None)
    replay = replay_bag(out / BAG, read_request([out / PARAMETERS], truth=sim.TRUTH_TOPIC))
    [verdict] = write_outputs(out, replay)

    [run] = replay.runs
    assert run.score is not None
    print(f"\n{'Position error':<18}{'RMSE':>8}{'median':>10}")
    for name, errors in (
        ("particle filter", run.score.errors),
        ("raw GPS", _fix_errors(scenario, run)),
        ("odometry alone", _odometry_errors(scenario, events)),
    ):
        print(f"  {name:<16}{np.sqrt(np.square(errors).mean()):6.2f} m{np.median(errors):8.2f} m")
    print("", *verdict.lines(), sep="\n")
    print(f"\nReport: {out / file_names(run)['report']}")


def _record(path: Path, events: Sequence[sim.Event]) -> None:
    """Write the bag. Of an earlier one only the files of the same names are replaced."""
    try:
        with tempfile.TemporaryDirectory(dir=path.parent) as stage:
            write_bag(Path(stage, path.name), events)
            path.mkdir(exist_ok=True)
            for file in Path(stage, path.name).iterdir():
                file.replace(path / file.name)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error


def _fix_errors(scenario: sim.Scenario, run: Run) -> list[float]:
    """Return the distance in the plane of each fix from where the antenna really was."""
    [gps] = (sensor for sensor in scenario.sensors if isinstance(sensor, sim.Gnss))
    errors = []
    for sample in run.sensors[gps.name].samples:
        assert sample.mark is not None
        antenna = sim.true_pose(scenario, sample.t - scenario.epoch).apply(gps.offset)
        errors.append(math.dist(sample.mark[:2], antenna[:2]))
    return errors


def _odometry_errors(scenario: sim.Scenario, events: Sequence[sim.Event]) -> list[float]:
    """Return the errors of dead reckoning, which is given the true start for free."""
    assert scenario.odometry is not None
    start, errors = sim.true_pose(scenario, 0.0), []
    for stamp, topic, _, message in events:
        if topic == scenario.odometry.topic:
            point = message.pose.pose.position
            true = sim.true_pose(scenario, stamp - scenario.epoch).position
            errors.append(math.dist(start.apply((point.x, point.y, point.z))[:2], true[:2]))
    return errors
