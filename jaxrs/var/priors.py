"""The VAR's priors, by dummy observations, and the restrictions that label its regimes.

Sums of squares are taken of standardised series: centred, and divided by the residual standard
deviation of their own autoregression. The default prior is stated in those units, so a series'
origin and scale change nothing. The paper's dummy rows refer to a series' distance from zero, and
are mapped to those units.
"""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxrs.errors import require_choice
from jaxrs.inference import linalg
from jaxrs.inference.blocks.autoregression import is_stable
from jaxrs.var import algebra
from jaxrs.var.layout import Layout

HYPERPARAMETERS = ("tightness", "lag_decay", "sum_of_coefficients", "co_persistence")


class VARPrior(eqx.Module):
    """A prior by dummy observations, whose four hyperparameters are estimated in each regime.

    Attributes:
        kind: "frequency" centres the regimes on an I(2) trend, a business cycle and white noise;
            "frequency-I(1)" makes the trend a random walk; "minnesota" makes every regime one.
        asymmetric: whether each equation has its own first three hyperparameters.
        amplitude: the modulus of the business cycle's roots, from 0 to 1: how slowly it dies out.
        period: the length of that cycle, in periods.
        bounds: the range of the uniform hyperprior; one pair, or a pair for each of tightness, lag
            decay, sum of coefficients and co-persistence. Larger is looser, lag decay apart.
        constant: the looseness of the prior for the intercepts.
        stay: the Dirichlet weight on staying in a regime, against 2 for each move. By default the
            prior mean of staying is 0.8.
        form: "unit-free" centres the sum of each series' own lags on one, and no result depends on
            a series' scale or origin. "sims-zha" does so with a tightness that grows with the
            series' mean. "printed" is the paper's equation 11, which centres the sum on that of
            the lags' prior means, and so pulls a trending level back to its sample mean.
    """

    kind: str = "frequency"
    asymmetric: bool = False
    amplitude: float = 0.7
    period: float = 32.0
    bounds: Any = (0.1, 10.0)
    constant: float = 100.0
    stay: float | None = None
    form: str = "unit-free"

    def __check_init__(self) -> None:
        require_choice("prior", self.kind, ("frequency", "frequency-I(1)", "minnesota"))
        require_choice("form", self.form, ("unit-free", "sims-zha", "printed"))
        bounds = np.asarray(self.bounds, dtype=float)
        ranges = bounds.shape in ((2,), (4, 2)) and np.isfinite(bounds).all()
        if not (ranges and (bounds[..., 0] > 0).all() and (np.diff(bounds) > 0).all()):
            raise ValueError("bounds must be one (low, high) pair or four, with 0 < low < high.")
        if not (0 < self.amplitude < 1 and self.period > 2 and self.constant > 0):
            raise ValueError("The prior needs 0 < amplitude < 1, period > 2 and constant > 0.")
        if self.stay is not None and not self.stay > 0:
            raise ValueError(f"stay must be positive, not {self.stay}.")


class Prior(NamedTuple):
    """A prior spelled out for one data set, as sums of squares and products of dummy rows."""

    scaled: Float[Array, "regime lag+2 column column"]
    """Those that a hyperparameter scales: each lag's, then the sums', then co-persistence."""
    fixed: Float[Array, "column column"]
    log_bounds: Float[Array, "2 4"]
    transition: Float[Array, "regime regime"]
    levels: Float[Array, " series"]
    """How far the sample means lie above the origin of the intercepts, in standardised units."""


def own_lag_means(prior: VARPrior, layout: Layout) -> Float[np.ndarray, "regime lag"]:
    cycle = [2 * prior.amplitude * np.cos(2 * np.pi / prior.period), -(prior.amplitude**2)]
    trend = [2.0, -1.0] if prior.kind == "frequency" else [1.0, 0.0]
    rows = [trend] * 3 if prior.kind == "minnesota" else [trend, cycle, [0.0, 0.0]]
    return np.pad(rows, ((0, 0), (0, layout.lags)))[: layout.regimes, : layout.lags]


