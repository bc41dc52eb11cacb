from dataclasses import replace
from pathlib import Path

import pytest

from helpers.cluster import cluster  # noqa: F401
from helpers.commands import SHORT, record, run
from pf_localization.cli.batch import folder_names


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fleet")
    (folder / "broken.mcap").write_text("not a bag")
    bags = [record(folder / f"robot{n}", replace(SHORT, duration=6.0, seed=n)) for n in (1, 2)]
    return [bags[0], folder / "broken.mcap", bags[1]]


def check_fleet(capsys, fleet, out, *options):
    names = [bag.name for bag in fleet]
    result = run(capsys, "replay", *names, "--truth", "ground_truth", "--out", out, *options)
    assert result.code == 2
    assert "2 of 3 bags replayed" in result.out
    assert "error: broken.mcap" in result.err
    assert sorted(path.name for path in out.iterdir()) == ["robot1", "robot2"]
    for bag in fleet[::2]:
        alone = run(capsys, "replay", bag, "--truth", "ground_truth", "--out", out.parent / "alone")
        for file in alone.folder.iterdir():
            assert (out / bag.name / file.name).read_bytes() == file.read_bytes()


def test_local_cores_give_the_same_results_and_a_broken_bag_fails_alone(
    capsys, fleet, tmp_path, monkeypatch
):
    monkeypatch.chdir(fleet[0].parent)
    check_fleet(capsys, fleet, tmp_path / "out")


@pytest.mark.slow
def test_so_does_a_cluster(capsys, fleet, tmp_path, monkeypatch, cluster):  # noqa: F811
    monkeypatch.chdir(fleet[0].parent)
    check_fleet(capsys, fleet, tmp_path / "out", "--scheduler", cluster)


@pytest.mark.parametrize(
    ("bags", "names"),
    [
        (["x/a.mcap", "y/run.2"], ["a", "run.2"]),
        (["d/one/bag", "d/two/bag"], ["one_bag", "two_bag"]),
        (["a.bag", "a.mcap"], ["a.bag", "a.mcap"]),
        (["a", "a"], ["a_1", "a_2"]),
    ],
)
def test_each_bag_gets_a_folder_of_its_own(bags, names):
    assert folder_names([Path(bag) for bag in bags]) == names
