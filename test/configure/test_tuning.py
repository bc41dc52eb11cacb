"""The `tune` command as a user runs it, on simulated bags, with a much shorter search."""

import math
import re
from dataclasses import replace

import pytest

from helpers.cluster import cluster  # noqa: F401
from helpers.commands import parameter_file, record, run
from pf_localization import sim
from pf_localization.config.loading import flatten, settings_from
from pf_localization.configure.tuning import command, first_guess, search
from pf_localization.replay import workers
from pf_localization.replay.request import read_request

pytestmark = pytest.mark.slow

TAG = sim.PositionFix("tag", rate=2.0, sigma=0.3, claims=0.0)
DRIVE = sim.Scenario(
    duration=60.0, odometry=sim.Odometry(rate=5.0), sensors=(TAG,), truth_rate=2.0, seed=1
)
SMALL = {"particles": 200, "max_particles": 500}


@pytest.fixture(autouse=True)
def short_search(monkeypatch):
    monkeypatch.setattr(search, "ROUNDS", 1)
    monkeypatch.setattr(search, "BATCH", 12)
    monkeypatch.setattr(command, "_LEAST_SCOUTING", 100.0)  # whatever the machine's load


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    return record(tmp_path_factory.mktemp("tuning") / "drive", DRIVE)


def params(folder, changes=None, scenario=DRIVE):
    values = sim.parameters(scenario, known_start=True) | SMALL | (changes or {})
    return parameter_file(folder / "robot.yaml", values)


def tune(capsys, folder, *words, out="tuned.yaml"):
    return run(capsys, "tune", *words, "--out", folder / out)


def settings_in(path):
    return flatten(settings_from(read_request([path]).values))


def rmse(capsys, bag, file):
    out = file.with_suffix(".out")
    result = run(capsys, "replay", bag, "--params", file, "--truth", "ground_truth", "--out", out)
    return result.summary["runs"][0]["error"]["rmse"]


def figures(result, label):
    pattern = rf"{label} data: (\S+)(?: m)? before, (\S+)(?: m)? after"
    return tuple(map(float, re.search(pattern, result.out).groups()))


@pytest.mark.parametrize("sigma", [0.03, 3.0])
def test_a_sigma_ten_times_off_is_found_without_truth(capsys, monkeypatch, tmp_path, bag, sigma):
    monkeypatch.setattr(search, "ROUNDS", 3)  # one batch is too few to fit six settings
    wrong = params(tmp_path, {"sensors.tag.sigma": sigma, "sensors.tag.learn_noise": False})
    result = tune(capsys, tmp_path, bag, "--params", wrong)
    assert result.code == 0
    assert 0.18 < settings_in(result.folder)["sensors.tag.sigma"] < 0.5
    assert re.search(rf"sensors.tag.sigma +{sigma} +0\.\d+", result.out)
    before, after = figures(result, "Held-out")
    assert after > before + 1
    right = params(tmp_path, {"sensors.tag.sigma": TAG.sigma, "sensors.tag.learn_noise": False})
    assert rmse(capsys, bag, result.folder) < 1.25 * rmse(capsys, bag, right)


def test_the_slow_error_of_a_receiver_is_not_tuned_away(capsys, tmp_path):
    gps = sim.Gnss("gps", rate=2.0, sigma=0.2, bias=2.0, bias_time=40.0, claims=0.0)
    scenario = replace(DRIVE, duration=200.0, sensors=(gps,))
    bag = record(tmp_path / "bag", scenario)
    file = params(tmp_path, {"sensors.gps.sigma": 6.0}, scenario)
    result = tune(capsys, tmp_path, bag, "--params", file)
    assert gps.bias < settings_in(result.folder)["sensors.gps.sigma"] < 6.0
    assert "slow error of gps is unchecked" in result.out


