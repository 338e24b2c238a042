"""`WeightedVAR`: pandas in, a fit out."""

from typing import Any, Literal

import equinox as eqx
import numpy as np

from jaxrs.data.calendars import Periods
from jaxrs.data.cyclicality import resolve_signs
from jaxrs.data.validation import require_variation
from jaxrs.data.weights import resolve_weights
from jaxrs.defaults import WARMUP
from jaxrs.errors import require_choice, require_count, warn_of_no_effect
from jaxrs.family import backtesting
from jaxrs.family.dataset import Dataset
from jaxrs.family.docstrings import with_shared_arguments
from jaxrs.files import FilePath
from jaxrs.results.sampled import Sampling
from jaxrs.sweeps.backtests import Forecaster, Window
from jaxrs.weighted.data import Specification
from jaxrs.weighted.definition import WEIGHTED
from jaxrs.weighted.density import Layout
from jaxrs.weighted.fit import WeightedFit

_MOST_LAGS = 5


class WeightedVAR(eqx.Module):
    """A VAR around switching means, with a second chain for its volatility, whose series may count
    unequally in deciding the regime.

    Weighting is a choice of what to measure, and weighted draws are not an ordinary posterior.

    Attributes:
        lags: the order of the VAR, from 0 to 5.
        weights: None for equal weights; sizes, as a Series by name; or "endogenous", for how well
            each series tells the regimes apart.
        discrimination: the share of each weight, from 0 to 1, that rewards a series for separating
            the regimes clearly. The rest follows its size. The paper uses 0.2.
        cross_lags: whether a series depends on the others' lags as well as its own.
        weighting: "rescaled" divides each covariance by the root of both weights; "conditional"
            raises each series' density given the earlier ones to its weight, so order matters.
        shrinkage: the prior standard deviation of a series' own first lag.
        expansion: the prior mean and standard deviation of a standardised series' mean in
            expansion. The default says that expansions are most of the sample.
        depth: the prior mean and standard deviation of a standardised series' fall in recession.
        countercyclical: the names of series that rise in recessions, "detect", or None.
        volatility: "separate" gives low and high volatility a covariance each. "scaled" makes the
            high one a multiple of the low one, which short samples of many series identify better.
        weight_scale: "average" uses weights that average one. "effective" multiplies them by
            sum(w) / sum(w**2), so that unequal weights do not overstate the information.

    Example:
        >>> import jaxrs
        >>> data = jaxrs.data.us_macro()[["gdp", "consumption", "investment"]]
        >>> model = jaxrs.WeightedVAR(lags=0, weights={"gdp": 2, "consumption": 1, "investment": 1})
        >>> model.sample(data, progress=False).weights()["mean"].tolist()
        [1.5, 0.75, 0.75]
    """

    lags: int = 1
    weights: Any = None
    discrimination: float = eqx.field(default=0.0, kw_only=True)
    cross_lags: bool = eqx.field(default=True, kw_only=True)
    weighting: str = eqx.field(default="rescaled", kw_only=True)
    shrinkage: float = eqx.field(default=0.3, kw_only=True)
    expansion: tuple[float, float] = eqx.field(default=(0.0, 0.1), kw_only=True)
    depth: tuple[float, float] = eqx.field(default=(1.5, 0.25), kw_only=True)
    countercyclical: Any = eqx.field(default=None, kw_only=True)
    volatility: str = eqx.field(default="separate", kw_only=True)
    weight_scale: str = eqx.field(default="average", kw_only=True)

    def __check_init__(self) -> None:
        if require_count("lags", self.lags, 0) > _MOST_LAGS:
            raise ValueError(
                f"lags must be at most {_MOST_LAGS}: the two chains have 4**(lags + 1) states."
            )
        require_choice("weighting", self.weighting, ("rescaled", "conditional"))
        require_choice("volatility", self.volatility, ("separate", "scaled"))
        require_choice("weight_scale", self.weight_scale, ("average", "effective"))
        if isinstance(self.weights, str):
            require_choice("A single word for weights", self.weights, ("endogenous",))
        if not (0 <= self.discrimination <= 1 and self.shrinkage > 0):
            raise ValueError("discrimination must lie between 0 and 1, and shrinkage be positive.")
        for name, prior in (("expansion", self.expansion), ("depth", self.depth)):
            if np.shape(prior) != (2,) or not (np.isfinite(prior).all() and prior[1] > 0):
                raise ValueError(f"{name} must be a mean and a positive deviation, not {prior!r}.")

    @with_shared_arguments
    def sample(
        self,
        data: Any,
        *,
        clip_to: Periods = None,
        exclude: Periods = None,
        temperatures: int = 1,
        devices: Any = None,
        chains: int = 4,
        draws: int | Literal["auto"] = 2000,
        warmup: int = WARMUP,
        thin: int = 1,
        seed: int = 0,
        progress: bool = True,
        checkpoint: FilePath | None = None,
    ) -> WeightedFit:
        """Draw the parameters and both paths by Gibbs sampling.

        Args:
            data: growth rates, periods by series. The sample follows the first `lags` complete
                periods in a row, and any later missing value is drawn.
            temperatures: more than one runs parallel tempering, at that many times the cost. Try 6
                if the chains settle on different volatility paths. It needs equal weights.

        Returns:
            The fit. It warns if the chains have not converged.
        """
        sampling = Sampling(chains, draws, warmup, thin, seed, temperatures)
        dataset = Dataset.prepare(data, clip_to, exclude)
        specification = self._specify(dataset)
        if sampling.temperatures > 1 and not specification.equal:
            raise ValueError(
                "Tempering needs a likelihood, and weighted draws have none. Raise thin instead, "
                'or use volatility="scaled".'
            )
        return WeightedFit._draw(specification, dataset, sampling, progress, checkpoint, devices)

    @with_shared_arguments
    def forecaster(
        self,
        window: Window,
        *,
        clip_to: Periods = None,
        chains: int = 2,
        draws: int | Literal["auto"] = 500,
        warmup: int = 500,
        thin: int = 1,
    ) -> Forecaster:
        """This model on one window of `jaxrs.backtest`, which passes on the other arguments.

        Returns:
            A pure function of a random key and the outcomes, which fits, forecasts and scores.
        """
        dataset, sampling = (
            Dataset.prepare(window.known, clip_to),
            Sampling(chains, draws, warmup, thin),
        )
        inputs = WEIGHTED, self._specify(dataset), dataset
        return backtesting.forecaster(*inputs, window, sampling, self.lags + 1, pad_in_front=True)

    def _specify(self, dataset: Dataset) -> Specification:
        used, endogenous = dataset.used, isinstance(self.weights, str)
        fixed = self.weights is not None and not endogenous
        sizes = resolve_weights(self.weights, used.columns) if fixed else np.ones(used.shape[1])
        require_variation(used, 2)
        if endogenous and 0 < self.discrimination < 1:
            reason = 'weights="endogenous" go wholly by discrimination. To mix, give sizes'
            warn_of_no_effect(f"discrimination={self.discrimination}", reason)
        if not self.lags and (not self.cross_lags or self.shrinkage != WeightedVAR().shrinkage):
            argument = "shrinkage=" if self.cross_lags else "cross_lags=False"
            warn_of_no_effect(argument, "the model has no lags")
        share = 1.0 if endogenous else float(self.discrimination)
        layout = Layout(
            used.shape[1],
            int(self.lags),
            bool(self.cross_lags),
            self.weighting,
            share,
            float(self.shrinkage),
            float(self.expansion[0]),
            float(self.expansion[1]),
            float(self.depth[0]),
            float(self.depth[1]),
            volatility=self.volatility,
            weight_scale=self.weight_scale,
        )
        signs = resolve_signs(self.countercyclical, used)
        return Specification(layout, signs, tuple(sizes.tolist()), draws_gaps=True)
