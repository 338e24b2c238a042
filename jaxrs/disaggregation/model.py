"""`SwitchingDisaggregation`: pandas in, a fit out."""

import dataclasses
import itertools
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import equinox as eqx
import jax
import numpy as np
import pandas as pd

from jaxrs.disaggregation import analysis, blocks, estimation
from jaxrs.disaggregation.data import Sample
from jaxrs.disaggregation.density import Data, Layout, require_order
from jaxrs.disaggregation.fit import DisaggregationFit
from jaxrs.disaggregation.posterior import DisaggregationPosterior, label_draws
from jaxrs.disaggregation.scaling import Scaling, find_scaling, standardised
from jaxrs.disaggregation.switching import layout_of, parameter_count
from jaxrs.errors import ConvergenceWarning, require_choice, require_count, warn
from jaxrs.files import FilePath
from jaxrs.inference import Maximum
from jaxrs.results.estimates import Search
from jaxrs.results.sampled import Sampling, check_draws, random_key
from jaxrs.sweeps.backtests import Forecaster, Window


class SwitchingDisaggregation(eqx.Module):
    """A Markov trend plus an ARIMA(p, 1, q), at a frequency of which only totals are seen.

    Attributes:
        order: (p, q).
        regimes: two, or one for the linear model.
        differences: whether the series' changes depend on the indicators' changes. If not, they
            depend on the indicators as given, as in the paper.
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
            select: "aic" or "bic" ("sic") tries every order up to `order`, and keeps the best.
            starts: how many searches to run.
            max_steps: the most evaluations in one search.
            seed: decides the starts after the first.
        """
        require_choice("select", select, (None, "aic", "bic", "sic"))
        sample, layout, scaling, data = self._prepare(low, indicators, to, conversion)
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

        found = [search(orders[0])]  # compiles, once, before the threads start
        with ThreadPoolExecutor(4) as pool:
            found += pool.map(search, orders[1:])
        count = len(sample.totals) - 1
        jacobian = count * np.log(scaling.scale * sample.weights.sum())
        sizes = np.array([estimation.active(layout, order).sum() for order in orders])
        heights = np.array([maximum.log_likelihood for maximum in found]) - jacobian
        table = pd.DataFrame(
            {
                "log_likelihood": heights,
                "aic": 2 * (sizes - heights),
                "bic": np.log(count) * sizes - 2 * heights,
            },
            pd.MultiIndex.from_tuples(orders, names=["p", "q"]),
        )
        chosen = int(table["aic" if select == "aic" else "bic"].argmin())
        best, order = found[chosen], orders[chosen]
        ends = tuple((best.log_likelihoods - jacobian).tolist())
        fit = DisaggregationFit(
            dataclasses.replace(layout, order=order),
            sample,
            bool(self.differences),
            best.parameters[estimation.active(layout, order)],
            Search(bool(best.converged), int(best.reached), ends, effort[1]),
            table,
        )
        problems = _problems(fit)
        for problem in problems:
            warn(problem, ConvergenceWarning)
        return fit._with_problems(problems + sample.warn_if_negative(fit.series))

    def sample(
        self,
        low: Any,
        indicators: Any = None,
        to: Any = "M",
        conversion: str = "sum",
        *,
        chains: int = 4,
        draws: int = 2000,
        warmup: int = 1000,
        thin: int = 1,
        seed: int = 0,
        progress: bool = True,
        checkpoint: FilePath | None = None,
    ) -> DisaggregationPosterior:
        """Draw from the posterior, with no collapsing. The data are as in `fit`, and the other
        arguments as in `SwitchingPanel.sample`."""
        if self.regimes == 1:
            raise ValueError("The sampler needs two regimes. For one, use fit.")
        sampling = Sampling(chains, draws, warmup, thin, seed)
        sample, layout, scaling, data = self._prepare(low, indicators, to, conversion)
        parameters, paths = sampling.run(
            blocks.sampler(layout, data, sampling.warmup),
            start=eqx.Partial(blocks.starting_position, layout, data),
            record=eqx.Partial(blocks.record, layout, scaling),
            progress=progress,
            checkpoint=checkpoint,
            identity=(layout, data, scaling),
        ).draws
        posterior = label_draws(parameters, sample)
        fit = DisaggregationPosterior(
            layout, sample, bool(self.differences), sampling, posterior, paths
        )
        problems = check_draws(posterior, fit.paths, layout.regimes, []) + sample.warn_if_negative(
            fit.series
        )
        return fit._with_problems(problems)

    def forecaster(
        self, window: Window, *, to: Any = "M", conversion: str = "sum", starts: int = 4
    ) -> Forecaster:
        """This model, without indicators, on one window of totals in `jaxrs.backtest`."""
        sample, layout, scaling, data = self._prepare(window.known, None, to, conversion)
        window._replace(known=sample.totals.to_frame()).columns_ahead()
        padded = Data(window.padded(data.changes), np.zeros((window.length, layout.parts, 0)))
        last, weight = np.array(sample.totals.iloc[-1]), np.array(sample.weights.sum())
        return eqx.Partial(
            analysis.predict,
            layout,
            padded,
            scaling,
            last,
            weight,
            require_count("starts", starts, 1),
        )

    def _prepare(
        self, low: Any, indicators: Any, to: Any, conversion: str
    ) -> tuple[Sample, Layout, Scaling, Data]:
        sample = Sample.prepare(low, indicators, to, conversion)
        layout = layout_of(sample, int(self.regimes), require_order(self.order))
        scaling = find_scaling(sample, self.differences, parameter_count(layout))
        return sample, layout, scaling, standardised(sample, self.differences, scaling)


def _problems(fit: DisaggregationFit) -> tuple[str, ...]:
    if not fit.log_likelihood > -1e20:
        raise FloatingPointError("The likelihood is not finite from any start.")
    problems = list(fit.search.problems())
    problems += fit._thin_regimes(2 * fit._layout.parts, "With 2020 in them, fit the years before.")
    if fit._layout.regimes > 1 and abs(fit._free[0] - fit._free[1]) < 0.02:
        problems.append("The two drifts are the same: the data do not support two regimes.")
    return tuple(problems)
