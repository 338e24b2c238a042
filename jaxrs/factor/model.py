"""`SwitchingFactorModel`: pandas in, a fit out."""

import inspect
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import equinox as eqx
import jax
import numpy as np
import pandas as pd

from jaxrs.data.calendars import Periods, name_some
from jaxrs.data.validation import require_variation
from jaxrs.defaults import WARMUP
from jaxrs.errors import DataError, require_choice, require_count, warn_of_no_effect
from jaxrs.factor.data import Sample
from jaxrs.factor.em import forecasting, search
from jaxrs.factor.em.fit import FactorFit
from jaxrs.factor.em.starts import starting_values
from jaxrs.factor.layout import PARTS, FactorParameters, Layout, Structure
from jaxrs.factor.targets import Targets
from jaxrs.family.docstrings import with_shared_arguments
from jaxrs.files import FilePath
from jaxrs.results.sampled import Sampling
from jaxrs.sweeps import Window
from jaxrs.sweeps.backtests import Forecaster

if TYPE_CHECKING:
    from jaxrs.factor.sampled.fit import FactorPosterior
    from jaxrs.factor.sampled.priors import FactorPrior

_AR_ORDERS = {f"ar{order}": order for order in range(1, 7)}


class SwitchingFactorModel(eqx.Module):
    """A dynamic factor model of monthly and quarterly series, with Markov switching.

    Attributes:
        regimes: the number of regimes. With one it is statsmodels' `DynamicFactorMQ`.
        factors: a count, for factors that follow one VAR; or {series: [block, ...]}, for one
            independent factor a block.
        lags: the order of the factors' dynamics.
        switching: any of "intercept", "dynamics", "factor_variance", "loadings" and
            "error_variances".
        errors: each monthly series' own error is "ar1", an AR(1) process; "ar2" up to "ar6";
            or "white" noise.
        loading_lags: how many earlier months of the factors each monthly series also loads on, or
            {series: months}. With these or with longer autoregressions, `fit` slows with the cube
            of the number of series; `sample` does not.

    Example:
        >>> import jaxrs
        >>> data = jaxrs.data.us_macro()
        >>> data.loc["2009Q3", "gdp"] = None  # as if not yet published
        >>> fit = jaxrs.SwitchingFactorModel(regimes=1).fit(data[["gdp", "consumption", "income"]])
        >>> str(fit.nowcast("gdp").period)
        '2009Q3'
    """

    _nowcasts: ClassVar[bool] = True

    regimes: int = 2
    factors: Any = eqx.field(default=1, converter=lambda given: _with_text_keys(given))
    lags: int = eqx.field(default=1, kw_only=True)
    switching: Any = eqx.field(default="intercept", kw_only=True)
    errors: str = eqx.field(default="ar1", kw_only=True)
    loading_lags: Any = eqx.field(
        default=0, kw_only=True, converter=lambda given: _with_text_keys(given)
    )

    def __check_init__(self) -> None:
        require_count("regimes", self.regimes, 1)
        require_count("lags", self.lags, 1)
        require_choice("errors", self.errors, (*_AR_ORDERS, "white"))
        by_name = isinstance(self.loading_lags, Mapping)
        for lags in self.loading_lags.values() if by_name else [self.loading_lags]:
            require_count("loading_lags", lags, 0)
        if not isinstance(self.factors, Mapping):
            require_count("factors", self.factors, 1)
        for part in _listed(self.switching):
            require_choice("switching", part, PARTS)
        if self.regimes > 1 and not _listed(self.switching):
            raise ValueError("With more than one regime, something must be switching.")

    def fit(
        self,
        monthly: Any,
        quarterly: Any = None,
        max_iterations: int = 500,
        tolerance: float = 1e-5,
        *,
        method: str = "em",
        starts: int = 4,
        start: FactorFit | None = None,
        clip_to: Periods = None,
        exclude: Periods = None,
        seed: int = 0,
        keep: str = "broad",
    ) -> FactorFit:
        """Estimate the model.

        Args:
            monthly: growth rates or changes, with any missing values.
            quarterly: growth rates or changes of the quarterly series, quarters by series. They may
                instead be columns of `monthly` with a value every third month.
            max_iterations: the most iterations of EM.
            tolerance: EM stops when the log-likelihood changes by less than this share of itself.
            method: "em"; "two-step", which fits the regimes to a one-regime model's factors; or
                "likelihood", which goes on from EM by BFGS and has standard errors.
            starts: how many sets of starting loadings EM climbs from. The first are the principal
                components, which are also tried with this many guesses at the regimes.
            start: an earlier fit of the same model and series, to start from instead.
            clip_to: clip each series to its range up to this period, or in this span.
            exclude: periods to treat as missing.
            seed: decides the starts after the first.
            keep: which maximum to keep: the "highest"; or, for "broad", the highest at which no
                more factors are really one series than at the first. `fit.maxima()` lists them.

        Returns:
            The fit. It warns of any reason to doubt the estimates.
        """
        require_choice("method", method, ("em", "two-step", "likelihood"))
        require_choice("keep", keep, ("broad", "highest"))
        sample = Sample.prepare(monthly, quarterly, clip_to, exclude)
        layout, _ = structure = self._layout(sample)
        sample.warn_if_unsuitable()
        first = self._starts(layout, sample, starts, start, seed)
        if start is not None:
            for name, value, default in [("starts", starts, 4), ("seed", seed, 0)]:
                if value != default and (name, value) != ("starts", 1):
                    warn_of_no_effect(f"{name}={value}", "start= is given")
        if method == "two-step" and layout.regimes == 1:
            warn_of_no_effect('method="two-step"', "one regime has no second step")
        others = require_count("starts", starts, 1) - 1 if start is None else 0
        limits = _limits(max_iterations, tolerance)
        fit = search.estimate(structure, sample, method, first, others, seed, keep, limits)
        return fit._warning_of(fit._find_problems())

    @with_shared_arguments
    def sample(
        self,
        monthly: Any,
        quarterly: Any = None,
        *,
        prior: "FactorPrior | None" = None,
        clip_to: Periods = None,
        exclude: Periods = None,
        devices: Any = None,
        chains: int = 4,
        draws: int | Literal["auto"] = 2000,
        warmup: int = WARMUP,
        thin: int = 1,
        seed: int = 0,
        progress: bool = True,
        checkpoint: FilePath | None = None,
    ) -> "FactorPosterior":
        """Draw from the posterior of a richer model than `fit`'s, which nowcasts better.

        It has drifting trend growth, changing volatility and heavy tails, so that 2020 can stay in
        the sample. A quarterly series also moves with each monthly series' own surprises.

        Args:
            monthly: growth rates or changes, with any missing values.
            quarterly: growth rates or changes of the quarterly series, quarters by series. They may
                instead be columns of `monthly` with a value every third month.
            prior: a `jaxrs.factor.FactorPrior`, in place of the default one.

        Returns:
            The fit. It warns if the chains have not converged.
        """
        from jaxrs.factor.sampled import data, modes
        from jaxrs.factor.sampled.definition import SAMPLED_FACTOR
        from jaxrs.factor.sampled.fit import FactorPosterior

        sampling = Sampling(chains, draws, warmup, thin, seed)
        sample = Sample.prepare(monthly, quarterly, clip_to, exclude)
        specification, sample = data.specify(self._layout(sample), sample, prior)
        SAMPLED_FACTOR.check(specification, sample)
        given = SAMPLED_FACTOR, specification, sample, sampling, progress, checkpoint, devices
        return modes.in_best_mode(partial(FactorPosterior._run, *given), checkpoint is None)

    @with_shared_arguments
    def evaluate(
        self,
        parameters: FactorParameters,
        monthly: Any,
        quarterly: Any = None,
        *,
        clip_to: Periods = None,
        exclude: Periods = None,
    ) -> FactorFit:
        """The fit at given parameters. Nothing is searched.

        Args:
            parameters: for the standardised series, as in `FactorFit.parameters`.
            monthly: growth rates or changes, months by series. Any values may be missing.
            quarterly: growth rates or changes of the quarterly series, quarters by series.

        Returns:
            A fit whose `search` is None.
        """
        sample = Sample.prepare(monthly, quarterly, clip_to, exclude)
        layout, _ = structure = self._layout(sample)
        sample.warn_if_unsuitable()
        given = FactorParameters(*(np.array(part, dtype=float) for part in parameters))
        for name, part, free in zip(given._fields, given, layout.free, strict=True):
            if part.shape != free.shape or part[~free].any():
                raise ValueError(
                    f"{name} must have shape {free.shape}, with zeros where the model has none; "
                    f"got shape {part.shape}."
                )
        if (given.transition < 0).any() or not np.allclose(given.transition.sum(1), 1):
            raise ValueError("Each row of transition must be probabilities that sum to one.")
        fit = FactorFit(structure, sample, given._asdict(), None)
        if not np.isfinite(fit.log_likelihood):
            raise ValueError("These parameters need stationary dynamics and positive variances.")
        return fit

    @with_shared_arguments
    def forecaster(
        self,
        window: Window,
        *,
        clip_to: Periods = None,
        max_iterations: int = 500,
        tolerance: float = 1e-5,
        starts: int = 1,
        method: str = "em",
        prior: "FactorPrior | None" = None,
        chains: int = 2,
        draws: int | Literal["auto"] = 150,
        warmup: int = 200,
        thin: int = 3,
    ) -> Forecaster:
        """This model on one window of `jaxrs.backtest`, which passes on the other arguments.

        The window is one monthly table. Its quarterly series have a value every third month.

        Args:
            max_iterations: the most iterations of EM in each window.
            tolerance: EM stops when the log-likelihood changes by less than this share of itself.
            starts: how many guesses at the regimes get ten iterations before the best goes on.
            method: "em" for `fit`, which takes those three, or "sample", which takes the rest.
            prior: as in `sample`.

        Returns:
            A pure function of a random key and the outcomes, which fits, nowcasts and scores.
        """
        require_choice("method", method, ("em", "sample"))
        sample = Sample.prepare(window.known, None, clip_to, None)
        structure, targets = self._layout(sample), Targets.of(window, sample)
        by_em = {"max_iterations": max_iterations, "tolerance": tolerance, "starts": starts}
        schedule: dict[str, Any] = {
            "chains": chains,
            "draws": draws,
            "warmup": warmup,
            "thin": thin,
        }
        idle = by_em if method == "sample" else schedule | {"prior": prior}
        for name, value in idle.items():
            if value != inspect.signature(self.forecaster).parameters[name].default:
                warn_of_no_effect(f"{name}={value!r}", f"the method is {method!r}")
        if method == "sample":
            from jaxrs.factor.sampled import data
            from jaxrs.factor.sampled.forecasting import forecaster

            specification, sample = data.specify(structure, sample, prior)
            targets = Targets.of(window, sample)
            return forecaster(specification, sample, window.length, targets, Sampling(**schedule))
        sample.warn_if_unsuitable()
        if self.regimes == 1 and starts != 1:
            warn_of_no_effect(
                f"starts={starts}", "a backtest's starts differ only in their regimes"
            )
        first = self._starts(structure.layout, sample, starts, None, 0)
        limits = _limits(max_iterations, tolerance)
        return forecasting.forecaster(structure.layout, sample, window, targets, first, limits)

    def _starts(
        self, layout: Layout, sample: Sample, starts: int, start: FactorFit | None, seed: int
    ) -> FactorParameters:
        if start is None:
            count = require_count("starts", starts, 1) if layout.regimes > 1 else 1
            return starting_values(
                layout, sample.standardised(), count, require_count("seed", seed, 0)
            )
        if getattr(start, "_layout", None) != layout or not start._dataset.names.equals(
            sample.names
        ):
            raise DataError("start must be a fit of the same model, with the same series in order.")
        return jax.tree.map(lambda part: part[None], start.parameters)

    def _layout(self, sample: Sample) -> Structure:
        """The model for these data, once they are checked, and the factors' names."""
        used, names, monthly = (
            sample.treated.used,
            sample.names,
            len(sample.names) - sample.quarterly,
        )
        if isinstance(self.factors, Mapping):
            blocks = {name: _listed(own) for name, own in self.factors.items()}
            if lacking := [name for name in names if not blocks.get(str(name))]:
                raise DataError(f"factors gives no block for {name_some(lacking)}.")
            if unknown := [name for name in blocks if name not in names.map(str)]:
                raise DataError(f"factors names series that the data lack: {name_some(unknown)}.")
            factors = list(dict.fromkeys(block for name in names for block in blocks[str(name)]))
            pattern = np.array(
                [[block in blocks[str(name)] for block in factors] for name in names]
            )
        else:
            factors = [f"factor_{number + 1}" for number in range(self.factors)]
            pattern = np.ones((len(names), len(factors)), bool)
        if len(factors) > monthly or not pattern[:monthly].any(0).all():
            raise DataError(
                f"Each factor needs monthly series of its own; there are {len(factors)} factors "
                f"and {monthly} monthly series, or a block has none."
            )
        require_variation(used, len(factors) + 3)
        if len(used) < (fewest := 12 + 2 * self.lags * len(factors)):
            raise DataError(f"The data have {len(used)} periods; this model needs {fewest}.")
        layout = Layout(
            int(self.regimes),
            int(self.lags),
            monthly,
            tuple(map(tuple, pattern.tolist())),
            isinstance(self.factors, Mapping),
            tuple(part for part in PARTS if part in _listed(self.switching) and self.regimes > 1),
            self.errors != "white",
            _AR_ORDERS.get(self.errors, 1),
            self._loading_lags(names[:monthly].map(str)),
        )
        return Structure(layout, tuple(map(str, factors)))

    def _loading_lags(self, monthly: pd.Index) -> tuple[int, ...]:
        given = self.loading_lags
        given = given if isinstance(given, Mapping) else dict.fromkeys(monthly, given)
        if unknown := [name for name in given if name not in monthly]:
            raise DataError(f"loading_lags names no monthly series: {name_some(unknown)}.")
        return tuple(int(given.get(name, 0)) for name in monthly) if any(given.values()) else ()


def _with_text_keys(factors: Any) -> Any:
    return (
        {str(name): own for name, own in factors.items()} if hasattr(factors, "items") else factors
    )


def _listed(names: Any) -> list[Any]:
    return [] if names is None else [names] if isinstance(names, str | int) else list(names)


def _limits(max_iterations: int, tolerance: float) -> tuple[Any, Any]:
    if not tolerance >= 0:
        raise ValueError(f"tolerance must not be negative; got {tolerance!r}.")
    return np.array(require_count("max_iterations", max_iterations, 1)), np.array(float(tolerance))
