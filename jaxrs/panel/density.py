"""The panel's density and its simulation, as pure functions.

Each series' residual is a weighted sum of its terms: (y, lags of y, regressors, 1). Its square is
therefore linear in the products of those terms, which are built once. The log-likelihood of every
period and state is then one matrix product, and so are all sufficient statistics given a path.
Series are the last axis everywhere, because that is the one worth vectorising.
"""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxrs import markov


class PanelParameters(NamedTuple):
    """One value of every parameter of a `SwitchingPanel`. Leave out those that a model lacks.

    Attributes:
        means: of shape (regime, series). They are intercepts under `form="intercept"`.
        variances: the variances of the errors, of shape (regime, series).
        transition: the probability of moving from regime i to regime j, at [i, j].
        ar: the autoregressive coefficients, of shape (group, lag).
        exog_coefficients: the coefficients of `exog`, of shape (group, regressor).
        switching_coefficients: those of `switching_exog`, of shape (regime, regressor, series).
    """

    means: Float[Any, "regime series"]
    variances: Float[Any, "regime series"]
    transition: Float[Any, "regime regime"]
    ar: Float[Any, "group lag"] = None
    exog_coefficients: Float[Any, "group exog"] = None
    switching_coefficients: Float[Any, "regime switching_exog series"] = None


def parameters_of(position: dict[str, Any]) -> PanelParameters:
    """The parameters among a sampler's variables."""
    return PanelParameters(*(position[name] for name in PanelParameters._fields))


class Observations(NamedTuple):
    """Series and regressors, with NaN for what is missing."""

    y: Float[Any, "time series"]
    exog: Float[Any, "time exog series"]
    switching_exog: Float[Any, "time switching_exog series"]

    @classmethod
    def without_regressors(cls, y: Float[Any, "time series"]) -> "Observations":
        none = np.zeros((y.shape[0], 0, y.shape[1]))
        return cls(y, none, none)


