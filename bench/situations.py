"""Replay bags that each hold one situation, and check each against its line.

usage: python -m bench.situations [--seeds N] [PATTERN ...]

A pose is right within 0.5 m and 10°. It misleads if it is off by over 0.3 m or 6°, and by over four
of its own sigmas, from the third second on.
"""

from __future__ import annotations

import argparse
import math
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bench.accuracy import table
from bench.recordings import SHARED
from pf_localization.diagnosis.faults import ADVICE
from pf_localization.geometry.transforms import yaw_of
from pf_localization.replay.replay import replay_bag
from pf_localization.replay.request import read_request
from pf_localization.smc.estimates import wrap

# The most RMS error in metres, and the seconds from which and until which it counts.
LINES = {
    "warehouse/control_aisles": (0.05, 3),
    "warehouse/map_two_percent_too_long": (0.12, 3),
    "warehouse/wheels_spin_against_an_obstacle": (0.1, 3),
    "warehouse/nothing_tells_the_aisles_apart": (math.inf, 0),
    "warehouse/start_pose_is_five_metres_stale": (0.15, 10),
    "warehouse/moved_to_the_next_aisle_while_off": (0.08, 10),
    "warehouse/open_floor_beyond_reach": (0.15, 54),
    "warehouse/floor_stock_moved_along": (0.15, 3),
    "warehouse/the_wrong_map": (math.inf, 0),
    "warehouse/lidar_and_gnss_with_a_start_pose": (0.08, 3),
    "warehouse/lidar_freezes_but_keeps_stamping": (0.15, 3),
    "warehouse/scans_stamped_a_sweep_off": (0.08, 30),
    "warehouse/beams_listed_against_time": (0.08, 3),
    "warehouse/mount_fifteen_centimetres_off": (0.08, 30),
    "warehouse/map_not_turned_to_east_beside_rtk": (0.08, 10),
    "faults/control_rtk": (0.05, 30),
    "faults/control_gps": (0.5, 30),
    "faults/control_uwb": (0.15, 30),
    "faults/rtk_claims_three_millimetres": (0.04, 30),
    "faults/gnss_stamped_on_receipt": (0.2, 30),
    "faults/gnss_frozen_with_fresh_stamps": (1.0, 60, 100),
    "faults/stuck_with_wheels_spinning": (0.5, 50, 90),
    "faults/gyro_in_degrees_a_second": (0.6, 30),
    "faults/odometry_turns_the_wrong_way": (0.6, 30),
    "faults/compass_disturbed_near_steel": (0.6, 60, 90),
    "faults/one_anchor_moved": (0.3, 30),
    "faults/tall_antenna_on_a_slope": (0.1, 30),
    "faults/two_tags_share_an_id": (0.2, 30),
    "faults/false_cluster_after_an_outage": (10.0, 120),
    "faults/two_anchors_behind_a_wall": (0.3, 50, 100),
    "faults/heading_is_clockwise_and_nothing_is_set": (0.6, 30),
    "faults/wheel_diameter_taken_for_radius": (0.6, 60),
    "faults/antenna_offset_is_not_set": (0.1, 60),
    "faults/two_fixes_to_an_epoch": (0.22, 30),
    "healthy/control_mower": (0.02, 15),
    "healthy/switched_on_at_twenty_metres_a_second": (0.3, 30),
    "healthy/parked_under_a_mast": (0.05, 65),
    "healthy/boat_with_gnss_and_a_dvl": (0.47, 30),
    "healthy/odometry_starts_four_seconds_late": (0.08, 7),
    "healthy/rtk_returns_after_a_gap": (0.025, 78, 100),
    "healthy/dock_at_one_tag": (0.01, 18.6),
    "healthy/dock_with_ros2_aruco": (0.01, 18.6),
    "healthy/dock_with_aruco_ros": (0.01, 18.6),
    "healthy/codes_on_the_floor": (0.015, 1),
    "healthy/tracks_pivot_ahead_of_base_link": (0.03, 30),
    "healthy/raw_imu_on_a_slope": (0.06, 30),
    "lidar/csail_floor3": (0.05, 0),
    "lidar/freiburg_101": (0.05, 0),
    "lidar/intel_lab": (0.05, 0),
    "lidar/olin_turtlebot4": (0.05, 0),
}


