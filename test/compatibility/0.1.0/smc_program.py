"""A program that uses all of `pf_localization.smc`. It prints what it finds, as JSON."""

import json

import numpy as np

from pf_localization.smc import Gaussian, LinearMotion, LinearSensor, ParticleFilter, Regulariser

noise = Gaussian([[1.0]])


def proposal(particles, u, z, rng):
    return particles + noise.sample(len(particles), rng), np.zeros(len(particles))


prior = Gaussian([[4.0]]).sample(20_000, np.random.default_rng(0))
pf = ParticleFilter(
    prior,
    seed=0,
    angles=(),
    resampling="stratified",
    ess_threshold=0.5,
    regulariser=Regulariser(bandwidth=0.3),
)
sensor = LinearSensor(H=[[1]], R=[[4]])
pf.predict(LinearMotion(F=[[1]], Q=[[1]]), u=None)
evidence = pf.update(sensor, 3.2, min_ess=0.3)
pf.propose(proposal, None, 0.6)
pf.update(sensor, 0.6)
found = {"mean": pf.mean()[0], "variance": pf.covariance()[0, 0], "mode": pf.mode()[0]}
found |= {"evidence": evidence, "best": pf.best()[0], "peak": noise.log_density(prior[:1] * 0)[0]}
pf.resample(count=100)
print(json.dumps(found | {"ess": pf.ess, "shape": pf.particles.shape, "sum": pf.weights.sum()}))
