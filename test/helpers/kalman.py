"""The exact posterior of a linear Gaussian model, in information form."""

import numpy as np
from scipy.stats import multivariate_normal


def exact_posteriors(model, measurements, prior_variance=4.0):
    """Yield the mean, the covariance and log p(z | the past) after each measurement."""
    F, Q, H, R = model.F, model.Q, model.H, model.R
    mean, covariance = np.zeros(len(F)), prior_variance * np.eye(len(F))
    for z in measurements:
        mean, covariance = F @ mean, F @ covariance @ F.T + Q
        evidence = multivariate_normal(H @ mean, H @ covariance @ H.T + R).logpdf(z)
        before, gained = np.linalg.inv(covariance), H.T @ np.linalg.inv(R)
        covariance = np.linalg.inv(before + gained @ H)
        mean = covariance @ (before @ mean + gained @ z)
        yield mean, covariance, evidence
