"""The textbook loop, held to a worked example and to exact Kalman posteriors."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from helpers.clouds import seeds, wrapped
from helpers.kalman import exact_posteriors
from pf_localization.cli.labs import LABS
from pf_localization.smc import LinearMotion, LinearSensor, ParticleFilter, Regulariser
from pf_localization.smc.resampling import SCHEMES

KICK = np.array([[0.5, 0.0], [0.0, 0.5], [1.0, 0.0], [0.0, 1.0]])
MODELS = LABS | {
    "correlated": replace(
        LABS["2d"],
        Q=KICK @ [[0.2, -0.15], [-0.15, 0.3]] @ KICK.T + 0.1 * np.eye(4),
        H=np.array([[1.0, 0.3, 0.0, 0.0], [-0.5, 1.0, 0.0, 0.4]]),
        R=np.array([[2.0, 1.6], [1.6, 3.0]]),
    ),
    "singular Q": replace(LABS["2d"], Q=0.2 * KICK @ KICK.T),
}


def column(values):
    return np.array(values, dtype=float)[:, None]


def shift(particles, u, rng):
    return particles + u


def given_logs(particles, z):
    return np.array(z)


@pytest.mark.parametrize(
    ("particles", "noise", "z", "weights", "tolerance"),
    [
        ([-1.5, 0.2, 1, 2.5, 3], [0.3, -0.4, 1, -0.2, 0.5], 3.2, [3, 8, 27, 30, 32], 0.5),
        (
            [2, 2.3, 3.5, 3.5, 2.3],
            [0.5, -0.8, 0.3, -0.2, 0.7],
            0.6,
            [23.5, 33.4, 10.3, 14.8, 18],
            0.05,
        ),
    ],
)
def test_worked_example(particles, noise, z, weights, tolerance):
    pf = ParticleFilter(column(particles))
    pf.predict(shift, column(noise))
    pf.update(LinearSensor(1, 4), z)
    moved, share = np.add(particles, noise), np.array(weights) / 100
    assert 100 * pf.weights == pytest.approx(weights, abs=tolerance)
    assert pf.ess == pytest.approx(1 / (share @ share), rel=0.01)
    assert pf.mean() == pytest.approx([share @ moved], abs=0.02)
    assert pf.best() == pytest.approx([moved[share.argmax()]])


@pytest.mark.parametrize(
    ("name", "scheme"),
    [(name, "systematic") for name in MODELS] + [("2d", scheme) for scheme in list(SCHEMES)[1:]],
)
def test_agrees_with_the_kalman_filter_at_every_step(name, scheme):
    model, rng = MODELS[name], np.random.default_rng(1)
    _, measurements = model.simulate(rng)
    pf = ParticleFilter(model.prior(800_000, rng), resampling=scheme)
    motion, sensor = LinearMotion(model.F, model.Q), LinearSensor(model.H, model.R)
    for z, exact in zip(measurements, exact_posteriors(model, measurements), strict=True):
        mean, covariance, evidence = exact
        pf.predict(motion)
        assert pf.update(sensor, z) == pytest.approx(evidence, abs=0.06)
        whiten = np.linalg.inv(np.linalg.cholesky(covariance))
        assert whiten @ (pf.mean() - mean) == pytest.approx(0, abs=0.07)
        assert whiten @ pf.covariance() @ whiten.T == pytest.approx(np.eye(len(mean)), abs=0.1)


@pytest.mark.parametrize("regulariser", [None, Regulariser()])
def test_both_peaks_live_until_a_measurement_tells_them_apart(regulariser):
    def distance_from_zero(particles, z):
        return norm.logpdf(np.abs(particles[:, 0]), z, 0.3)

    rng = np.random.default_rng(0)
    pf = ParticleFilter(rng.uniform(-10, 10, (10_000, 1)), regulariser=regulariser)
    for _ in range(40):
        pf.predict(LinearMotion(1, 0.1))
        pf.update(distance_from_zero, 5.0)
    x = pf.particles[:, 0]
    assert pf.weights[np.abs(x - 5) < 1].sum() == pytest.approx(0.5, abs=0.15)
    assert pf.weights[np.abs(np.abs(x) - 5) < 1].sum() > 0.99
    assert abs(pf.mean()[0]) < 2
    assert abs(pf.mode()[0]) == pytest.approx(5, abs=0.05)
    pf.update(LinearSensor(1, 4), -4.0)
    assert pf.mean() == pytest.approx([-5], abs=0.05)


def test_a_heading_is_tracked_through_the_half_turn():
    def compass(particles, z):
        return norm.logpdf(wrapped(particles[:, 0] - z), 0, 0.1)

    pf = ParticleFilter(np.random.default_rng(0).uniform(-np.pi, np.pi, (2000, 1)), angles=[0])
    for heading in wrapped(np.pi + 0.1 * np.arange(-10, 11)):
        pf.predict(LinearMotion(1, 0.05**2), [0.1])
        pf.update(compass, heading)
        assert np.abs(pf.particles).max() <= np.pi
        assert wrapped([pf.mean(), pf.mode()] - heading) == pytest.approx(0, abs=0.03)
        assert pf.covariance()[0, 0] < 0.12**2


def test_the_optimal_proposal_is_exact_and_wastes_fewer_particles():
    model, z = replace(LABS["1d"], R=np.array([[0.01]])), 1.5

    def optimal(particles, u, z, rng):
        variance = 1 / (1 + 1 / 0.01)
        centre, sigma = variance * (particles + z / 0.01), np.sqrt(variance)
        drawn = rng.normal(centre, sigma)
        return drawn, (norm.logpdf(drawn, particles) - norm.logpdf(drawn, centre, sigma))[:, 0]

    prior = model.prior(20_000, np.random.default_rng(0))
    guided, blind = ParticleFilter(prior), ParticleFilter(prior)
    guided.propose(optimal, None, z)
    blind.predict(LinearMotion(model.F, model.Q))
    for pf in (guided, blind):
        pf.update(LinearSensor(model.H, model.R), z)
    [(mean, covariance, _)] = exact_posteriors(model, [[z]])
    assert guided.mean() == pytest.approx(mean, abs=0.004)
    assert guided.covariance() == pytest.approx(covariance, rel=0.05)
    assert guided.ess > 5 * blind.ess


@pytest.mark.parametrize(("weights", "due"), [([4, 3, 2, 1], False), ([8, 1, 1, 1], True)])
def test_resampling_waits_for_a_low_ess_and_for_the_next_predict(weights, due):
    share = np.array(weights) / sum(weights)
    pf = ParticleFilter(column(range(4)))
    pf.update(given_logs, np.log(weights))
    assert pf.weights == pytest.approx(share)
    pf.predict(shift, 0)
    assert pf.weights == pytest.approx([0.25] * 4 if due else share)


def test_resampling_can_change_the_count():
    pf = ParticleFilter(column([1, 2]))
    pf.update(given_logs, np.log([0.25, 0.75]))
    pf.resample(8)
    assert pf.particles[:, 0].tolist() == [1] * 2 + [2] * 6
    assert pf.ess == 8


@pytest.mark.parametrize(("z", "evidence"), [(None, 0), (np.nan, -np.inf), (np.inf, -np.inf)])
@pytest.mark.parametrize("min_ess", [0, 0.3])
def test_a_missing_or_impossible_measurement_changes_nothing(z, evidence, min_ess):
    pf = ParticleFilter(column([1, 2, 3]), regulariser=Regulariser())
    pf.update(LinearSensor(1, 1), 1.0)
    before = pf.weights.copy()
    assert pf.update(LinearSensor(1, 1), z, min_ess=min_ess) == evidence
    assert pf.weights == pytest.approx(before)


def test_a_measurement_far_from_every_particle_favours_the_nearest():
    pf = ParticleFilter(column([1, 2, 3]))
    pf.update(LinearSensor(1, 1e-6), 1e6)
    assert pf.weights == pytest.approx([0, 0, 1])
    assert pf.mean() == pf.mode() == pf.best() == 3


@given(st.lists(st.lists(st.floats(), min_size=5, max_size=5), max_size=6), st.booleans(), seeds)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_no_likelihood_breaks_the_estimates(likelihoods, tempered, seed):
    prior = np.random.default_rng(seed).normal(size=(5, 2))
    pf = ParticleFilter(prior, seed, angles=[1], regulariser=Regulariser() if tempered else None)
    for log in likelihoods:
        pf.predict(LinearMotion(np.eye(2), np.eye(2)))
        assert not np.isnan(pf.update(given_logs, log, min_ess=0.5 * tempered))
        assert pf.weights.sum() == pytest.approx(1)
        assert np.isfinite([pf.mean(), pf.mode(), pf.best()]).all()
        assert np.linalg.eigvalsh(pf.covariance()).min() > -1e-12


def test_one_particle_is_a_valid_cloud():
    pf = ParticleFilter([[1.0, 2.0]])
    pf.predict(LinearMotion(2 * np.eye(2), np.zeros((2, 2))))
    pf.update(LinearSensor([1, 0], 1), 0.0)
    assert pf.mean() == pytest.approx([2, 4])
    assert pf.ess == 1
    assert not pf.covariance().any()


def test_the_seed_or_the_injected_generator_decides_the_run():
    def run(seed):
        pf = ParticleFilter(np.zeros((50, 1)), seed)
        for z in (3.0, -2.0, 4.0):
            pf.predict(LinearMotion(1, 1))
            pf.update(LinearSensor(1, 0.5), z)
        return pf.particles.tolist()

    assert run(1) == run(1) != run(2)
    assert run(np.random.default_rng(1)) == run(np.random.default_rng(1)) != run(1)


def test_arrays_in_the_callers_hands_are_never_overwritten():
    prior = np.asfortranarray(np.random.default_rng(0).normal(size=(100, 2)))
    pf, held = ParticleFilter(prior), [(prior, prior.copy())]
    for _ in range(4):
        pf.predict(LinearMotion(np.eye(2), np.eye(2)))
        pf.update(LinearSensor(np.eye(2), np.eye(2)), [1, 1])
        held += [(array, array.copy()) for array in (pf.particles, pf.weights)]
    assert all(np.array_equal(array, copy) for array, copy in held)


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda pf: ParticleFilter([1.0, 2.0]), r"\(N, d\)"),
        (lambda pf: ParticleFilter(np.empty((0, 2))), r"\(N, d\)"),
        (lambda pf: ParticleFilter([[np.nan]]), "finite"),
        (lambda pf: ParticleFilter([[1.0]], resampling="best"), "systematic"),
        (lambda pf: ParticleFilter([[1.0]], angles=[1]), "angles"),
        (lambda pf: ParticleFilter([[1.0]], ess_threshold=50), "ess_threshold"),
        (lambda pf: pf.predict(lambda x, u, rng: x[:, 0]), "shape"),
        (lambda pf: pf.update(lambda x, z: x, 0.0), "one log likelihood a particle"),
        (lambda pf: pf.update(LinearSensor(1, 1), 0.0, min_ess=1.0), "min_ess"),
        (lambda pf: pf.resample(0), "count"),
    ],
)
def test_a_mistake_is_named(mistake, words):
    with pytest.raises(ValueError, match=words):
        mistake(ParticleFilter(column([1, 2, 3])))