def test_with_truth_the_measure_is_the_error_that_replay_reports(capsys, tmp_path, bag):
    wrong = params(tmp_path, {"sensors.tag.sigma": 0.01, "sensors.tag.learn_noise": False})
    result = tune(capsys, tmp_path, bag, "--params", wrong, "--truth", "ground_truth")
    parts = zip(figures(result, "Fitted"), figures(result, "Held-out"), strict=True)
    before, after = (math.sqrt((2 * fitted**2 + held**2) / 3) for fitted, held in parts)
    assert after < 0.8 * before
    assert before == pytest.approx(rmse(capsys, bag, wrong), rel=0.01)
    assert after == pytest.approx(rmse(capsys, bag, result.folder), rel=0.01)


@pytest.mark.parametrize(("claims", "believed"), [(1.0, True), (0.05, False)])
def test_a_covariance_is_given_up_only_if_it_is_far_off(capsys, tmp_path, claims, believed):
    scenario = replace(DRIVE, sensors=(replace(TAG, claims=claims),))
    file = params(tmp_path, {"sensors.tag.sigma": 7.0, "sensors.tag.learn_noise": False})
    result = tune(capsys, tmp_path, record(tmp_path / "bag", scenario), "--params", file)
    tuned = settings_in(result.folder)
    assert tuned["sensors.tag.use_covariance"] == believed
    assert tuned["sensors.tag.sigma"] == (7.0 if believed else pytest.approx(0.3, rel=0.6))


def test_a_camera_that_reports_depth_is_recognised(capsys, tmp_path, monkeypatch):
    monkeypatch.setattr(search, "ROUNDS", 0)
    scenario = replace(DRIVE, sensors=(sim.Landmarks("camera", rate=2.0, measures="depth"),))
    file = params(tmp_path, {"sensors.camera.measures": "range", "particles": 500}, scenario)
    result = tune(capsys, tmp_path, record(tmp_path / "bag", scenario), "--params", file)
    assert settings_in(result.folder)["sensors.camera.measures"] == "depth"


def test_what_does_worse_than_the_input_is_not_written(capsys, tmp_path, bag, monkeypatch):
    bad = {"sensors.tag.sigma": 30.0}
    monkeypatch.setattr(command, "search", lambda *_: bad)
    monkeypatch.setattr(first_guess, "_rescaled", lambda *_: bad)
    file = params(tmp_path)
    result = tune(capsys, tmp_path, bag, "--params", file)
    assert result.code == 0
    assert "the settings are unchanged" in result.out
    assert settings_in(result.folder) == settings_in(file)


def test_the_file_is_complete_and_keeps_what_the_user_gave(capsys, tmp_path):
    beacons = {"007": (9.0, 9.0, 2.0), "no": (-9.0, 9.0, 2.0), "a: #b.c": (0.0, -9.0, 1.0)}
    scenario = replace(DRIVE, beacons=beacons, sensors=(sim.Ranges("uwb", rate=3.0, claims=0.0),))
    given = {"use_sim_time": True, "motion.sideways_noise": 0.0, "sensors.uwb.sigma": 2.0}
    given |= {"sensors.dead.type": "pose", "sensors.dead.topic": "dead", "sensors.dead.sigma": 9.0}
    file = params(tmp_path, given, scenario)
    before = settings_in(file)
    bag = record(tmp_path / "bag", scenario)
    result = tune(capsys, tmp_path, bag, "--params", file, out=file.name)
    values = read_request([result.folder]).values
    assert values.pop("use_sim_time") is True
    assert values.keys() == {key for key, value in before.items() if value != ""}
    changed = {key for key, value in settings_in(result.folder).items() if value != before[key]}
    assert changed == set(re.findall(r"^((?:motion|sensors)\.\S+) ", result.out, re.MULTILINE))
    assert "sensors.uwb.sigma" in changed
    assert not any("sideways" in key or "dead" in key for key in changed)
    assert re.search(r"sigma: .*# Tuned from 2\.0\. The error of a range", file.read_text())


