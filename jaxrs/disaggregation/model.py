"""`SwitchingDisaggregation`: pandas in, a fit out."""

import dataclasses
import itertools
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import equinox as eqx
import jax
import numpy as np

from jaxrs.data.calendars import Periods
from jaxrs.disaggregation import estimation, forecasting, scaling
from jaxrs.disaggregation.data import Sample
from jaxrs.disaggregation.definition import DISAGGREGATION
from jaxrs.disaggregation.density import Data, Layout, require_order
from jaxrs.disaggregation.fit import DisaggregationFit
from jaxrs.disaggregation.posterior import DisaggregationPosterior
from jaxrs.errors import require_choice, require_count, warn_of_no_effect
from jaxrs.family.docstrings import with_shared_arguments
from jaxrs.files import FilePath
from jaxrs.inference import Maximum
from jaxrs.inference.keys import random_key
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

    def __check_init__(self) -> None:
        require_order(self.order)
        require_choice("regimes", self.regimes, (1, 2))

    def fit(
        self,
        low: Any,
        indicators: Any = None,
        to: Any = "M",
        conversion: str = "sum",
        *,
        exclude: Periods = None,
        select: str | None = None,
        starts: int = 8,
        max_steps: int = 500,
        seed: int = 0,
    ) -> DisaggregationFit:
        """Maximise the Kim filter's likelihood.

        Args:
            low: annual or quarterly totals, in levels.
            indicators: related series at the higher frequency. Where they start earlier or end
                later, so does the result.
            to: "M" or "Q"; for totals without dates, how many periods make one.
            conversion: whether a total is its periods' "sum", "average", "first" or "last".
            exclude: totals to leave out of the estimates and the regime probabilities, such as
                "2020". The series still meets them.
            select: "aic" or "bic" ("sic") tries every order up to `order`, and keeps the best.
            starts: how many searches to run.
            max_steps: the most evaluations in one search.
            seed: decides the starts after the first.

        Returns:
            The fit, whose `series` meets the totals. It warns of any reason to doubt it.
        """
        require_choice("select", select, (None, "aic", "bic", "sic"))
        specification, sample = self._prepare(low, indicators, to, conversion, exclude)
        layout, data, units, _ = scaling.design_of(specification, sample)
        effort = require_count("starts", starts, 1), require_count("max_steps", max_steps, 1)
        orders: list[Any] = (
            list(itertools.product(*(range(n + 1) for n in layout.order)))
            if select
            else [layout.order]
        )

        def search(order: Any) -> Maximum:
            with jax.enable_x64(True):
                used = estimation.active(layout, order)
                return jax.device_get(
                    estimation.estimate(random_key(seed), layout, data, used, *effort)
                )

        with ThreadPoolExecutor(4) as pool:
            found = list(pool.map(search, orders))
        count = np.isfinite(data.changes).sum()
        jacobian = count * np.log(units.scale * sample.weights.sum())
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
        return fit._warning_of(fit._find_problems(), *sample.warn_if_negative(fit.series))

    @with_shared_arguments
    def sample(
        self,
        low: Any,
        indicators: Any = None,
        to: Any = "M",
        conversion: str = "sum",
        *,
        exclude: Periods = None,
        devices: Any = None,
        chains: int = 4,
        draws: int = 2000,
        warmup: int = 1000,
        thin: int = 1,
        seed: int = 0,
        progress: bool = True,
        checkpoint: FilePath | None = None,
    ) -> DisaggregationPosterior:
        """Draw from the posterior exactly, without the collapsing of Kim's filter.

        Args:
            low: annual or quarterly totals, in levels.
            indicators: related series at the higher frequency. Where they start earlier or end
                later, so does the result.
            to: "M" or "Q"; for totals without dates, how many periods make one.
            conversion: whether a total is its periods' "sum", "average", "first" or "last".
            exclude: totals to leave out of the estimates and the regime probabilities, such as
                "2020". The series still meets them.

        Returns:
            The fit, whose `series` meets the totals. It warns if the chains have not converged.
        """
        if self.regimes == 1:
            raise ValueError("The sampler needs two regimes. For one, use fit.")
        sampling = Sampling(chains, draws, warmup, thin, seed)
        specification, sample = self._prepare(low, indicators, to, conversion, exclude)
        fit = DisaggregationPosterior._draw(
            specification, sample, sampling, progress, checkpoint, devices
        )
        return fit._warning_of((), *fit.problems, *sample.warn_if_negative(fit.series))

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
        (layout, units), data = scaling.arrays(specification, sample)
        padded = Data(window.padded(data.changes), np.zeros((window.length, layout.parts, 0)))
        last, weight = np.array(sample.totals.iloc[-1]), np.array(sample.weights.sum())
        starts = require_count("starts", starts, 1)
        return eqx.Partial(forecasting.predict, layout, padded, units, last, weight, starts)

    def _prepare(self, *arguments: Any) -> tuple[scaling.Specification, Sample]:
        sample = Sample.prepare(*arguments)
        if self.differences and sample.indicators.columns.empty:
            warn_of_no_effect("differences=True (--differences)", "there are no indicators")
        weights = tuple((sample.weights / sample.weights.sum()).tolist())
        layout = Layout(
            int(self.regimes), require_order(self.order), weights, sample.indicators.shape[1]
        )
        specification = scaling.Specification(layout, bool(self.differences))
        DISAGGREGATION.check(specification, sample)
        sample.warn_of_jumps()
        return specification, sample
