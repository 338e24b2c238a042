"""State-space moments by brute force: one big normal for each regime path."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.special import logsumexp, softmax


class Exact(NamedTuple):
    log_likelihood: float
    paths: np.ndarray
    """From s(-1) on."""
    weights: np.ndarray
    means: np.ndarray
    covariances: np.ndarray
    """(path, time, state, time, state)."""

    def probabilities(self):
        return np.tensordot(self.weights, np.eye(self.paths.max() + 1)[self.paths[:, 1:]], 1)

    def moments(self, given=True):
        weights = self.weights * given / (self.weights * given).sum()
        mean = np.tensordot(weights, self.means, 1)
        gaps = self.means - mean
        spread = np.einsum("p,pta,pub->taub", weights, gaps, gaps)
        return mean, np.tensordot(weights, self.covariances, 1) + spread


def given_path(y, system, start, path):
    """The log-likelihood, and the mean and covariance of all states. Parts are (time, regime)."""
    periods, series = y.shape
    size = len(start[0])
    mean, loading = start[0], np.eye(size, size + periods * (size + series))
    sources = np.zeros((loading.shape[1],) * 2)
    sources[:size, :size] = start[1]
    rows = []
    for t, regime in enumerate(path):
        a, q, z, r, c, d = (part[t % len(part), regime % part.shape[1]] for part in system)
        at = size + t * (size + series)
        shock, noise = slice(at, at + size), slice(at + size, at + size + series)
        sources[shock, shock], sources[noise, noise] = q, r
        mean, loading = c + a @ mean, a @ loading
        loading[:, shock] += np.eye(size)
        observed = z @ loading
        observed[:, noise] += np.eye(series)
        rows.append((mean, loading, d + z @ mean, observed))
    x_mean, x, y_mean, z = (np.concatenate(part) for part in zip(*rows, strict=True))
    seen = ~np.isnan(y.ravel())
    errors, z = (y.ravel() - y_mean)[seen], z[seen]
    variance = z @ sources @ z.T
    gain = np.linalg.solve(variance, z @ sources @ x.T).T
    covariance = (x - gain @ z) @ sources @ x.T
    return (
        stats.multivariate_normal.logpdf(errors, cov=variance),
        (x_mean + gain @ errors).reshape(periods, size),
        covariance.reshape(periods, size, periods, size),
    )


def enumerate_paths(y, system, transition, start, initial):
    transition = np.broadcast_to(transition, (len(y), *np.shape(transition)[-2:]))
    system = [np.asarray(part) for part in system]
    paths = np.array(list(itertools.product(range(len(initial)), repeat=len(y) + 1)))
    priors = np.asarray(initial)[paths[:, 0]]
    priors = priors * transition[np.arange(len(y)), paths[:, :-1], paths[:, 1:]].prod(1)
    paths, priors = paths[priors > 0], priors[priors > 0]
    found = {path: given_path(y, system, start, path) for path in set(map(tuple, paths[:, 1:]))}
    logs, means, covariances = map(np.array, zip(*(found[(*p[1:],)] for p in paths), strict=True))
    logs = logs + np.log(priors)
    return Exact(logsumexp(logs), paths, softmax(logs), means, covariances)
