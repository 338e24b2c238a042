"""The panel's forecasts, whose means and scores are exact given the parameters."""

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.stats import norm
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxrs import markov
from jaxrs.family.evaluation import average_over
from jaxrs.family.forecasting import Expected
from jaxrs.padding import last_rows
from jaxrs.panel import density
from jaxrs.panel.density import Design, Observations, PanelParameters
from jaxrs.panel.scaling import filter_regimes
from jaxrs.sweeps import Prediction

_DRAWS_AT_ONCE = 8


def forecast(
    design: Design, known: Observations, key: PRNGKeyArray, draw: tuple[PanelParameters, Array]
) -> tuple[Float[Array, "step series"], Expected]:
    """One simulated future, in which a series that ends early is carried through its gap."""
    (parameters, recent), layout = draw, design.layout
    past_key, future_key, shock_key = jax.random.split(key, 3)
    transition, steps = parameters.transition, len(known.y) - len(recent)
    # A gap in a past regressor matters only where its series must be carried forward too.
    means = zip(known[1:], design.scaling.centres[1:], strict=True)
    known = Observations(known.y, *(jnp.where(jnp.isnan(x), mean, x) for x, mean in means))
    result, rows = filter_regimes(design, parameters), max(len(recent), 1)

    past = last_rows(
        markov.sample_path(past_key, result, periods=design.periods), design.periods, rows
    )
    future = markov.simulate_path(future_key, transition, steps, transition[past[-1]])
    path = jax.nn.one_hot(jnp.concatenate([past, future])[-len(known.y) :], layout.regimes)
    shocks = jax.random.normal(shock_key, known.y.shape)
    simulated = density.generate(layout, parameters, known, path, shocks)

    smoothed = last_rows(
        markov.current_regime(markov.smooth(result).smoothed), design.periods, rows
    )
    ahead = markov.forecast_regimes(smoothed[-1], transition, steps)
    weights = jnp.concatenate([smoothed, ahead])[-len(known.y) :]
    mean = density.generate(layout, parameters, known, weights, jnp.zeros_like(shocks))
    return simulated[-steps:], Expected(mean[-steps:], ahead)


def predict(
    design: Design,
    recent: Observations,
    key: PRNGKeyArray,
    draws: tuple[PanelParameters, Array],
    chosen: Int[Array, " target"],
    outcomes: Float[Array, "step target"],
) -> Prediction:
    """What a backtest records of one window."""
    layout, steps, seen, count = design.layout, len(outcomes), ~jnp.isnan(outcomes), len(draws[1])
    known = Observations.without_regressors(
        jnp.pad(recent.y, ((0, steps), (0, 0)), constant_values=jnp.nan)
    )

    def score(draw: tuple[PRNGKeyArray, PanelParameters, Array]) -> tuple[Array, Array, Array]:
        key, parameters, path = draw
        transition, means, variances = parameters.transition, parameters.means, parameters.variances
        future = markov.simulate_path(key, transition, steps, transition[path[-1]])
        whole = jnp.concatenate([path.astype(future.dtype), future])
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

    means, *scores = lax.map(
        score,
        (jax.random.split(key, count), *draws),
        batch_size=_DRAWS_AT_ONCE if count % _DRAWS_AT_ONCE == 0 else None,
    )
    each, joint = (jax.nn.logsumexp(logs, 0) - jnp.log(count) for logs in scores)
    last = average_over(lambda draw: filter_regimes(design, draw).filtered[-1:], draws[0])
    return Prediction(markov.current_regime(last)[0], means.mean(0), each, joint)
