"""The solver of the linear problem, held to one dense Gaussian over all unknowns."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pf_localization.batch.chain import Gaussian, Link, solve

MOVED, SIZE = 3, 5  # the last two columns only fade, as biases do


def random_chain(rng, length):
    links = []
    for _ in range(length):
        root, count = rng.normal(size=(MOVED, rng.integers(3))), rng.integers(4)  # Q is singular
        kept = np.append(np.ones(MOVED), rng.random(SIZE - MOVED))
        jacobian = np.eye(MOVED) + 0.3 * rng.normal(size=(MOVED, MOVED))
        step = jacobian, rng.normal(size=MOVED), root @ root.T, kept, 1 - kept**2
        rows = rng.normal(size=(count, SIZE)), rng.normal(size=count), 0.1 + rng.random(count)
        links.append(Link(*step, *rows))
    root = rng.normal(size=(SIZE, SIZE))
    return Gaussian(rng.normal(size=SIZE), root @ root.T), links


def exact(prior, links):
    """Return the means and covariances of all states, from their joint distribution."""
    mean, covariance = prior
    for link in links:
        move, noise = np.diag(link.kept), np.diag(link.added)
        move[:MOVED, :MOVED], noise[:MOVED, :MOVED] = link.jacobian, link.noise
        grow = np.vstack([np.eye(len(mean)), move @ np.eye(len(mean))[-SIZE:]])
        mean, covariance = grow @ mean, grow @ covariance @ grow.T
        mean[-SIZE:][:MOVED] += link.offset
        covariance[-SIZE:, -SIZE:] += noise
        rows = link.rows @ np.eye(len(mean))[-SIZE:]
        total = rows @ covariance @ rows.T + np.diag(link.variances)
        gain = covariance @ rows.T @ np.linalg.inv(total)
        mean, covariance = (
            mean + gain @ (link.values - rows @ mean),
            covariance - gain @ total @ gain.T,
        )
    spans = [slice(SIZE * k, SIZE * (k + 1)) for k in range(1, len(links) + 1)]
    return np.array([mean[k] for k in spans]), np.array([covariance[k, k] for k in spans])


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 7))
def test_states_covariances_and_errors_are_exact(seed, length):
    prior, links = random_chain(np.random.default_rng(seed), length)
    means, covariances = exact(prior, links)
    found = solve(prior, links, with_covariances=True)
    assert_allclose(found.states, means[:, :MOVED], atol=1e-7)
    assert_allclose(found.covariances, covariances[:, :MOVED, :MOVED], atol=1e-7)
    assert_allclose(found.last.covariance, covariances[-1], atol=1e-7)
    for link, errors, mean, covariance in zip(links, found.errors, means, covariances, strict=True):
        white = link.variances
        assert_allclose(white * errors.of_rows, link.values - link.rows @ mean, atol=1e-7)
        left = (link.rows @ covariance @ link.rows.T).diagonal()
        assert_allclose(white - white**2 * errors.row_precisions, left, atol=1e-7)


def test_a_solution_resumes_from_a_mark():
    prior, links = random_chain(np.random.default_rng(1), 8)
    whole = solve(prior, links, with_covariances=False, marks={3})
    rest = solve(whole.after[3], links[4:], with_covariances=False)
    assert_allclose(rest.states, whole.states[4:], atol=1e-9)


def test_a_wild_row_counts_little_while_it_is_doubted():
    still = np.eye(1), np.zeros(1), np.zeros((1, 1)), None, None
    link, prior = (
        Link(*still, np.eye(1), np.array([100.0]), np.ones(1)),
        Gaussian(np.zeros(1), np.eye(1)),
    )
    assert_allclose(solve(prior, [link], False).states, 50.0)
    assert abs(solve(prior, [link._replace(is_doubted=True)], False).states.item()) < 0.1
