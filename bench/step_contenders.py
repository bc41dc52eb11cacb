"""Lab 2d in each library, written the way its documentation suggests.

A contender takes a particle count and returns a function that filters (steps, 2) measurements and
returns the (steps, 4) means. Only that function is timed. Each step predicts, updates and takes
the mean, and resamples systematically when the ESS is below half of the count.
"""

from __future__ import annotations

from collections.abc import Callable
from datetime import datetime, timedelta

import numpy as np
import particles
import pfilter
from particles import kalman, state_space_models
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import LinearGaussianTimeInvariantTransitionModel
from stonesoup.predictor.particle import ParticlePredictor
from stonesoup.resampler.particle import ESSResampler
from stonesoup.types.array import StateVectors
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import ParticleState
from stonesoup.updater.particle import ParticleUpdater

from pf_localization.cli.labs import LABS, PRIOR_SIGMA
from pf_localization.smc import LinearMotion, LinearSensor, ParticleFilter
from pf_localization.smc.arrays import Floats
from pf_localization.smc.noise import box_muller

LAB = LABS["2d"]
MOTION_SIGMAS = np.sqrt(LAB.Q.diagonal())
SENSOR_VARIANCE = LAB.R[0, 0]

Solver = Callable[[Floats], list[Floats]]
Contender = Callable[[int, np.random.Generator], Solver]


def ours(count: int, rng: np.random.Generator) -> Solver:
    """The public API of pf_localization."""
    pf = ParticleFilter(LAB.prior(count, rng), seed=int(rng.integers(2**31)))
    motion, sensor = LinearMotion(LAB.F, LAB.Q), LinearSensor(LAB.H, LAB.R)

    def step(z: Floats) -> Floats:
        pf.predict(motion)
        pf.update(sensor, z)
        return pf.mean()

    return lambda measurements: [step(z) for z in measurements]


def with_particles(count: int, rng: np.random.Generator) -> Solver:
    """The bootstrap filter of `particles`, with its summaries turned off."""
    # Its first step draws from the prior instead of predicting, so hand it the predicted prior.
    first = PRIOR_SIGMA**2 * LAB.F @ LAB.F.T + LAB.Q
    model = kalman.MVLinearGauss(F=LAB.F, G=LAB.H, covX=LAB.Q, covY=LAB.R, cov0=first)

    def solve(measurements: Floats) -> list[Floats]:
        bootstrap = state_space_models.Bootstrap(ssm=model, data=measurements)
        smc = particles.SMC(fk=bootstrap, N=count, resampling="systematic", collect="off")
        return [smc.W @ smc.X for _ in smc]

    return solve


def with_pfilter(count: int, rng: np.random.Generator) -> Solver:
    """pfilter, which also computes a covariance and an entropy in every step."""
    pf = pfilter.ParticleFilter(
        prior_fn=lambda n: LAB.prior(n, rng),
        n_particles=count,
        dynamics_fn=lambda x: x @ LAB.F.T,
        noise_fn=lambda x: x + rng.normal(0.0, MOTION_SIGMAS, x.shape),
        observe_fn=lambda x: x[:, :2],
        weight_fn=lambda seen, z: np.exp(-0.5 * ((seen - z) ** 2).sum(axis=1) / SENSOR_VARIANCE),
        resample_fn=pfilter.systematic_resample,
        n_eff_threshold=0.5,
    )

    def step(z: Floats) -> Floats:
        pf.update(z)
        return pf.mean_state

    return lambda measurements: [step(z) for z in measurements]


def with_stone_soup(count: int, rng: np.random.Generator) -> Solver:
    """Stone Soup's particle predictor and updater."""
    sensor = LinearGaussian(ndim_state=4, mapping=(0, 1), noise_covar=LAB.R)
    predictor = ParticlePredictor(
        LinearGaussianTimeInvariantTransitionModel(transition_matrix=LAB.F, covariance_matrix=LAB.Q)
    )
    updater = ParticleUpdater(sensor, resampler=ESSResampler())
    prior = ParticleState(
        StateVectors(LAB.prior(count, rng).T),
        log_weight=np.full(count, -np.log(count)),
        timestamp=datetime(2000, 1, 1),
    )

    def solve(measurements: Floats) -> list[Floats]:
        state, means = prior, []
        for z in measurements:
            now = state.timestamp + timedelta(seconds=1)
            detection = Detection(z, timestamp=now, measurement_model=sensor)
            state = updater.update(SingleHypothesis(predictor.predict(state, now), detection))
            means.append(np.ravel(state.mean))
        return means

    return solve


def plain_numpy(count: int, rng: np.random.Generator) -> Solver:
    """The loop of a textbook."""
    prior = LAB.prior(count, rng)

    def solve(measurements: Floats) -> list[Floats]:
        x, weights, means = prior, np.full(count, 1 / count), []
        for z in measurements:
            x = x @ LAB.F.T + rng.normal(0.0, MOTION_SIGMAS, x.shape)
            weights = weights * np.exp(-0.5 * ((z - x[:, :2]) ** 2).sum(axis=1) / SENSOR_VARIANCE)
            weights /= weights.sum()
            means.append(weights @ x)
            if 1 / (weights @ weights) < count / 2:
                comb = (np.arange(count) + rng.random()) / count
                x = x[np.searchsorted(weights.cumsum(), comb).clip(max=count - 1)]
                weights = np.full(count, 1 / count)
        return means

    return solve


def random_numbers(count: int, rng: np.random.Generator) -> Solver:
    """No filter: only the normals that ours draws, which antithetic pairs make half of 4 N."""
    fast = np.random.Generator(np.random.SFC64(0))

    def draw(measurements: Floats) -> list[Floats]:
        for _ in measurements:
            box_muller(4, count // 2, fast)
        return []

    return draw
