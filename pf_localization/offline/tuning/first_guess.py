"""Get near with a few runs, however far off the user's sigmas are.

The search proper takes small steps, and the score is flat where the filter makes up for a wrong
sigma by learning. The residuals, though, tell the size of the noise at once.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pf_localization.offline.plan import Plan
from pf_localization.offline.tuning.knobs import SIGMAS, Knob, knobs_of
from pf_localization.offline.tuning.panel import Changes, Panel, Verdict
from pf_localization.offline.tuning.residuals import Scatter

_WRONG_CLAIM = 3.0  # times the scatter, either way, from which a message's covariance is doubted
_CLEAR_GAIN = 0.05  # in the loss, to give up that covariance


class Guess(NamedTuple):
    """Where the search starts."""

    changes: dict[str, Any]
    idle: set[str]  # the keys of sigmas that do nothing, since the messages bring their own
    verdict: Verdict | None  # from exact runs, so that it can be kept if the time runs out


def first_guess(panel: Panel, plan: Plan) -> Guess:
    """Rescale the user's noise settings, and the defaults, by their residuals. Keep the better."""
    given = knobs_of(plan.settings())
    defaults = {knob.key: knob.declaration.default for knob in given}
    for knob in _sigmas(given):  # They must differ, to show whether they do anything.
        if 0.5 < defaults[knob.key] / knob.value < 2:
            defaults[knob.key] = _scaled(knob, 2.0 if knob.value < 1 else 0.5)
    candidates: list[dict[str, Any]] = [{}, defaults]
    verdicts = [panel.input_verdict(), *panel.judge(candidates[1:])]
    if (other := verdicts[1]) is None:
        # There is time for one run at most. A sigma that does nothing does no harm in it.
        changes = _rescaled(plan, {}, panel.input_verdict(), set())
        return Guess(changes, set(), *panel.judge([changes], exact=True))
    idle = {
        knob.key
        for knob in _sigmas(given)
        if _claim(panel.input_verdict(), knob) == _claim(other, knob)
    }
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


def _rescaled(plan: Plan, changes: Changes, verdict: Verdict, idle: set[str]) -> dict[str, Any]:
    knobs = {knob.key: knob for knob in knobs_of(plan.with_values(changes).settings(), idle)}
    new = dict(changes)
    for knob in _sigmas(list(knobs.values())):
        if scatter := _scatter(verdict, knob):
            new[knob.key] = _scaled(knob, scatter.ratio)
            if growing := knobs.get(f"{knob.key}_per_metre"):
                # Their balance is lost if one is far off, so let neither drown the other.
                whole = scatter.claimed * scatter.ratio
                part = math.sqrt(max(scatter.claimed**2 - knob.value**2, 0.0))
                share = max(knob.value / scatter.claimed, 0.5)
                new[knob.key] = _scaled(knob, min(share, 0.9) * whole / knob.value)
                rest = math.sqrt(1 - min(share, 0.9) ** 2) * whole
                new[growing.key] = _scaled(growing, rest / part if part else 1.0)
    for name in verdict.trials[0].residuals.motion:
        factors = [trial.residuals.motion.get(name, 1.0) for trial in verdict.trials]
        for key, knob in knobs.items():
            if key.startswith(f"motion.{name}"):
                new[key] = _scaled(knob, float(np.median(factors)))
    return new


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
            guess = Guess(changes, guess.idle - {knob.key for knob in scatters}, other)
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


def _claim(verdict: Verdict, knob: Knob) -> str:
    scatter = _scatter(verdict, knob)
    return f"{scatter.claimed:.3g}" if scatter else ""
