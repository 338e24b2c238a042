"""Read any series in any month off the smoothed state."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxrs import statespace
from jaxrs.compiling import compiled
from jaxrs.factor.em import density
from jaxrs.factor.em.differenced_errors import Links, link
from jaxrs.factor.layout import FactorParameters, Layout
from jaxrs.factor.mixture import Mixture
from jaxrs.inference.blocks.quarterly import QUARTER
from jaxrs.padding import padded_length
from jaxrs.precision import float64

# Held copies come in fours, so that other holes seldom need a new compilation.
_COPIES_STEP = 4
_WHOLE_QUARTER = np.stack([QUARTER, QUARTER])


class Reading(NamedTuple):
    """A standardised value as weights on one month's state and on some data, plus noise."""

    month: int
    on_state: Float[Any, "#regime state"]
    on_data: dict[int, float]
    """By month, for the value's own series."""
    noise: Float[Any, " #regime"]


def length_for_estimation(months: int) -> int:
    """A padded length with little to spare, since every iteration of EM pays for all of it."""
    return padded_length(months, 32)


class Reader:
    """Standardised data at given parameters. `holes` are (month, series) that lie before a later
    value of a monthly series; any other value can be read without being named."""

    def __init__(
        self,
        layout: Layout,
        parameters: FactorParameters,
        y: np.ndarray,
        holes: tuple[tuple[int, int], ...] = (),
        fewest_copies: int = 0,
    ) -> None:
        self.layout, self.parameters = layout, parameters
        self.y, self.seen = np.nan_to_num(y), ~np.isnan(y)
        holds = [(month, self._next(month, series)) for month, series in holes]
        needed = link(layout, self.seen, 0, holds, ahead=True)[0].copied.shape[1]
        copies = -(-(needed + 1) // _COPIES_STEP) * _COPIES_STEP * layout.differences_errors
        copies = fewest_copies if needed <= fewest_copies and fewest_copies else copies
        self.links, self.copy_of = link(layout, self.seen, copies, holds, ahead=True)
        self.sources = layout.sources(self.links.copied.shape[1])
        with float64():
            self.found = jax.device_get(density.infer(layout, parameters, self.y, self.links))

    def _next(self, month: int, series: int) -> int:
        """The month of the series' next value, where that says anything of its error; else -1."""
        later = np.flatnonzero(self.seen[month:, series])
        linked = len(later) and self.layout.differences_errors and series < self.layout.monthly
        return month + int(later[0]) if linked else -1

    def reading(self, month: int, series: int, weights: np.ndarray = _WHOLE_QUARTER) -> Reading:
        """`weights` are those of a quarterly series' last five months of factors, and of errors."""
        layout, loadings = self.layout, self.parameters.loadings[:, series]
        on_state = np.zeros((len(loadings), self.found.states.mean.shape[2]))
        if series >= layout.monthly:
            on_state[:, layout.factor_months[: len(QUARTER)]] = (
                weights[0, :, None] * loadings[:, None, : layout.factors]
            )
            on_state[:, layout.error_months[series - layout.monthly]] = weights[1]
            return Reading(month, on_state, {}, np.zeros(1))
        if self.seen[month, series]:
            return Reading(month, on_state, {month: 1.0}, np.zeros(1))

        if layout.carries_errors:
            on_state[:, : loadings.shape[1]] = loadings
            on_state[:, layout.carried_months[series, 0]] = 1
            return Reading(month, on_state, {}, np.zeros(1))

        # The error is an AR(1) tied down by the series' last value before and its first after.
        before, after = int(self.links.earlier[month, series]), self._next(month, series)
        ar, at = self.parameters.error_ar[series], max(month, after)
        left = ar ** (month - before) if before >= 0 else 0.0
        right = ar ** (after - month) if after >= 0 else 0.0
        shared = 1 - (left * right) ** 2
        on_data = {before: left * (1 - right**2) / shared, after: right * (1 - left**2) / shared}
        on_data.pop(-1, None)
        for source, weight in {month: -1.0, **on_data}.items():
            place = at - source if at - source < 2 else 1 + self.copy_of[source]
            on_state[:, self.sources[place]] -= weight * loadings
        spread = (1 - left**2) * (1 - right**2) / shared / (1 - ar**2)
        return Reading(at, on_state, on_data, spread * self.parameters.error_variances[:, series])

    def mixture(self, month: int, series: int, weights: np.ndarray = _WHOLE_QUARTER) -> Mixture:
        at, on_state, on_data, noise = self.reading(month, series, weights)
        means, covariances = (part[at] for part in self.found.states)
        known = sum(weight * self.y[source, series] for source, weight in on_data.items())
        variances = (on_state[:, None] @ covariances @ on_state[..., None])[:, 0, 0] + noise
        probabilities = self.found.probabilities["smoothed"][at]
        return Mixture(probabilities, known + (on_state * means).sum(1), np.maximum(variances, 0))

    def weights_on_data(self, month: int, series: int) -> Float[np.ndarray, "time series"]:
        """How the value's expectation moves with each datum, while the regimes stay as they are."""
        reading, parameters = self.reading(month, series), self.parameters
        probabilities = self.found.probabilities["smoothed"]
        # Intercepts do not affect the weights, so unless more switches one regime stands for all.
        if max(map(len, parameters[1:5])) == 1:
            probabilities = np.ones((len(self.y), 1))
        weights = np.zeros(self.y.shape)
        for regime, shares in enumerate(probabilities.T):
            own = [part[regime % len(part)][None] for part in parameters[:5]]
            alone = FactorParameters(*own, parameters.error_ar, np.ones((1, 1)))  # type: ignore[call-arg]
            on_state = reading.on_state[regime % len(reading.on_state)]
            with float64():
                slope = _slope(
                    self.y, self.layout, alone, self.links, np.array(reading.month), on_state
                )
            weights += shares[:, None] * np.asarray(slope)
        for source, weight in reading.on_data.items():
            weights[source, series] += weight
        return weights


@compiled
def _slope(
    y: Array,
    layout: Layout,
    parameters: FactorParameters,
    links: Links,
    month: Any,
    on_state: Array,
) -> Array:
    def expectation(y: Array) -> Array:
        smoothed = statespace.smooth(density.filter_factors(layout, parameters, y, links))
        return jnp.dot(smoothed.states.mean[month, 0], on_state)

    return jax.grad(expectation)(y)
