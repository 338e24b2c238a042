"""`SwitchingDisaggregation`: pandas in, a fit out."""

import dataclasses
import itertools
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Literal

import equinox as eqx
import jax
import numpy as np
import pandas as pd

from jaxrs.data.calendars import Periods
from jaxrs.defaults import WARMUP
from jaxrs.disaggregation.arma import require_order
from jaxrs.disaggregation.data import Sample
from jaxrs.disaggregation.linear import bands
from jaxrs.disaggregation.switching import estimation, forecasting, priors, scaling, volatility
from jaxrs.disaggregation.switching.definition import DISAGGREGATION
from jaxrs.disaggregation.switching.density import Data, Layout
from jaxrs.disaggregation.switching.likelihood_fit import DisaggregationFit
from jaxrs.disaggregation.switching.posterior import DisaggregationPosterior
from jaxrs.errors import DataError, require_choice, require_count, warn_of_no_effect
from jaxrs.family.docstrings import with_shared_arguments
from jaxrs.files import FilePath
from jaxrs.inference import Maximum
from jaxrs.inference.arithmetic.keys import random_key
from jaxrs.precision import float64
from jaxrs.results.estimates import Search
from jaxrs.results.sampled import Sampling
from jaxrs.sweeps.backtests import Forecaster, Window


