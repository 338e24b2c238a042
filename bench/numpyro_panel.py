"""The peer: NumPyro's NUTS on the panel's fixed-prior posterior, with the regimes summed out."""

import time

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jaxtyping import Array, Float
from numpyro import distributions as dist
from numpyro.infer import MCMC, NUTS, init_to_value

from jaxrs import markov


def _plain_likelihood(y: Array, means: Array, variances: Array, transition: Array) -> Array:
    """The forward algorithm as NumPyro's own hidden Markov example writes it."""
    densities = dist.Normal(means, jnp.sqrt(variances)).log_prob(y[:, None]).sum(-1)

    def step(joint: Array, density: Array) -> tuple[Array, None]:
        return jax.nn.logsumexp(joint[:, None] + jnp.log(transition), axis=0) + density, None

    first = jnp.log(markov.stationary_distribution(transition)) + densities[0]
    return jax.nn.logsumexp(jax.lax.scan(step, first, densities[1:])[0])


def _tuned_likelihood(y: Array, means: Array, variances: Array, transition: Array) -> Array:
    """The same, with jaxrs's matrix products and filter."""
    constants = -0.5 * (means**2 / variances + jnp.log(variances)).sum(1)
    densities = y @ (means / variances).T - y**2 @ (0.5 / variances).T + constants
    return markov.forward_filter(densities, transition).log_likelihood


def _model(y: Float[Array, "time series"], tuned: bool) -> None:
    with numpyro.plate("series", y.shape[1]):
        base = numpyro.sample("base", dist.Normal(0, 5))
        fall = numpyro.sample("fall", dist.HalfNormal(5))
        variance = numpyro.sample("variance", dist.InverseGamma(1, 0.1))
        ratio = numpyro.sample("ratio", dist.InverseGamma(10, 11))
    stay = numpyro.sample("stay", dist.Beta(jnp.array([30.0, 8.0]), 2.0))
    means = numpyro.deterministic("means", jnp.stack([base, base - fall]))
    variances = numpyro.deterministic("variances", jnp.stack([variance, variance * ratio]))
    transition = jnp.array([[stay[0], 1 - stay[0]], [1 - stay[1], stay[1]]])
    numpyro.deterministic("transition", transition)
    likelihood = _tuned_likelihood if tuned else _plain_likelihood
    numpyro.factor("data", likelihood(y, means, variances, transition))


def sample(
    y: np.ndarray, tuned: bool, draws: int, warmup: int
) -> tuple[dict[str, np.ndarray], float]:
    """One chain on each CPU device, for standardised data: draws, and seconds after compilation."""
    with jax.enable_x64(True):
        # NUTS gets the same sensible start as the Gibbs sampler.
        low = y.mean(1) < np.quantile(y.mean(1), 0.15)
        start = {
            "base": y[~low].mean(0),
            "fall": np.maximum(y[~low].mean(0) - y[low].mean(0), 0.1),
            "variance": y[~low].var(0),
            "ratio": np.ones(y.shape[1]),
            "stay": np.array([0.95, 0.75]),
        }
        kernel = NUTS(
            lambda: _model(jnp.asarray(y), tuned), init_strategy=init_to_value(values=start)
        )
        chains = jax.local_device_count()
        adapter = MCMC(
            kernel, num_warmup=warmup, num_samples=1, num_chains=chains, progress_bar=False
        )
        adapter.warmup(jax.random.key(0))

        # MCMC.run compiles on every call, so the kernel is stepped here to time sampling alone.
        def run(state: object) -> dict[str, Array]:
            def step(state: object, _: None) -> tuple[object, dict[str, Array]]:
                state = kernel.sample(state, (), {})
                return state, state.z

            return jax.lax.scan(step, state, length=draws)[1]

        compiled = jax.pmap(run).lower(adapter.last_state).compile()
        began = time.perf_counter()
        raw = jax.block_until_ready(compiled(adapter.last_state))
        seconds = time.perf_counter() - began
        kept = jax.vmap(jax.vmap(kernel.postprocess_fn((), {})))(jax.device_get(raw))
        return {
            name: np.asarray(kept[name]) for name in ("means", "variances", "transition")
        }, seconds
