import re
from dataclasses import replace

import pytest

from pf_localization import sim
from pf_localization.cli import main
from pf_localization.cli.demo import run_demo
from pf_localization.support.errors import InputError

pytestmark = pytest.mark.slow


def test_the_filter_beats_both_its_sources(tmp_path, capsys):
    assert main(["demo", "--out", str(tmp_path)]) == 0
    printed = capsys.readouterr().out
    rmse = {name: float(value) for name, value in re.findall(r"  (\w+ \w+) +([\d.]+) m", printed)}
    assert rmse["particle filter"] < 0.7
    assert 1.4 < rmse["raw GPS"] < 5  # Its white noise alone is 1.4 m.
    assert rmse["odometry alone"] > 3
    assert str(tmp_path / "report.html") in printed
    assert (tmp_path / "report.html").is_file()


def test_it_runs_again_in_its_folder_and_replay_repeats_it(tmp_path, monkeypatch):
    monkeypatch.setattr(sim, "DEMO", replace(sim.DEMO, duration=10))
    run_demo(tmp_path)
    (tmp_path / "demo_bag" / "notes.txt").write_text("mine")
    run_demo(tmp_path)
    assert (tmp_path / "demo_bag" / "notes.txt").read_text() == "mine"
    monkeypatch.chdir(tmp_path)
    assert main(["replay", "demo_bag", "--params", "demo_params.yaml", "--out", "again"]) == 0
    first, again = (tmp_path / folder / "trajectory.csv" for folder in (".", "again"))
    assert first.read_bytes() == again.read_bytes()


def test_a_file_in_the_place_of_the_bag_is_kept_and_named(tmp_path, monkeypatch):
    monkeypatch.setattr(sim, "DEMO", replace(sim.DEMO, duration=1))
    (tmp_path / "demo_bag").write_text("mine")
    with pytest.raises(InputError, match="demo_bag"):
        run_demo(tmp_path)
    assert (tmp_path / "demo_bag").read_text() == "mine"
