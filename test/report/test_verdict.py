"""The verdict reassures only on the evidence of the truth."""

import math
from collections import Counter

import pytest

from helpers.commands import record, run
from helpers.runs import made_up, with_truth
from pf_localization.report.findings import findings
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
    assert {one.text for one in judged.others} == {
        run.warnings[2],
        *(f.text for f in findings(run)),
    }


def test_the_terminal_and_the_summary_have_it(capsys, tmp_path):
    result = run(capsys, "replay", record(tmp_path / "bag"), "--out", tmp_path)
    saved = result.summary["runs"][0]["verdict"]
    assert saved["level"] == "unchecked"
    assert f"Verdict: {saved['text']} Next: 1. {saved['next'][0]}" in " ".join(result.out.split())