def test_the_result_is_the_same_on_any_workers_and_a_broken_bag_fails_alone(
    capsys,
    tmp_path,
    bag,
    monkeypatch,
    cluster,  # noqa: F811
):
    (tmp_path / "broken.mcap").write_text("not a bag")
    other = record(tmp_path / "other", replace(DRIVE, duration=30.0, seed=2))
    file = params(tmp_path, {"sensors.tag.sigma": 3.0})
    monkeypatch.setattr(workers, "_local_cores", lambda: 2)
    sound = tune(capsys, tmp_path, bag, other, "--params", file)
    assert sound.code == 0
    assert "Tuned from 3.0" in sound.folder.read_text()
    monkeypatch.setattr(workers, "_local_cores", lambda: 1)
    monkeypatch.chdir(tmp_path)
    for number, where in enumerate([(), ("--scheduler", cluster)]):
        words = [bag, "broken.mcap", "other", "--params", file, *where]
        result = tune(capsys, tmp_path, *words, out=f"{number}.yaml")
        assert result.code == 2
        assert "broken.mcap" in result.err
        assert "1 of 3 bags failed" in result.err
        assert result.folder.read_text() == sound.folder.read_text()


def test_a_fleet_without_parameters_gets_a_file_for_every_robot(capsys, tmp_path):
    bags = [
        record(
            tmp_path / name,
            replace(DRIVE, duration=30.0, prefix=f"{name}/"),
            rename={topic: f"{name}/{topic}" for topic in ("odom", "tag", "ground_truth")},
        )
        for name in ("r1", "r2")
    ]
    stranger = record(tmp_path / "r3", replace(DRIVE, duration=30.0, odometry=None))
    result = tune(capsys, tmp_path, *bags, stranger, "--truth", "ground_truth")
    assert "Tune each robot on its own" in result.err
    assert all(rmse(capsys, bag, result.folder) < 0.5 for bag in bags)


def test_the_budget_ends_a_search_that_would_go_on(capsys, tmp_path, bag, monkeypatch):
    monkeypatch.setattr(search, "ROUNDS", 100_000)
    result = tune(capsys, tmp_path, bag, "--params", params(tmp_path), "--budget", 20)
    assert result.code == 0
    assert "The budget cut the search short" in result.out


def test_a_budget_too_small_for_one_run_says_so(capsys, tmp_path, bag):
    result = tune(capsys, tmp_path, bag, "--budget", 0.001)
    assert (result.code, result.folder.exists()) == (2, False)
    assert "raise --budget" in result.err


@pytest.mark.parametrize(
    ("scenario", "cause"),
    [
        (replace(DRIVE, sensors=()), "nothing to tune"),
        (replace(DRIVE, duration=4.0), "Record for longer"),
    ],
)
def test_a_bag_with_too_little_is_refused(capsys, tmp_path, scenario, cause):
    bag = record(tmp_path / "bag", scenario)
    result = tune(capsys, tmp_path, bag)
    assert (result.code, result.folder.exists()) == (2, False)
    assert cause in result.err


@pytest.mark.parametrize(
    ("out", "cause"),
    [
        (".", "not a file"),
        ("truth.tum/tuned.yaml", "cannot write"),
        ("truth.tum", "would overwrite"),
        ("run.mcap", "would overwrite"),
        ("nav2.yaml", "several sections"),
    ],
)
def test_the_output_is_checked_before_any_bag_is_opened(capsys, tmp_path, out, cause):
    files = {
        "run.mcap": "not a bag",
        "truth.tum": "1 0 0 0 0 0 0 1\n",
        "nav2.yaml": "amcl:\n  ros__parameters: {a: 1}\n/**:\n  ros__parameters: {seed: 1}\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    bag, truth, file = (tmp_path / name for name in files)
    result = tune(capsys, tmp_path, bag, "--truth", truth, "--params", file, out=out)
    assert result.code == 2
    assert cause in result.err
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == files