class SwitchingDisaggregation(eqx.Module):
    """A Markov trend plus an ARIMA(p, 1, q), at a frequency of which only totals are seen.

    Attributes:
        order: the (p, q) of the ARIMA, each from 0 to 6.
        regimes: two, or one for the linear model.
        differences: whether the series' changes depend on the indicators' changes. If not, they
            depend on the indicators as given, as in the paper.
        log: whether the model is for 100 times the series' logarithm. The data and the result stay
            in levels, and meet exactly. With `differences`, positive indicators are in logs too.
        variance_breaks: the periods from which the shocks have a new variance, such as ["1984",
            "2020Q2", "2020Q4"]. "extremes" puts them around episodes such as 2020, and "auto"
            looks for lasting changes too. Recessions deepen in proportion to the shocks.
        zigzag: whether to allow an ARMA with cycles that are too short for the totals to show.
        noise: noise within a total's period, for the bands to allow for: "totals" or
            "indicators" to measure it from those, or its standard deviation in the series' units
            (with `log`, as a share, such as 0.002).
        prior: a `DisaggregationPrior` for `sample`, in place of the default.

    Example:
        >>> import jaxrs
        >>> log_gdp = jaxrs.data.us_macro()["gdp"].cumsum()
        >>> fit = jaxrs.SwitchingDisaggregation(order=(0, 0)).fit(log_gdp, conversion="average")
        >>> bool(abs(fit.series["2008-10":"2008-12"].mean() - log_gdp["2008Q4"]) < 1e-9)
        True
    """

    order: tuple[int, int] = (1, 0)
    regimes: int = eqx.field(default=2, kw_only=True)
    differences: bool = eqx.field(default=False, kw_only=True)
    log: bool = eqx.field(default=False, kw_only=True)
    variance_breaks: Any = eqx.field(default=None, kw_only=True)
    zigzag: bool = eqx.field(default=False, kw_only=True)
    noise: float | str | None = eqx.field(default=None, kw_only=True)
    prior: priors.DisaggregationPrior | None = eqx.field(default=None, kw_only=True)

    def __check_init__(self) -> None:
        require_order(self.order)
        require_choice("regimes", self.regimes, (1, 2))
        bands.require_noise(self.noise)
        if not isinstance(self.prior, priors.DisaggregationPrior | None):
            raise ValueError(f"prior must be a jaxrs.DisaggregationPrior, not {self.prior!r}.")

    def fit(
        self,
        low: Any,
        indicators: Any = None,
        to: Any = "M",
        conversion: str = "sum",
        *,
        exclude: Periods = None,
        year_end: str | int | None = None,
        select: str | None = None,
        starts: int = 8,
        max_steps: int = 500,
        seed: int = 0,
    ) -> DisaggregationFit:
        """Maximise the Kim filter's likelihood.

        Args:
            low: annual or quarterly totals, in levels. Some may be missing.
            indicators: related series at the higher frequency. Where they start earlier or end
                later, so does the result.
            to: "M" or "Q"; for totals without dates, how many periods make one.
            conversion: whether a total is its periods' "sum", "average", "first" or "last".
            exclude: totals to leave out of the estimates and the regime probabilities, such as
                "2020". The series still meets them.
            year_end: the month in which a fiscal year ends, where the dates do not show it.
            select: "aic" or "bic" ("sic") tries every order up to `order`, and keeps the best.
            starts: how many searches to run.
            max_steps: the most evaluations in one search.
            seed: decides the starts after the first.

        Returns:
            The fit, whose `series` meets the totals. It warns of any reason to doubt it.
        """
        require_choice("select", select, (None, "aic", "bic", "sic"))
        specification, sample = self._prepare(low, indicators, to, conversion, exclude, year_end)
        if self.prior is not None:
            warn_of_no_effect("prior=", "fit maximises the likelihood. Use sample")
        layout, data, *_ = scaling.design_of(specification, sample)
        effort = require_count("starts", starts, 1), require_count("max_steps", max_steps, 1)
        orders: list[Any] = (
            list(itertools.product(*(range(n + 1) for n in layout.order)))
            if select
            else [layout.order]
        )

        def search(order: Any) -> Maximum:
            with float64():
                used = estimation.active(layout, order)
                return jax.device_get(
                    estimation.estimate(random_key(seed), layout, data, used, *effort)
                )

        with ThreadPoolExecutor(4) as pool:
            found = list(pool.map(search, orders))
        count = np.isfinite(data.changes).sum()
        jacobian = scaling.log_jacobians(specification, sample).sum()
        sizes = np.array([estimation.active(layout, order).sum() for order in orders])
        heights = np.array([maximum.log_likelihood for maximum in found]) - jacobian
        aic, bic = 2 * (sizes - heights), np.log(count) * sizes - 2 * heights
        chosen = int((aic if select == "aic" else bic).argmin())
        best, order = found[chosen], orders[chosen]
        estimates = {
            "free": best.parameters[estimation.active(layout, order)],
            "orders": np.column_stack([orders, heights, aic, bic]),
        }
        ends = tuple((best.log_likelihoods - jacobian).tolist())
        fit = DisaggregationFit(
            specification._replace(layout=dataclasses.replace(layout, order=order)),
            sample,
            estimates,
            Search(bool(best.converged), int(best.reached), ends, effort[1]),
        )
        return fit._warning_of(fit._find_problems(), *fit._warn_of_series())

    @with_shared_arguments
    def sample(
        self,
        low: Any,
        indicators: Any = None,
        to: Any = "M",
        conversion: str = "sum",
        *,
        exclude: Periods = None,
        year_end: str | int | None = None,
        devices: Any = None,
        chains: int = 4,
        draws: int | Literal["auto"] = 2000,
        warmup: int = WARMUP,
        thin: int = 1,
        seed: int = 0,
        progress: bool = True,
        checkpoint: FilePath | None = None,
    ) -> DisaggregationPosterior:
        """Draw from the posterior exactly, without the collapsing of Kim's filter.

        Args:
            low: annual or quarterly totals, in levels. Some may be missing.
            indicators: related series at the higher frequency. Where they start earlier or end
                later, so does the result.
            to: "M" or "Q"; for totals without dates, how many periods make one.
            conversion: whether a total is its periods' "sum", "average", "first" or "last".
            exclude: totals to leave out of the estimates and the regime probabilities, such as
                "2020". The series still meets them.
            year_end: the month in which a fiscal year ends, where the dates do not show it.

        Returns:
            The fit, whose `series` meets the totals. It warns if the chains have not converged.
        """
        if self.regimes == 1:
            raise ValueError("The sampler needs two regimes. For one, use fit.")
        sampling = Sampling(chains, draws, warmup, thin, seed)
        specification, sample = self._prepare(low, indicators, to, conversion, exclude, year_end)
        fit = DisaggregationPosterior._draw(
            specification, sample, sampling, progress, checkpoint, devices
        )
        return fit._warning_of((), *fit.problems, *fit._warn_of_series())

    @with_shared_arguments
    def forecaster(
        self, window: Window, *, to: Any = "M", conversion: str = "sum", starts: int = 4
    ) -> Forecaster:
        """This model, without indicators, on one window of totals in `jaxrs.backtest`.

        Args:
            to: "M" or "Q"; for totals without dates, how many periods make one.
            conversion: whether a total is its periods' "sum", "average", "first" or "last".
            starts: how many searches for the maximum to run in each window.

        Returns:
            A pure function of a random key and the outcomes, which fits, forecasts and scores.
        """
        specification, sample = self._prepare(window.known, None, to, conversion, None)
        window._replace(known=sample.data).columns_ahead()
        (layout, units, *_), data = scaling.arrays(specification, sample)
        # Every window has the same shapes: no change spans a missing total, and spans are to spare.
        changes = (
            data.changes if data.carried is None else np.where(data.carried, np.nan, data.changes)
        )
        padded = Data(window.padded(changes), np.zeros((window.length, layout.parts, 0)))
        if self.variance_breaks is not None:
            layout = dataclasses.replace(layout, breaks=max(layout.breaks, volatility.MOST_BREAKS))
            spans = np.zeros((len(changes), layout.breaks))
            spans[:, : len(specification.breaks)] = 0 if data.spans is None else data.spans
            padded = padded._replace(spans=np.nan_to_num(window.padded(spans)))
        last, weight = np.array(sample.totals.iloc[-1]), np.array(sample.weights.sum())
        starts, log = require_count("starts", starts, 1), bool(self.log)
        return eqx.Partial(forecasting.predict, layout, padded, units, last, weight, log, starts)

    def _prepare(self, *arguments: Any) -> tuple[scaling.Specification, Sample]:
        sample, log = Sample.prepare(*arguments), bool(self.log)
        if not sample.parts:
            raise DataError(
                "The switching model goes to months or quarters. For weeks or days, pass its "
                "series to jaxrs.disaggregate."
            )
        if self.differences and sample.indicators.columns.empty:
            warn_of_no_effect("differences=True (--differences)", "there are no indicators")
        if log:
            sample.require_positive_totals()
        growth = pd.Series(scaling.growth(sample, log), sample.blocks)
        breaks = volatility.breaks_of(growth, self.variance_breaks)
        layout = Layout(
            int(self.regimes),
            require_order(self.order),
            tuple((sample.weights / sample.weights.sum()).tolist()),
            sample.indicators.shape[1],
            len(breaks),
            not self.zigzag,
        )
        specification = scaling.Specification(
            layout,
            bool(self.differences),
            log=log,
            logged=sample.positive_indicators if log and self.differences else (),
            breaks=breaks,
            prior=self._hyperparameters(layout),
            noise=bands.require_noise(self.noise, sample),
        )
        DISAGGREGATION.check(specification, sample)
        if self.variance_breaks is None:
            sample.warn_of_jumps(
                log=log, other=', or let the variance change (variance_breaks="extremes")'
            )
        return specification, sample

    def _hyperparameters(self, layout: Layout) -> priors.Hyperparameters | None:
        if self.prior is None:
            return None
        for name, size in priors.sizes_of(layout).items():
            if not size and getattr(self.prior, name) is not None:
                warn_of_no_effect(f"The prior's {name}", "this model has no such parameter")
        return priors.hyperparameters(layout, self.prior)
