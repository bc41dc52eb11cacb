"""Record simulated bags, and run commands on them as a user would."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import yaml

from pf_localization import cli, sim
from pf_localization.bags.writing import write_bag

SHORT = sim.Scenario(duration=15.0, sensors=(sim.PositionFix("tag"),))


def record(path, scenario=SHORT, *more, rename=None):
    """Write a scenario as a bag, merged with more events, and with some topics renamed."""
    events = sorted([*sim.simulate(scenario), *more], key=lambda event: event.stamp)
    write_bag(path, [e._replace(topic=(rename or {}).get(e.topic, e.topic)) for e in events])
    return path


def events_of(scenario, topic, new_topic):
    return [e._replace(topic=new_topic) for e in sim.simulate(scenario) if e.topic == topic]


def parameter_file(path, values):
    path.write_text(yaml.safe_dump({"/**": {"ros__parameters": values}}))
    return path


@dataclass
class Result:
    code: int
    out: str
    err: str
    folder: Path | None = None

    @property
    def summary(self):
        return json.loads((self.folder / "summary.json").read_text())

    def rows(self, name="trajectory.csv"):
        return np.genfromtxt(self.folder / name, delimiter=",", names=True)


def run(capsys, *words):
    capsys.readouterr()
    code = cli.main([str(word) for word in words])
    folder = words[words.index("--out") + 1] if "--out" in words else None
    return Result(code, *capsys.readouterr(), folder)
