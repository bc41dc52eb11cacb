"""The errors of a drive: the sensors' biases, heavy tails, and the learning of noise scales.

Heavy tails are met by iteratively reweighted least squares. Each source gets the `trust` that the
filter's likelihood gives to its error ê, and each step of an odometry gets a Student-t's.
"""

import copy
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pf_localization.batch.chain import Errors
from pf_localization.batch.terms import Move, Reading
from pf_localization.estimator.biases import Biases
from pf_localization.estimator.correction import bias_clock, tails_of
from pf_localization.estimator.likelihood import Likelihood
from pf_localization.smc.arrays import Floats, Indices
from pf_localization.smc.noise_levels import FIXED, Level, NoiseLevels

_MOTION_FREEDOM, _MOTION_AXES = 4.0, 3
_NONE = np.zeros(0)


class Rows(NamedTuple):
    """The m rows of one node's readings, and the step that their biases take on the way there."""

    rows: Floats  # (m, d): H, with the biases
    values: Floats  # (m,)
    white: Floats  # (m,): their variances, before any is taken for an outlier
    levels: Indices  # (m,): the noise scale of each
    kept: Floats | None  # (d,)
    added: Floats | None  # (d,)
    scaled: Floats | None  # (d,): the part of that which noise scales multiply


def copied(biases: Mapping[str, Biases]) -> dict[str, Biases]:
    """Return biases that go on from the same slots and times."""
    return copy.deepcopy(dict(biases), {id(each.model): each.model for each in biases.values()})


def rows_of(
    readings: Sequence[Reading], biases: Mapping[str, Biases], scales: NoiseLevels, size: int
) -> Rows:
    """Stack some readings, and bring the biases of their sensors up to their time."""
    if not readings:
        return Rows(np.zeros((0, size)), _NONE, _NONE, _NONE.astype(int), None, None, None)
    kept, (added, scaled), parts = np.ones(size), np.zeros((2, size)), []
    for seen, judged, rows, values in readings:
        own, claims = biases[seen.measurement.source], judged.sigmas.ravel()
        misfit = float(np.square(judged.values.ravel() / claims).sum()) / len(claims)
        aging, picks = own.step(scales, judged, bias_clock(seen), misfit)
        white, slow = own.model.variances(scales, len(judged.sigmas))
        is_used = np.count_nonzero(rows, axis=1) > 0
        if judged.slow_scales is not None:
            shares = judged.slow_scales.ravel()
            picks, white = picks * shares[:, None], white + slow * (1 - shares**2)
        rows, end = rows.copy(), picks.shape[1]
        rows[:, :end] += picks * is_used[:, None]
        levels = np.array(own.model.levels()[0] * len(judged.sigmas)) * is_used
        parts.append((rows, values * is_used, white, levels))
        if aging is not None:
            new, squares = aging.scaled * scales.factors.take(aging.levels), aging.kept**2
            kept[:end] *= aging.kept
            scaled[:end] = scaled[:end] * squares + new
            added[:end] = added[:end] * squares + new + (0 if aging.given is None else aging.given)
    stacked = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
    rows, values, white, levels = stacked
    return Rows(rows, values, white, levels, kept, added, scaled)


def trust_in(readings: Sequence[Reading], errors: Floats, white: Floats) -> Floats:
    """Return the (M,) weights of all rows of some readings, given their errors and variances."""
    trust, names = np.ones(len(errors)), [each.seen.measurement.source for each in readings]
    owners = np.repeat(np.array(names, str), np.array([len(each.values) for each in readings], int))
    for name, (seen, judged, *_) in dict(zip(names, readings, strict=True)).items():
        width = judged.sigmas.shape[1]
        rows = np.flatnonzero(owners == name).reshape(-1, width).T
        claims = [
            one.judged.sigmas[0, 0] for one in readings if one.seen.measurement.source == name
        ]
        usual = min(float(np.median(claims) * np.sqrt(np.median(white[rows[0]]))), 1e9)
        tails = tails_of(seen, judged.rejected is not None)
        # Each source stands in for a particle, with its errors in its own sigmas.
        likelihood = Likelihood(np.eye(width), np.ones(width), np.full((1, width), usual), tails)
        fit = likelihood.fit(errors[rows] / np.sqrt(white[rows]), np.ones(rows.shape[1]))
        trust[rows] = fit.trust + 1e-9
    return trust


def step_inflation(noise: Floats, pull: Floats, inflation: float) -> float:
    """Return the factor on a step's noise Q, from its error ŵ = `inflation` Q r."""
    square = inflation**2 * float(pull.dot(noise).dot(pull))
    return max((_MOTION_FREEDOM + square) / (_MOTION_FREEDOM + _MOTION_AXES), 1.0)


class NoiseTally:
    """Learns the noise scales by restricted maximum likelihood (Fellner, 1986; Schall, 1991).

    Each factor is multiplied by the squares of its errors over their expected value:

        Σ rᵀ Qⱼ r / Σ tr(N Qⱼ)   for steps,      Σ uᵀ Rⱼ u / Σ tr(D Rⱼ)   for measurements
    """

    def __init__(self, priors: Sequence[Level], bias_levels: Indices) -> None:
        self._priors, self._bias_levels = priors, bias_levels
        self._squares, self._expected = np.zeros((2, len(priors) + 1))

    def add(self, move: Move, inflation: float, rows: Rows, errors: Errors, scales: Floats) -> None:
        """Count the errors of one link."""
        assert errors.step_precision is not None
        size, count = move.noises.shape[1], len(scales)
        pull, factors = errors.of_step[:size], inflation * scales.take(move.levels)
        squares = [move.noises.dot(pull).dot(pull) * factors]
        expected = [(move.noises * errors.step_precision[:size, :size]).sum(axis=(1, 2)) * factors]
        levels = [np.array(move.levels, int)]
        if rows.scaled is not None:
            squares += [errors.of_rows**2 * errors.variances, errors.of_step**2 * rows.scaled]
            expected += [errors.row_precisions * errors.variances]
            expected += [errors.fading_precisions * rows.scaled]
            levels += [rows.levels, self._bias_levels]
        numbers = np.concatenate(levels)
        self._squares += np.bincount(numbers, np.concatenate(squares), count)
        self._expected += np.bincount(numbers, np.concatenate(expected), count)

    def logs(self, scales: Floats) -> dict[int, float]:
        """Return the new logarithm of each factor. Its prior counts as a few errors."""
        found = {}
        for number, prior in enumerate(self._priors, start=FIXED + 1):
            weight, usual = 2 / prior.sigma**2, np.exp(prior.mean)
            squares = self._squares[number] * scales[number] + weight * usual
            found[number] = float(np.log(squares / (max(self._expected[number], 0.0) + weight)))
        return found
