"""Survey a simulated drive as a user would, with some beacons left out of the site file."""

import csv
from dataclasses import dataclass

import numpy as np

from helpers.commands import parameter_file, record, run
from pf_localization import sim


@dataclass(frozen=True)
class Straight(sim.Route):
    def _driven(self, t):
        return sim.Pose.from_angles((self.speed * self.driving_time(t) - 15.0, 0.0, 0.0), 0, 0, 0)


def survey(capsys, folder, scenario, given=(), values=None, known_start=False):
    """Return the command's result, with the `beacons` that it wrote as rows by id."""
    site = {
        key: value
        for key, value in sim.parameters(scenario, known_start=known_start).items()
        if not key.startswith("beacons.") or key.removeprefix("beacons.") in given
    }
    params = parameter_file(folder / "site.yaml", site | (values or {}))
    bag = record(folder / "bag", scenario)
    result = run(capsys, "survey", bag, "--params", params, "--out", folder / "out")
    if result.code == 0:
        with open(folder / "out" / "beacons.csv", newline="") as file:
            result.beacons = {row["id"]: row for row in csv.DictReader(file)}
    return result


def errors(result, scenario, aligned=False):
    """Return the planar errors of the beacons that were placed, and their sigmas."""
    rows = [row for row in result.beacons.values() if not row["note"].startswith("given")]
    found = np.array([complex(float(row["x"]), float(row["y"])) for row in rows])
    true = np.array([complex(*scenario.beacons[row["id"]][:2]) for row in rows])
    if aligned:
        found, true = found - found.mean(), true - true.mean()
        found *= np.exp(1j * np.angle(np.vdot(found, true)))
    return np.abs(found - true), np.array([float(row["sigma"]) for row in rows])
