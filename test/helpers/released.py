"""The drive on which the files in test/compatibility were written."""

from pathlib import Path

from pf_localization import sim

RELEASES = sorted((Path(__file__).parents[1] / "compatibility").glob("*.*.*"))

DRIVE = sim.Scenario(
    duration=40.0,
    odometry=sim.Odometry(rate=10.0, scale=1.03),
    sensors=(
        sim.Gnss("gps", sigma=0.3, offset=(0.3, 0.0, 0.6)),
        sim.Imu("imu", rate=20.0),
        sim.Ranges("uwb", rate=4.0),
        sim.Landmarks("camera", rate=1.0),
    ),
)
