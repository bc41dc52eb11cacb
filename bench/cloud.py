"""A 3-D lidar and a depth camera: accuracy, the cost of a cloud, and the cost of a large map.

usage: python -m bench.cloud [--data FOLDER] [recording] [hall] [speed] [load]

The recording is a folder with `bag/`, `site.yaml` and `truth.tum`. To time small_gicp on the same
clouds, install it. Prints Markdown tables.
"""

from __future__ import annotations

import argparse
import importlib.util
import multiprocessing
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from bench.accuracy import table
from bench.lidar import INSIDE_95, Recording
from bench.recordings import DATA
from pf_localization import sim
from pf_localization.config.loading import settings_from
from pf_localization.estimator.records import Estimate
from pf_localization.geometry.rotations import rotation_matrix
from pf_localization.messages.point_cloud import PointCloud
from pf_localization.pipeline.pipeline import Pipeline

KITTI = DATA.with_name("lidar") / "kitti_0005_cloud"
HALL = sim.Scenario(
    sim.Route(radius=3.0, centre=(-14.5, 0.0)),
    duration=40.0,
    building=sim.HALL,
    odometry=sim.Odometry(scale=1.03, drift=0.003),
)
SENSORS = {
    "2-D lidar": sim.Lidar("lidar", offset=(0.2, 0.0, 0.3)),
    "3-D lidar": sim.Lidar3d("lidar", offset=(0.2, 0.0, 0.6)),
    "Depth camera of 87°": sim.DepthCamera("camera", offset=(0.3, 0.0, 0.4)),
}
_SEEDS = (11, 12, 13)
_SETTLED = 3.0  # seconds


def played(scenario: sim.Scenario, events: list[sim.Event]) -> Iterator[tuple[float, Estimate]]:
    """Yield each estimate from the known start, with the CPU seconds since the last one."""
    values = sim.parameters(scenario, known_start=True) | {"seed": scenario.seed}
    pipeline, seconds = Pipeline(settings_from(values)), 0.0
    names = {item.topic: item.name for item in pipeline.inputs}
    for event in (event for event in events if event.topic in names):
        start = time.process_time()
        estimates = pipeline.feed(names[event.topic], event.message)
        seconds += time.process_time() - start
        for estimate in estimates:
            yield seconds, estimate
            seconds = 0.0


def scored(scenario: sim.Scenario, events: list[sim.Event]) -> np.ndarray:
    """Return for each settled estimate its error in metres, in squared sigmas, and its cost."""
    rows = []
    for seconds, estimate in played(scenario, events):
        if (t := estimate.stamp / 1e9 - scenario.epoch) > min(_SETTLED, scenario.duration / 4):
            error = np.subtract(estimate.pose.position, sim.true_pose(scenario, t).position)[:2]
            square = error @ np.linalg.solve(estimate.covariance[:2, :2], error)
            rows.append((np.hypot(*error), square, seconds))
    return np.array(rows)


def _accuracy(metres: np.ndarray, squares: np.ndarray) -> tuple[str, str]:
    return f"{np.sqrt(np.mean(metres**2)):.3f}", f"{np.mean(squares < INSIDE_95):.0%}"


def recording(folder: Path) -> None:
    """Track from the known start, and start without a pose at every tenth cloud."""
    real = Recording(folder)
    run = real.replay(real.messages, knows_start=True)
    firsts = range(0, len(real.scans) - 15, 10)
    found = [real.replay(real.messages[first:][:25], False).found_after() for first in firsts]
    table(
        ("Recording", "RMSE, m", "Inside 95%", "No start pose: clouds until found"),
        [(folder.name, *_accuracy(run.metres, run.squares), ", ".join(map(str, found)))],
    )


def hall() -> None:
    """Drive each sensor through a hall with people and clutter."""
    rows = []
    for in_3d in (False, True):
        for name, sensor in list(SENSORS.items())[in_3d:]:
            building = replace(HALL.building, is_mapped_in_3d=in_3d)
            drives = [replace(HALL, building=building, sensors=(sensor,), seed=s) for s in _SEEDS]
            errors = np.vstack([scored(drive, list(sim.simulate(drive))) for drive in drives])
            rows.append((name, "3-D" if in_3d else "2-D", *_accuracy(*errors.T[:2])))
    table(("Simulated hall", "Map", "RMSE, m", "Inside 95%"), rows)