class Layout(eqx.Module):
    """The sizes of a model, and which group each series is in."""

    group: Int[Array, " series"]
    groups: int = eqx.field(static=True)
    regimes: int = eqx.field(static=True)
    lags: int = eqx.field(static=True)
    form: str = eqx.field(static=True)
    switching_variance: bool = eqx.field(static=True)
    exog: int = eqx.field(static=True, default=0)
    switching_exog: int = eqx.field(static=True, default=0)
    weights: Float[Any, " series"] | None = None
    """The powers to which the regime filter raises each series' density."""

    @property
    def series(self) -> int:
        return self.group.shape[-1]

    @property
    def terms(self) -> int:
        return 2 + self.lags + self.exog + self.switching_exog

    @property
    def pairs(self) -> Int[np.ndarray, "term term"]:
        """Where the product of two terms stands among the products."""
        rows, columns = np.triu_indices(self.terms)
        pairs = np.zeros((self.terms, self.terms), dtype=int)
        pairs[rows, columns] = pairs[columns, rows] = np.arange(len(rows))
        return pairs

    @property
    def state_lags(self) -> int:
        """How many past regimes the density depends on."""
        return self.lags if self.form == "mean" else 0

    @property
    def state_regimes(self) -> Int[np.ndarray, "state_lags+1 state"]:
        """s(t - l) in each state."""
        return np.indices((self.regimes,) * (self.state_lags + 1)).reshape(self.state_lags + 1, -1)

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of each parameter."""
        regimes, series = self.regimes, self.series
        return {
            "means": (regimes, series),
            "variances": (regimes, series),
            "transition": (regimes, regimes),
            "ar": (self.groups, self.lags),
            "exog_coefficients": (self.groups, self.exog),
            "switching_coefficients": (regimes, self.switching_exog, series),
        }

    def by_series(self, values: Float[Array, "group size"]) -> Float[Array, "size series"]:
        """Each series' copy of its group's values."""
        if self.groups == 1:
            return jnp.broadcast_to(values.T, (values.shape[1], self.series))
        return values[self.group].T

    def by_group(self, values: Float[Array, "*size series"]) -> Float[Array, "group *size"]:
        """Sums over the series of each group."""
        if self.groups == 1:
            return values.sum(-1)[None]
        return jax.ops.segment_sum(jnp.moveaxis(values, -1, 0), self.group, self.groups)

    def by_state(self, values: Float[Array, "regime *size"]) -> Float[Array, "state *size"]:
        """Each state's copy of its current regime's values."""
        return jnp.repeat(values, self.regimes**self.state_lags, axis=0)

    def by_regime(self, values: Float[Array, "state *size"]) -> Float[Array, "regime *size"]:
        """Sums over the states of each current regime."""
        return values.reshape(self.regimes, self.regimes**self.state_lags, *values.shape[1:]).sum(1)


class Design(eqx.Module):
    """The data as the likelihood needs them."""

    layout: Layout
    products: Float[Array, "time pair*series"]
    """Products of each pair of terms but 1 x 1; zero where any term is missing."""
    transposed: Float[Array, "pair*series time"]
    """The same again, since a matrix product is twice as fast along rows."""
    totals: Float[Array, " pair*series"]
    seen: Float[Array, "time series"]
    """The product 1 x 1."""
    is_balanced: Bool[Array, ""]
    """Whether each period has every series or none, so that `seen` need not be read."""
    observed: Bool[Array, " time"]
    """Whether any series counts in each period."""
    periods: Int[Any, ""] = None
    """How many periods are not padding."""
    prior: Any = None
    scaling: Any = None

    @property
    def by_series(self) -> Float[Array, "time pair series"]:
        every = jnp.column_stack([self.products, self.seen])
        return every.reshape(len(every), -1, self.layout.series)


def build_design(layout: Layout, observations: Observations, **others: Any) -> Design:
    """Multiply out the terms. An observation counts where it and all of its terms are known."""
    y, lags = observations.y, layout.lags
    padded = jnp.pad(y, ((lags, 0), (0, 0)), constant_values=jnp.nan)
    lagged = jnp.stack([padded[lags - lag :][: len(y)] for lag in range(lags + 1)], axis=1)
    constant = jnp.ones_like(y)[:, None]
    terms = jnp.concatenate([lagged, observations.exog, observations.switching_exog, constant], 1)
    terms = jnp.where(jnp.isnan(terms).any(1, keepdims=True), 0.0, terms)
    rows, columns = np.triu_indices(layout.terms)
    products, seen = (
        (terms[:, rows[:-1]] * terms[:, columns[:-1]]).reshape(len(y), -1),
        terms[:, -1],
    )
    observed = seen.any(1)
    is_balanced = (seen == observed[:, None]).all()
    return Design(
        layout, products, products.T, products.sum(0), seen, is_balanced, observed, **others
    )


def residual_weights(
    layout: Layout, parameters: PanelParameters
) -> Float[Array, "state term series"]:
    """The weight of each term in each state's residual."""
    ar = layout.by_series(parameters.ar)
    level = layout.by_state(parameters.means)
    for lag in range(layout.state_lags):
        level -= ar[lag] * parameters.means[layout.state_regimes[lag + 1]]
    shared = jnp.concatenate(
        [jnp.ones((1, layout.series)), -ar, -layout.by_series(parameters.exog_coefficients)]
    )
    return jnp.concatenate(
        [
            jnp.broadcast_to(shared, (len(level), *shared.shape)),
            -layout.by_state(parameters.switching_coefficients),
            -level[:, None],
        ],
        axis=1,
    )


def density_weights(
    layout: Layout, parameters: PanelParameters, relative: bool = False
) -> tuple[Float[Array, "state pair series"], Float[Array, "state series"]]:
    """The weight of each product in each state's log density, and that of 1 x 1.

    If `relative`, the first state's are subtracted from the others'.
    """
    weights, variances = residual_weights(layout, parameters), parameters.variances
    precisions = layout.by_state(1 / variances)
    *pairs, _ = zip(*np.triu_indices(layout.terms), strict=True)
    halves = [
        -(0.5 if i == j else 1.0) * weights[:, i] * weights[:, j] * precisions for i, j in pairs
    ]
    logs = jnp.log(2 * jnp.pi * variances)
    parts = jnp.stack(halves, 1), -(weights[:, -1] ** 2 * precisions + layout.by_state(logs)) / 2
    parts = jax.tree.map(lambda x: x[1:] - x[0], parts) if relative else parts
    return parts if layout.weights is None else jax.tree.map(lambda x: x * layout.weights, parts)