class Result(NamedTuple):
    """One replay. The first three are of the stretch that counts, and the rest of all of it."""

    rmse: float
    largest: float
    inside: float
    misled: float  # seconds
    reliable: float  # the share of the poses with a reliability over 0.95
    wrong: float  # the share of those that are not right
    said: frozenset[str]  # the faults that were named, and the states `lost` and the last


def replayed(name: str, seed: int) -> Result:
    """Replay one bag with its site file alone."""
    folder: Path = SHARED / name
    request = read_request([folder / "site.yaml"]).with_values({"seed": seed})
    run, truth = replay_bag(folder / "bag", request).runs[0], np.loadtxt(folder / "truth.tum")
    rows, start = run.rows, truth[0, 0]
    t, x, y, _, *turns = truth[(truth[:, 0] >= rows["t"][0]) & (truth[:, 0] <= rows["t"][-1])].T
    yaws = np.unwrap(yaw_of(tuple(rows[axis] for axis in ("qx", "qy", "qz", "qw"))))
    columns = *(rows[key] for key in ("x", "y", "var_x", "var_y", "cov_xy", "var_yaw")), yaws
    east, north, xx, yy, xy, var_yaw, yaw, reliability = (
        np.interp(t, rows["t"], column) for column in (*columns, run.reliability)
    )
    dx, dy, turn = east - x, north - y, np.abs(wrap(yaw - yaw_of(tuple(turns))))
    errors, squares = (
        np.hypot(dx, dy),
        (yy * dx**2 - 2 * xy * dx * dy + xx * dy**2) / (xx * yy - xy**2),
    )
    is_off = (errors > 0.3) & (squares > 16)
    is_off |= turn > np.maximum(math.radians(6), 4 * np.sqrt(var_yaw))
    _, first, last = (*LINES[name], math.inf)[:3]
    counts, is_reliable = (t - start >= first) & (t - start <= last), reliability > 0.95
    is_wrong = is_reliable & ((errors > 0.5) | (turn > math.radians(10)))
    said = {cause for _, cause in run.advice if cause in (*ADVICE, "fits nowhere")}
    said |= {each.state for each in run.all_moments} & {"lost"}
    return Result(
        math.sqrt(np.mean(errors[counts] ** 2)),
        errors[counts].max(),
        np.mean(squares[counts] < 5.991),
        np.mean(is_off & (t - start > 3)) * (t[-1] - t[0]),
        is_reliable.mean(),
        is_wrong.sum() / max(is_reliable.sum(), 1),
        frozenset(said | {run.moments[-1].state} - {"tracking"}),
    )


def main() -> None:
    """Print the worst of the seeds for each bag. What only some seeds said has a question mark."""
    parser = argparse.ArgumentParser()
    parser.add_argument("patterns", nargs="*", default=[""])
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    names = [name for name in LINES if any(each in name for each in options.patterns)]
    rows = []
    with ProcessPoolExecutor() as pool:
        jobs = {n: [pool.submit(replayed, n, seed) for seed in range(options.seeds)] for n in names}
        for name, each in jobs.items():
            rmse, largest, inside, misled, reliable, wrong, said = zip(
                *(job.result() for job in each), strict=True
            )
            words = [w + "?" * any(w not in s for s in said) for w in sorted(set().union(*said))]
            error = f"{max(rmse):.3g}" + " (missed)" * (max(rmse) > LINES[name][0])
            figures = f"{max(largest):.2g}", f"{min(inside):.0%}", f"{max(misled):.1f}"
            shares = f"{min(reliable):.0%}", f"{max(wrong):.1%}"
            rows.append((name.partition("/")[2], error, *figures, *shares, ", ".join(words)))
    columns = "RMSE, m", "Largest", "Inside 95%", "Misled, s", "Reliable", "Of those, wrong", "Said"
    table(("Bag", *columns), rows)


if __name__ == "__main__":
    main()
