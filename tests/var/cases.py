"""A small VAR with known parameters, and its futures by enumeration."""

import itertools

import numpy as np
from scipy.stats import multivariate_normal

from jaxrs.var import density
from jaxrs.var.layout import Layout

COEFFICIENTS = np.array(
    [
        [[0.5, 0.0], [0.6, 0.8], [0.1, 0.2], [0.2, 0.0], [0.0, -0.1]],
        [[-1.5, 1.0], [0.2, -0.5], [0.3, 0.4], [0.0, 0.3], [-0.2, 0.0]],
    ]
)
COVARIANCES = np.array([[[0.3, 0.1], [0.1, 0.2]], [[1.5, -0.4], [-0.4, 1.0]]])
TRANSITION = np.array([[0.85, 0.15], [0.35, 0.65]])
TRUTH = density.Parameters(COEFFICIENTS, COVARIANCES, np.zeros(0), TRANSITION, *[np.zeros(0)] * 5)
FIRST = np.array([[0.3, -0.2], [1.0, 0.5]])


def design_of(y, gaps=None, **settings):
    """In units that need no standardising."""
    fixed = {"volatility": "switching", "transition_lags": 1, "gaps": len(gaps[0]) if gaps else 0}
    layout = Layout(
        2, 2, 2, asymmetric=False, labelling=None, stable=False, minimum_size=0, **fixed | settings
    )
    scaling = density.Scaling(*(np.full(n, v) for n in (2, layout.drivers) for v in (0.0, 1.0)))
    data = density.Observations(y, np.zeros(len(y)), np.zeros((len(y), 0)))
    return density.build_design(layout, data, scaling, periods=len(y), gaps=gaps)


def enumerated(parameters, later, first_probabilities, averages=None):
    """For each path after `FIRST`: its joint density with the values given in `later`, and the mean
    and second moment of all the values. Dense algebra, which shares nothing with the library's."""
    steps, given = len(later), np.isfinite(later.ravel())
    sums, values = np.eye(later.size)[given], later.ravel()[given]
    if averages is not None:
        sums = np.vstack([sums, averages.weights.reshape(-1, later.size)])
        values = np.append(values, averages.targets)
    for path in itertools.product([0, 1], repeat=steps):
        means, loadings = list(FIRST), [np.zeros((2, 2 * steps))] * 2
        for step, regime in enumerate(path):
            constant, one, two = np.split(parameters.coefficients[regime], [1, 3])
            means.append(constant[0] + means[-1] @ one + means[-2] @ two)
            loadings.append(one.T @ loadings[-1] + two.T @ loadings[-2])
            loadings[-1][:, 2 * step : 2 * step + 2] = np.linalg.cholesky(
                parameters.covariances[regime]
            )
        mean, root = np.ravel(means[2:]), np.vstack(loadings[2:])
        covariance = root @ root.T
        gain = covariance @ sums.T @ np.linalg.inv(sums @ covariance @ sums.T)
        weight = first_probabilities[path[0]] * parameters.transition[path[:-1], path[1:]].prod()
        weight *= multivariate_normal.pdf(values, sums @ mean, sums @ covariance @ sums.T)
        mean = mean + gain @ (values - sums @ mean)
        yield path, weight, mean, mean**2 + np.diag(covariance - gain @ sums @ covariance)


def exact(components):
    """The probabilities of regime 1, the means and the standard deviations."""
    paths, weights, means, squares = map(np.array, zip(*components, strict=True))
    weights = weights / weights.sum()
    mean = weights @ means
    deviations = np.sqrt(np.maximum(weights @ squares - mean**2, 0))
    return weights @ paths, mean.reshape(-1, 2), deviations.reshape(-1, 2)
