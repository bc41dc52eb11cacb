"""The verdict reassures only on the evidence of the truth."""

import math
from collections import Counter
from dataclasses import replace

import pytest

from helpers.commands import record, run
from helpers.runs import EPOCH, made_up, with_truth
from pf_localization.config.loading import settings_from
from pf_localization.report.verdict import verdict
from pf_localization.support.health import InputHealth


def sound(**options):
    run = made_up(sensors=1, **options)
    run.health = {"s0": InputHealth(200, 200)}
    return run


def in_state(run, state, first, end=None):
    run.moments[first:end] = [moment._replace(state=state) for moment in run.moments[first:end]]
    return run


def rejecting(run, first):
    samples = run.sensors["s0"].samples
    samples[first:] = [sample._replace(used=False) for sample in samples[first:]]
    return run


def measuring_nothing():
    run = sound()
    run.sensors["s0"].samples = [
        one._replace(sigmas=(math.inf,)) for one in run.sensors["s0"].samples
    ]
    return run


def with_only_a_compass():
    run = sound()
    run.sensors["s0"].finds_position = False
    return run


def test_a_sound_run_is_good_with_truth_and_unchecked_without():
    checked, unchecked = verdict(with_truth(sound(), off=0.1, yaw=0.1)), verdict(sound())
    assert (checked.level, checked.steps) == ("good", [])
    assert "0.10 m RMS" in checked.headline
    assert unchecked.level == "unchecked"
    assert "--truth" in unchecked.steps[0].text


def test_truth_for_a_few_seconds_vouches_for_nothing():
    judged = verdict(with_truth(sound(), rows=slice(20)))
    assert judged.level == "unchecked"
    assert "covers 19% of the run" in judged.grounds[-1]


@pytest.mark.parametrize(
    ("make", "level", "words"),
    [
        (lambda: in_state(made_up(), "dead_reckoning", 0), "bad", "drifts"),
        (lambda: rejecting(sound(), 0), "bad", "drifts"),
        (with_only_a_compass, "bad", "drifts"),
        (measuring_nothing, "bad", "drifts"),
        (lambda: in_state(sound(), "lost", 99), "bad", "lost"),
        (lambda: in_state(sound(), "searching", 99), "bad", "settles"),
        (lambda: in_state(sound(), "lost", 10, 90), "bad", "for most of it"),
        (lambda: in_state(sound(), "lost", 50, 51), "caution", "lost on the way"),
        (lambda: in_state(sound(), "searching", 0, 30), "caution", "long in doubt"),
        (lambda: sound(samples=5), "caution", "Too few"),
        (lambda: rejecting(sound(), 60), "caution", "dead reckoning"),
    ],
)
def test_a_perfect_score_does_not_excuse_a_troubled_run(make, level, words):
    for judged in (verdict(make()), verdict(with_truth(make()))):
        assert judged.level == level
        assert words in judged.headline
        assert 1 <= len(judged.steps) <= 3


def test_a_start_pose_is_suggested_only_where_it_could_help():
    run = in_state(sound(), "searching", 0)
    assert "initial_pose" in verdict(run).steps[-1].text
    assert "initial_pose" not in verdict(in_state(run, "lost", 40, 50)).steps[-1].text


def test_a_truth_outside_the_claim_is_never_passed():
    assert verdict(with_truth(sound(), off=0.3)).level == "bad"
    assert verdict(with_truth(sound(), off=[0.3] * 30 + [0.0] * 71)).level == "caution"
    astray = verdict(with_truth(sound(), off=[0.0] * 90 + [5.0, 6.0, 5.0] + [0.0] * 8))
    assert (astray.level, astray.steps[0].t) == ("caution", 91)
    turned = verdict(with_truth(sound(), yaw=0.3))
    assert (turned.level, turned.headline) == ("caution", "The filter is too sure of its heading.")


def test_a_loss_between_two_even_moments_counts():
    run = sound(moments=3)
    run.unsettled = [
        run.moments[0]._replace(t=run.rows["t"][row], row=row, state=state)
        for row, state in ((10, "lost"), (15, "tracking"))
    ]
    judged = verdict(run)
    assert "lost on the way" in judged.headline
    assert "tracking for 95% of the time" in judged.grounds[0]
    assert [one.t for one in judged.findings if "contradicted" in one.text] == [10]
    assert not any("never lost" in one.text for one in judged.findings)


def test_a_run_that_the_truth_refutes_is_not_called_never_lost():
    assert not any("never lost" in one.text for one in verdict(with_truth(sound(), 9.0)).findings)


@pytest.mark.parametrize(
    ("kind", "words"), [("range", "more beacons"), ("scan", "lidar"), ("position", "on the move")]
)
def test_the_advice_on_a_search_that_never_ends_fits_the_sensors(kind, words):
    run = in_state(sound(), "searching", 0)
    site = {"beacons.b0": [0.0, 5.0]} if kind == "range" else {}
    settings = settings_from({"sensors.s0.type": kind, "sensors.s0.topic": "s0"} | site)
    run.sensors["s0"].samples = [one._replace(range=None) for one in run.sensors["s0"].samples]
    judged = verdict(replace(run, settings=settings))
    assert words in judged.steps[-1].text
    assert ("beacon" in " ".join(one.text for one in judged.steps + judged.findings)) == bool(site)


@pytest.mark.parametrize("state", ["searching", "lost"])
def test_scans_that_fit_nowhere_put_the_map_in_doubt_unless_they_fitted_later(state):
    run = in_state(sound(), state, 50)
    run.health["s0"].notes["fits nowhere"] = 3
    for last_seen, is_blamed in ((90, True), (10, False)):
        run.seen = {("s0", "fits nowhere"): (EPOCH, EPOCH + last_seen)}
        assert ("do not fit the map" in verdict(run).steps[-1].text) == is_blamed


def test_a_low_reliability_is_not_passed():
    run = with_truth(sound())
    run.reliability[20:], run.reliability[70] = 0.5, 0.2
    judged = verdict(run)
    assert "long in doubt" in judged.headline
    assert [one.t for one in judged.findings if "The least is 20%" in one.text] == [70]


def test_faults_become_steps_but_a_rare_dropped_reading_does_not():
    run = with_truth(sound())
    run.health["s0"].dropped = Counter({"late": 1, "outlier": 8})
    run.warnings = ["s0: late.", "s0: far off."]
    run.causes = {"s0: late.": ("s0", "late"), "s0: far off.": ("s0", "outlier")}
    assert (verdict(run).level, verdict(run).steps) == ("good", [])

    run.warnings += ["the bag ends early", *(f"s0: fault {n}. Check it." for n in range(3))]
    judged = verdict(run)
    assert judged.headline == "Localized to 0.0 m RMS, but 4 things need attention."
    assert [step.text for step in judged.steps] == run.warnings[3:]
    assert [one.text for one in judged.others if one.level == "warning"] == [run.warnings[2]]


def test_the_terminal_and_the_summary_have_it(capsys, tmp_path):
    result = run(capsys, "replay", record(tmp_path / "bag"), "--out", tmp_path)
    saved = result.summary["runs"][0]["verdict"]
    assert saved["level"] == "unchecked"
    assert f"Verdict: {saved['text']} Next: 1. {saved['next'][0]}" in " ".join(result.out.split())