def spell_out(prior: VARPrior, layout: Layout, sizes: Float[Array, " series"]) -> Prior:
    """`sizes` are the series' means, or under the unit-free form their standard deviations."""
    series, lags, regimes = layout.series, layout.lags, layout.regimes
    levels = sizes * (prior.form != "unit-free")

    def gram(pattern: Any, sizes: Any) -> Array:
        """The cross products of a dummy row a series: its size times `pattern` (lags, outcome)."""
        rows = jnp.pad(jnp.kron(jnp.asarray(pattern)[None], jnp.diag(sizes)), ((0, 0), (1, 0)))
        return rows.T @ rows

    ones, columns = jnp.ones(series), layout.terms + series
    co_persistence = jnp.zeros((columns, columns)).at[0, 0].set(1.0)
    scaled = [
        [gram([*np.eye(lags)[lag], means[lag]], ones) for lag in range(lags)]
        + [gram([1.0] * lags + [means.sum() if prior.form == "printed" else 1.0], sizes)]
        + [co_persistence]
        for means in own_lag_means(prior, layout)
    ]
    constant = jnp.concatenate([jnp.ones(1), jnp.tile(-levels, lags + 1)]) / prior.constant
    stay = 8.0 * max(regimes - 1, 1) if prior.stay is None else prior.stay
    return Prior(
        jnp.array(scaled),
        series * jnp.outer(constant, constant) + gram([0.0] * lags + [1.0], ones),
        jnp.log(jnp.broadcast_to(jnp.array(prior.bounds, dtype=float), (4, 2)).T),
        jnp.where(jnp.eye(regimes), stay, 2.0),
        levels,
    )


def hyperparameters(prior: Prior, free: Float[Array, "*batch 4"]) -> Float[Array, "*batch 4"]:
    """From the unbounded scale on which they are sampled."""
    low, high = prior.log_bounds
    return jnp.exp(low + (high - low) * jax.nn.sigmoid(free))


def free_hyperparameters(
    prior: Prior, values: Float[Array, "*batch 4"]
) -> Float[Array, "*batch 4"]:
    low, high = prior.log_bounds
    return jax.scipy.special.logit((jnp.log(values) - low) / (high - low))


def log_hyperprior(prior: Prior, free: Float[Array, "*batch 4"]) -> Float[Array, "*batch 4"]:
    """The uniform hyperprior's density on the unbounded scale."""
    low, high = prior.log_bounds
    slope = jax.nn.log_sigmoid(free) + jax.nn.log_sigmoid(-free)
    return slope + jnp.log(
        hyperparameters(prior, free) * (high - low) / (jnp.exp(high) - jnp.exp(low))
    )


def dummy_gram(prior: Prior, regime: Any, free: Float[Array, "4"]) -> Float[Array, "column column"]:
    """The dummy rows' sums of squares and products, regressors first and then outcomes."""
    tightness, decay, sums, co_persistence = hyperparameters(prior, free)
    by_lag = jnp.arange(1.0, prior.scaled.shape[1] - 1) ** decay / tightness
    weights = jnp.concatenate([by_lag, 1 / jnp.stack([sums, co_persistence])]) ** 2
    return prior.fixed + jnp.tensordot(weights, prior.scaled[regime], 1)


def from_prior_mean(
    layout: Layout, factor: Array, coefficients: Array
) -> Float[Array, "term series"]:
    """Coefficients less their prior mean, whitened by the Cholesky factor of the dummy gram."""
    terms = layout.terms
    return factor[:terms, :terms].T @ coefficients - factor[terms:, :terms].T


def traits(
    layout: Layout, prior: Prior, coefficients: Array, covariance: Array
) -> Float[Array, " trait"]:
    """What must fall from each regime to the next."""
    if layout.labelling == "slope":
        return algebra.spectral_slope(coefficients, layout.slope_cutoff)[None]
    if layout.labelling is None:
        return jnp.zeros(0)
    intercept = coefficients[0, 0] - jnp.tile(prior.levels, layout.lags) @ coefficients[1:, 0]
    spread = [-linalg.log_determinant(covariance)] if layout.volatility == "switching" else []
    return jnp.stack([intercept, *spread])


def all_traits(
    layout: Layout, prior: Prior, coefficients: Array, covariances: Array
) -> Float[Array, "regime trait"]:
    return jax.vmap(lambda b, s: traits(layout, prior, b, s))(
        coefficients, covariances[: layout.regimes]
    )


def in_order(by_regime: Float[Array, "regime trait"]) -> Bool[Array, ""]:
    return (jnp.diff(by_regime, axis=0) < 0).all()


def admissible(
    layout: Layout, prior: Prior, coefficients: Array, covariances: Array
) -> Bool[Array, ""]:
    """Whether parameters meet the restrictions that truncate the prior."""
    stable = jax.vmap(is_stable)(coefficients).all() if layout.stable else True
    return stable & in_order(all_traits(layout, prior, coefficients, covariances))