def speed() -> None:
    """Drive at 5 m/s between houses, with 128 rings of 1,024 points and no odometry."""
    rng = np.random.default_rng(0)
    corners = [(x, y) for x in range(-60, 50, 22) for y in (-42, -26, 16, 32)]
    houses = tuple((x, y, x + rng.uniform(8, 18), y + rng.uniform(6, 10)) for x, y in corners)
    street = sim.Building(houses, (-60, -45, 60, 45), height=8.0, has_ceiling=False)
    lidar = sim.Lidar3d("lidar", offset=(0, 0, 1.8), rate=10.0, rows=128, columns=1024)
    drive = sim.Scenario(sim.Route(speed=5.0, radius=25.0), 5.0, odometry=None, sensors=(lidar,))
    rows = []
    for in_3d in (False, True):
        drive = replace(drive, building=replace(street, is_mapped_in_3d=in_3d))
        events = list(sim.simulate(drive))
        metres, _, seconds = scored(drive, events).T
        rows.append((f"pf_localization, {2 + in_3d}-D map", *_costs(seconds, metres)))
    for size in (0.25, 1.0) if importlib.util.find_spec("small_gicp") else ():
        rows.append((f"small_gicp, voxels of {size} m", *_costs(*_small_gicp(drive, events, size))))
    table(("A cloud of 131,072 points", "Mean, ms", "Most, ms", "RMSE, m"), rows)


def _costs(seconds: np.ndarray, metres: np.ndarray) -> tuple[str, ...]:
    rmse = np.sqrt(np.mean(metres**2))
    return f"{1e3 * seconds.mean():.1f}", f"{1e3 * seconds.max():.1f}", f"{rmse:.3f}"


def _small_gicp(drive: sim.Scenario, events: list[sim.Event], size: float) -> np.ndarray:
    """Return each cloud's seconds and error. It starts from the last pose moved on as before."""
    import small_gicp

    target, tree = small_gicp.preprocess_points(drive.building.points(), 0.25)
    start = sim.true_pose(drive, 0.0) @ drive.sensors[0].mount
    pose, step, rows = np.eye(4), np.eye(4), []
    pose[:3, :3], pose[:3, 3] = rotation_matrix(start.orientation), start.position
    for event in (event for event in events if event.topic == "lidar"):
        began, points = time.process_time(), PointCloud(event.message).points()
        source, _ = small_gicp.preprocess_points(points[np.isfinite(points[:, 0])], size)
        found = small_gicp.align(target, source, tree, pose @ step).T_target_source
        seconds, step, pose = time.process_time() - began, np.linalg.inv(pose) @ found, found
        true = sim.true_pose(drive, event.stamp - drive.epoch).position
        rows.append((seconds, np.hypot(*(pose[:2, 3] - true[:2]))))
    return np.array(rows).T


def load() -> None:
    """Load towns of several sizes as the node does, each in a new process."""
    rows = []
    for count in (1_000_000, 3_000_000, 10_000_000):
        pool = multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1)
        with pool, tempfile.TemporaryDirectory() as scratch:
            pool.apply(write_town, [path := Path(scratch, "town.pcd"), count])
            seconds, megabytes, stall = pool.apply(load_cost, [path])
        rows.append((f"{count:,}", f"{seconds:.1f}", f"{megabytes:.0f}", f"{1e3 * stall:.0f}"))
    table(("Points", "Loads in, s", "Most memory, MB", "Longest stall of the loop, ms"), rows)


def write_town(path: Path, count: int) -> None:
    """Write ground and walls in a random order, so sparse that thinning drops hardly a point."""
    rng = np.random.default_rng(0)
    points = rng.random((count, 3), np.float32) * np.float32([count**0.5 / 4] * 2 + [8])
    points[: count // 2, 2] = 0.0
    points[count // 2 :, 0] = points[count // 2 :, 0] // 15 * 15
    header = f"FIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nPOINTS {count}\nDATA binary\n"
    path.write_bytes(header.encode() + points[rng.permutation(count)].tobytes())


def load_cost(path: Path) -> tuple[float, float, float]:
    """Return the CPU seconds, the most megabytes, and the longest that the main thread waited."""
    values = {"map_file": str(path), "sensors.lidar.type": "cloud", "sensors.lidar.topic": "points"}
    start, stall = time.process_time(), 0.0
    pipeline = Pipeline(settings_from(values), cpu_share=0.7)
    while pipeline.point_map is None:
        asleep = time.monotonic()
        time.sleep(0.005)
        stall = max(stall, time.monotonic() - asleep)
    status = Path("/proc/self/status").read_text()  # getrusage would count the parent's peak too
    megabytes = int(status.partition("VmHWM:")[2].split()[0]) / 1e3
    return time.process_time() - start, megabytes, stall


def main() -> None:
    """Print the tables that are named, or all."""
    parser = argparse.ArgumentParser(description=__doc__)
    parts = {
        "recording": lambda: recording(arguments.data),
        "hall": hall,
        "speed": speed,
        "load": load,
    }
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--data", type=Path, default=KITTI)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}")
    for name in arguments.parts or parts:
        if name == "recording" and not arguments.data.is_dir():
            print(f"There is no recording in {arguments.data}: point --data at one.\n")
        else:
            parts[name]()


if __name__ == "__main__":
    main()