def log_likelihoods(
    design: Design, parameters: PanelParameters, relative: bool = False
) -> Float[Array, "time *state"]:
    """log p(y(t) | s(t), ..., s(t - state_lags), earlier data), summed over the series.

    Probabilities need them only `relative` to the first state's, which spares one product.
    """
    layout = design.layout
    weights, constants = density_weights(layout, parameters, relative)
    flat = weights.reshape(len(weights), -1) @ design.transposed + lax.cond(
        design.is_balanced,
        lambda: constants.sum(1, keepdims=True) * design.observed,
        lambda: constants @ design.seen.T,
    )
    flat = jnp.pad(flat.T, ((0, 0), (int(relative), 0)))
    return flat.reshape(-1, *(layout.regimes,) * (layout.state_lags + 1))


def filter_regimes(
    design: Design, parameters: PanelParameters, relative: bool = False
) -> markov.Filtered:
    """The forward filter of the panel, from the stationary distribution."""
    return markov.forward_filter(
        log_likelihoods(design, parameters, relative), parameters.transition
    )


def path_moments(
    design: Design, path: Int[Array, " time"]
) -> Float[Array, "state term term series"]:
    """The sums of the products over the periods that a path spends in each state."""
    layout = design.layout
    # No observation counts in the first periods, so the regimes before them do not matter.
    padded = jnp.pad(path, (layout.state_lags, 0))
    states = markov.lagged_states(padded, layout.regimes, layout.state_lags)
    visits = jax.nn.one_hot(states, layout.state_regimes.shape[1], axis=0)
    others = visits[1:] @ design.products
    sums = jnp.concatenate([(design.totals - others.sum(0))[None], others])
    counts = lax.cond(
        design.is_balanced,
        lambda: (visits * design.observed).sum(1, keepdims=True).repeat(layout.series, 1),
        lambda: visits @ design.seen,
    )
    return jnp.column_stack([sums, counts]).reshape(len(visits), -1, layout.series)[:, layout.pairs]


def generate(
    layout: Layout,
    parameters: PanelParameters,
    known: Observations,
    regimes: Float[Array, "time regime"],
    shocks: Float[Array, "time series"],
) -> Float[Array, "time series"]:
    """Run the model forward, keeping the values in `known.y` and filling in its NaNs.

    One-hot `regimes` and normal shocks give a simulation. The model is linear in both, so regime
    probabilities and zero shocks give its exact mean.
    """
    ar = layout.by_series(parameters.ar)
    slopes = jnp.tensordot(regimes, parameters.switching_coefficients, 1)
    level = (
        regimes @ parameters.means
        + (known.exog * layout.by_series(parameters.exog_coefficients)).sum(1)
        + (known.switching_exog * slopes).sum(1)
    )
    noise = regimes @ jnp.sqrt(parameters.variances) * shocks
    # The autoregression acts on deviations from the mean, or on the series itself.
    centre = level if layout.form == "mean" else jnp.zeros_like(level)

    def step(history: Array, period: tuple[Array, Array]) -> tuple[Array, Array]:
        impulse, given = period
        value = jnp.where(jnp.isnan(given), impulse + (ar * history).sum(0), given)
        return jnp.concatenate([value[None], history])[: layout.lags], value

    at_rest = jnp.broadcast_to((level[0] - centre[0]) / (1 - ar.sum(0)), ar.shape)
    return centre + lax.scan(step, at_rest, (level - centre + noise, known.y - centre))[1]


def unexplained_variance(
    layout: Layout,
    parameters: PanelParameters,
    y: Float[Array, "time series"],
    regimes: Float[Array, "time regime"],
) -> Float[Array, "time series"]:
    """The variance, given one-hot regimes, of each value that `generate` fills in."""
    ar, lags = layout.by_series(parameters.ar), layout.lags

    def step(covariance: Array, period: tuple[Array, Array]) -> tuple[Array, Array]:
        shock_variance, missing = period
        with_lags = missing * (covariance * ar).sum(1)
        variance = missing * ((ar * with_lags).sum(0) + shock_variance)
        newest = jnp.concatenate([variance[None], with_lags])
        older = jnp.concatenate([with_lags[:, None], covariance], axis=1)
        return jnp.concatenate([newest[None], older])[:lags, :lags], variance

    certain = jnp.zeros((lags, lags, layout.series))
    return lax.scan(step, certain, (regimes @ parameters.variances, jnp.isnan(y)))[1]
