"""A whole fit as a pure function of arrays, for `jit`, `vmap`, sweeps and backtests."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.stats import norm
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxrs import markov
from jaxrs.inference import GibbsState, scan_chains
from jaxrs.inference.draws import end_to_end
from jaxrs.panel import blocks, density
from jaxrs.panel.analysis import Analysis
from jaxrs.panel.density import Layout, Observations, PanelParameters
from jaxrs.panel.priors import Hyperparameters
from jaxrs.panel.scaling import Scaling, standardise, to_user_units
from jaxrs.sweeps import Prediction

_DRAWS_AT_ONCE = 8


class PanelDraws(NamedTuple):
    """A posterior as plain arrays, in the data's units. Under `jit`, unused fields cost nothing."""

    parameters: PanelParameters
    """Each with leading axes (chain, draw)."""
    paths: Int[Array, "chain draw time"]
    smoothed: Float[Array, "time regime"]
    filtered: Float[Array, "time regime"]


def record(layout: Layout, scaling: Scaling, state: GibbsState) -> tuple[PanelParameters, Array]:
    """What is kept of a draw."""
    parameters = to_user_units(layout, scaling, density.parameters_of(state.position))
    return parameters, state.position["path"].astype(jnp.int8)


def without_regressors(y: Float[Array, "time series"]) -> Observations:
    none = jnp.zeros((y.shape[0], 0, y.shape[1]))
    return Observations(y, none, none)


def sample_posterior(
    key: PRNGKeyArray,
    layout: Layout,
    prior: Hyperparameters,
    observations: Observations,
    signs: Float[Array, " series"],
    **schedule: int,
) -> PanelDraws:
    """Standardise, start, sample and smooth."""
    design, scaling = standardise(layout, observations, signs)
    parameters, paths = scan_chains(
        key,
        blocks.sampler(design, prior),
        eqx.Partial(blocks.starting_position, design, prior),
        eqx.Partial(record, layout, scaling),
        **schedule,
    )
    analysis, count = Analysis(design, scaling), paths.shape[0] * paths.shape[1]

    def add(totals: tuple[Array, Array], draw: PanelParameters) -> tuple[tuple[Array, Array], None]:
        _, found = analysis.probabilities(draw)
        return (totals[0] + found["smoothed"] / count, totals[1] + found["filtered"] / count), None

    zeros = jnp.zeros((paths.shape[2], layout.regimes))
    smoothed, filtered = lax.scan(add, (zeros, zeros), end_to_end(parameters))[0]
    return PanelDraws(parameters, paths, smoothed, filtered)


def predict(
    layout: Layout,
    prior: Hyperparameters,
    y: Float[Array, "time series"],
    signs: Float[Array, " series"],
    chosen: Int[Array, " target"],
    schedule: dict[str, int],
    key: PRNGKeyArray,
    outcomes: Float[Array, "step target"],
) -> Prediction:
    """Fit to `y`, forecast the `chosen` series from its last row, and score the outcomes."""
    fit_key, future_key = jax.random.split(key)
    fit = sample_posterior(fit_key, layout, prior, without_regressors(y), signs, **schedule)
    steps, seen = len(outcomes), ~jnp.isnan(outcomes)
    # Without lags the past does not enter, so the recursion need not run through it.
    past = y if layout.lags else y[-1:]
    known = without_regressors(jnp.concatenate([past, jnp.full((steps, y.shape[1]), jnp.nan)]))

    def score(draw: tuple[PRNGKeyArray, PanelParameters, Array]) -> tuple[Array, Array, Array]:
        key, parameters, path = draw
        transition, means, variances = parameters.transition, parameters.means, parameters.variances
        future = markov.simulate_path(key, transition, steps, transition[path[-1]])
        whole = jnp.concatenate([path[-len(past) :], future])
        regimes = jax.nn.one_hot(whole, layout.regimes)
        mean = density.generate(layout, parameters, known, regimes, jnp.zeros_like(known.y))[
            -steps:
        ]
        variance = density.unexplained_variance(layout, parameters, known.y, regimes)[-steps:]
        # Given the path the outcome is normal. Its own period's regime is summed out, not drawn.
        weights = transition[whole[-steps - 1 : -1]][..., None]
        mean = ((mean - means[future])[:, None] + means)[..., chosen]
        variance = ((variance - variances[future])[:, None] + variances)[..., chosen]
        densities = norm.logpdf(jnp.nan_to_num(outcomes)[:, None], mean, jnp.sqrt(variance))
        densities = jnp.where(seen[:, None], densities, 0.0)
        joint = jax.nn.logsumexp(densities.sum(-1), 1, weights[..., 0])
        return (weights * mean).sum(1), jax.nn.logsumexp(densities, 1, weights), joint

    paths = fit.paths.reshape(-1, len(y)).astype(jnp.int32)
    draws = jax.random.split(future_key, len(paths)), end_to_end(fit.parameters), paths
    means, *scores = lax.map(
        score, draws, batch_size=_DRAWS_AT_ONCE if len(paths) % _DRAWS_AT_ONCE == 0 else None
    )
    each, joint = (jax.nn.logsumexp(logs, 0) - jnp.log(len(paths)) for logs in scores)
    return Prediction(fit.filtered[-1], means.mean(0), each, joint)
