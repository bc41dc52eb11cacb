import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers.clouds import blobs, level, ring, seeds, weight_vectors, wrapped
from pf_localization.smc import ParticleFilter
from pf_localization.smc.modes import cells, modes


@given(seeds, st.integers(1, 6), st.sampled_from([300, 2000]))
def test_a_gaussian_is_one_mode_and_one_cell(seed, size, count):
    rng = np.random.default_rng(seed)
    particles = rng.normal(size=(count, size)) @ rng.normal(size=(size, size))
    assert len(modes(particles, level(count))) == len(cells(particles, level(count))) == 1


@given(seeds, st.floats(0, np.pi), st.floats(0.55, 0.95), st.sampled_from([1e-3, 1.0, 1e3]))
def test_the_heavier_of_two_peaks_is_found_in_any_direction_and_unit(seed, angle, share, unit):
    far, count = 12 * np.array([np.cos(angle), np.sin(angle)]), round(1000 * share)
    particles = blobs(np.random.default_rng(seed), [(0, 0), far], [count, 1000 - count])
    assert ParticleFilter(particles * unit).mode() / unit == pytest.approx([0, 0], abs=0.2)


def test_peaks_are_ranked_by_weight_and_not_by_number():
    centres = [(0, 0), (20, 0), (5, 30)]
    particles = blobs(np.random.default_rng(0), centres, [600, 300, 100])
    weights = np.repeat([0.2 / 600, 0.3 / 300, 0.5 / 100], [600, 300, 100])
    found = [particles[members].mean(axis=0) for members in modes(particles, weights)]
    assert np.array(found) == pytest.approx(np.array(centres[::-1]), abs=0.3)


def test_a_peak_across_the_half_turn_is_one_peak():
    particles = wrapped(blobs(np.random.default_rng(0), [[np.pi], [0.0]], [600, 400], 0.1))
    assert [len(members) for members in modes(particles, level(1000), [0])] == [600, 400]


def test_a_constant_column_does_not_cut_a_gaussian():
    particles = np.column_stack([np.random.default_rng(0).normal(size=1000), np.full(1000, 7.0)])
    assert len(cells(particles, level(1000))) == 1


def test_cells_cut_a_ring_into_arcs_whose_centres_lie_on_it():
    particles = ring(np.random.default_rng(0), 4000, 10.0, 0.1)
    parts = cells(particles, level(4000))
    assert min(np.hypot(*particles[members].mean(axis=0)) for members in parts) > 9.5


@pytest.mark.parametrize("divide", [modes, cells])
@given(weight_vectors, seeds, st.sampled_from([0.0, 1.0]))
def test_every_particle_is_in_exactly_one_part(divide, weights, seed, spread):
    particles = spread * np.random.default_rng(seed).standard_cauchy((len(weights), 2))
    parts = divide(particles, weights, [1])
    assert sorted(np.concatenate(parts)) == list(range(len(weights)))
    assert all(weights[members].sum() > 0 for members in parts)
