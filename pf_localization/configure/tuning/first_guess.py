"""Get near with a few runs, however far off the user's sigmas are.

The search proper takes small steps, and the score is flat where the filter makes up for a wrong
sigma by learning. The residuals, though, tell the size of the noise at once.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pf_localization.config.settings import Settings
from pf_localization.configure.tuning.knobs import SIGMAS, Knob, errs_slowly, is_followed, knobs_of
from pf_localization.configure.tuning.panel import Changes, Panel, Verdict
from pf_localization.configure.tuning.residuals import Scatter
from pf_localization.replay.plan import Plan

_HIDDEN = 1.5  # how much larger a mostly slow error is than its residuals show, at least
_IS_DEPTH = 0.7  # a learned `depth_share`
_WRONG_CLAIM = 3.0  # times the scatter, either way, from which a message's covariance is doubted
_CLEAR_GAIN = 0.05  # in the loss, to give up that covariance


class Guess(NamedTuple):
    """Where the search starts."""

    changes: dict[str, Any]
    idle: set[str]  # the keys of settings that do nothing in these bags
    verdict: Verdict | None  # from exact runs, so that it can be kept if the time runs out


def first_guess(panel: Panel, plan: Plan) -> Guess:
    """Rescale the user's noise settings, and the defaults, by their residuals. Keep the better."""
    given = knobs_of(plan.settings())
    defaults = {knob.key: _default(knob) for knob in given}
    candidates: list[dict[str, Any]] = [{}, defaults]
    verdicts = [panel.input_verdict(), *panel.judge(candidates[1:])]
    if (other := verdicts[1]) is None:
        # There is time for one run at most. A sigma that the messages overrule does no harm.
        changes = _rescaled(plan, {}, panel.input_verdict(), set())
        return Guess(changes, set(), *panel.judge([changes], exact=True))
    idle = {knob.key for knob in given if _is_idle(knob, panel.input_verdict(), other)}
    candidates[1] = {key: value for key, value in defaults.items() if key not in idle}
    for exact in (False, True):
        candidates = [
            changes if verdict is None else _rescaled(plan, changes, verdict, idle)
            for changes, verdict in zip(candidates, verdicts, strict=True)
        ]
        verdicts = panel.judge(candidates, exact)
    costs = [math.inf if verdict is None else verdict.cost for verdict in verdicts]
    best = int(costs[1] < costs[0] - _CLEAR_GAIN)  # The user may know what the bag does not show.
    return _without_wrong_claims(panel, plan, Guess(candidates[best], idle, verdicts[best]))


def _default(knob: Knob) -> float:
    """Return a knob's default. A sigma must differ from the user's, to show that it has effect."""
    default = knob.declaration.default
    default = default if isinstance(default, float) else knob.value
    if knob.declaration.name in SIGMAS and 0.5 < default / knob.value < 2:
        return _scaled(knob, 2.0 if knob.value < 1 else 0.5)
    return default


def _is_idle(knob: Knob, given: Verdict, other: Verdict) -> bool:
    """Tell whether its sensor is silent, or it is a sigma that the messages overrule."""
    group, sensor, *_ = knob.key.split(".")
    if group == "motion" or knob.declaration.name == "rate_noise":
        return False
    if not any(name == sensor for trial in given.trials for name, _ in trial.residuals.scatter):
        return True
    first, second = _scatter(given, knob), _scatter(other, knob)
    if knob.declaration.name not in SIGMAS or first is None or second is None:
        return False
    return math.isclose(first.claimed, second.claimed, rel_tol=1e-3)


def _rescaled(plan: Plan, changes: Changes, verdict: Verdict, idle: set[str]) -> dict[str, Any]:
    settings = plan.with_values(changes).settings()
    knobs = {knob.key: knob for knob in knobs_of(settings, idle)}
    new = dict(changes)
    for knob in _sigmas(list(knobs.values())):
        if (scatter := _scatter(verdict, knob)) is None:
            continue
        wanted = scatter.claimed * scatter.ratio * _hidden(settings, knob.key)
        grown = 0.0
        if growing := knobs.get(f"{knob.key}_per_metre"):
            grown = math.sqrt(max(scatter.claimed**2 - knob.value**2, 0.0))
            if grown > 2 * wanted:
                new[growing.key], grown = _scaled(growing, wanted / grown), wanted
        rest = math.sqrt(max(wanted**2 - grown**2, wanted**2 / 4))
        new[knob.key] = _scaled(knob, rest / (knob.value if growing else scatter.claimed))
    for name in settings.sensors:
        shares = [trial.residuals.depth_shares.get(name, 0.0) for trial in verdict.trials]
        if np.median(shares) > _IS_DEPTH:
            new[f"sensors.{name}.measures"] = "depth"
    for name in verdict.trials[0].residuals.motion:
        factors = [trial.residuals.motion.get(name, 1.0) for trial in verdict.trials]
        for key, knob in knobs.items():
            if key.startswith(f"motion.{name}"):
                new[key] = _scaled(knob, float(np.median(factors)))
    return new


def _hidden(settings: Settings, key: str) -> float:
    """Return how much larger a sensor's error is than its residuals show.

    The filter follows the slow error of a fix, so that little but the white share is left in them.
    To take that for the whole would make it follow more closely still, with each rescaling.
    """
    if is_followed(settings, key):
        return max(_HIDDEN, 1 / math.sqrt(1 - settings.sensors[key.split(".")[1]].bias_share))
    return _HIDDEN if errs_slowly(settings, key) else 1.0


def _without_wrong_claims(panel: Panel, plan: Plan, guess: Guess) -> Guess:
    """Put `sigma` in the place of covariances that are far off, if that clearly does better."""
    settings = plan.settings()
    for name, sensor in settings.sensors.items():
        if (verdict := guess.verdict) is None:
            break
        prefix = f"sensors.{name}."
        scatters = {
            knob: scatter
            for knob in _sigmas(knobs_of(settings))
            if knob.key.startswith(prefix) and (scatter := _scatter(verdict, knob))
        }
        is_doubted = any(
            knob.key in guess.idle and not 1 / _WRONG_CLAIM < scatter.ratio < _WRONG_CLAIM
            for knob, scatter in scatters.items()
        )
        if not (is_doubted and getattr(sensor, "use_covariance", False)):
            continue
        changes = guess.changes | {prefix + "use_covariance": False}
        for knob, scatter in scatters.items():
            changes[knob.key] = _scaled(knob, scatter.claimed * scatter.ratio / knob.value)
        (other,) = panel.judge([changes], exact=True)
        if other is not None and other.cost < verdict.cost - _CLEAR_GAIN:
            # A filter that believed a wrong claim left larger residuals than the noise.
            for knob in scatters:
                if scatter := _scatter(other, knob):
                    changes[knob.key] = _scaled(knob, scatter.claimed * scatter.ratio / knob.value)
            idle = guess.idle - {knob.key for knob in scatters}
            guess = Guess(changes, idle, *panel.judge([changes], exact=True))
    return guess


def _sigmas(knobs: list[Knob]) -> Iterator[Knob]:
    return (knob for knob in knobs if knob.declaration.name in SIGMAS)


def _scaled(knob: Knob, factor: float) -> float:
    return knob.value_at(knob.position(knob.value * factor))


def _scatter(verdict: Verdict, knob: Knob) -> Scatter | None:
    """Return the median over the bags of the scatter that a sigma describes."""
    key = knob.key.split(".")[1], knob.declaration.unit
    found = [scatter for trial in verdict.trials if (scatter := trial.residuals.scatter.get(key))]
    return Scatter(*np.median(found, axis=0).tolist()) if found else None
