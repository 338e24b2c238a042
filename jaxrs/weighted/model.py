"""`WeightedVAR`: pandas in, a fit out."""

from typing import Any

import equinox as eqx
import numpy as np

from jaxrs.data.calendars import Periods
from jaxrs.data.cyclicality import resolve_signs
from jaxrs.data.extremes import warn_if_extreme
from jaxrs.data.treated import Treated
from jaxrs.data.validation import require_variation, warn_if_incomplete, warn_if_trending
from jaxrs.data.weights import resolve_weights
from jaxrs.errors import DataError, require_choice, require_count
from jaxrs.files import FilePath
from jaxrs.results.sampled import Sampling
from jaxrs.sweeps import Window
from jaxrs.sweeps.backtests import Forecaster
from jaxrs.weighted import analysis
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
        discrimination: with sizes, the share that goes by that instead; 0.2 is the paper's mix.
        cross_lags: whether a series depends on the others' lags as well as its own.
        weighting: "rescaled" divides each covariance by the root of both weights; "conditional"
            raises each series' density given the earlier ones to its weight, so order matters.
        shrinkage: the prior standard deviation of a series' own first lag.
        expansion: the prior mean and standard deviation of a standardised series' mean in
            expansion. The default says that expansions are most of the sample.
        depth: the same for its fall in recession.
        countercyclical: the names of series that rise in recessions, "detect", or None.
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

    def __check_init__(self) -> None:
        if require_count("lags", self.lags, 0) > _MOST_LAGS:
            raise ValueError(
                f"lags must be at most {_MOST_LAGS}: the two chains have 4**(lags + 1) states."
            )
        require_choice("weighting", self.weighting, ("rescaled", "conditional"))
        if isinstance(self.weights, str):
            require_choice("A single word for weights", self.weights, ("endogenous",))
        if not (0 <= self.discrimination <= 1 and self.shrinkage > 0):
            raise ValueError("discrimination must lie between 0 and 1, and shrinkage be positive.")
        for name, prior in (("expansion", self.expansion), ("depth", self.depth)):
            if np.shape(prior) != (2,) or not (np.isfinite(prior).all() and prior[1] > 0):
                raise ValueError(f"{name} must be a mean and a positive deviation, not {prior!r}.")

    def sample(
        self,
        data: Any,
        *,
        clip_to: Periods = None,
        exclude: Periods = None,
        chains: int = 4,
        draws: int = 2000,
        warmup: int = 1000,
        thin: int = 1,
        seed: int = 0,
        progress: bool = True,
        checkpoint: FilePath | None = None,
    ) -> WeightedFit:
        """Sample from growth rates. The arguments are those of `SwitchingPanel.sample`.

        A period counts only if it and its lags have every series.
        """
        sampling, sample = (
            Sampling(chains, draws, warmup, thin, seed),
            Treated.prepare(data, clip_to, exclude),
        )
        layout, signs, sizes = self._resolve(sample)
        return WeightedFit.draw(layout, sample, signs, sizes, sampling, progress, checkpoint)

    def forecaster(
        self,
        window: Window,
        *,
        clip_to: Periods = None,
        chains: int = 2,
        draws: int = 500,
        warmup: int = 500,
        thin: int = 1,
    ) -> Forecaster:
        """This model on one window of `jaxrs.backtest`, which passes on the other arguments."""
        sample = Treated.prepare(window.known, clip_to, None)
        layout, signs, sizes = self._resolve(sample)
        arrays = (
            window.padded(sample.used.to_numpy()),
            np.array(signs),
            np.array(sizes),
            window.columns_ahead(),
        )
        return eqx.Partial(
            analysis.predict,
            layout,
            *arrays,
            Sampling(chains, draws, warmup, thin, seed=0).schedule,
        )

    def _resolve(self, sample: Treated) -> tuple[Layout, tuple[float, ...], tuple[float, ...]]:
        """Check the data; then the layout, and each series' sign and size."""
        used, endogenous = sample.used, isinstance(self.weights, str)
        fixed = self.weights is not None and not endogenous
        sizes = resolve_weights(self.weights, used.columns) if fixed else np.ones(used.shape[1])
        require_variation(used, 2)
        counts = used.notna().all(axis=1).rolling(self.lags + 1).sum() == self.lags + 1
        if counts.sum() < 10:
            raise DataError(
                f"Only {counts.sum()} periods have every series and its lags; this model needs 10. "
                "Drop the shortest series, or use SwitchingPanel, which takes any gaps."
            )
        warn_if_incomplete(used)
        warn_if_trending(used)
        warn_if_extreme(used)
        share = 1.0 if endogenous else float(self.discrimination)
        layout = Layout(
            used.shape[1],
            int(self.lags),
            bool(self.cross_lags),
            self.weighting,
            share,
            float(self.shrinkage),
            *map(float, (*self.expansion, *self.depth)),
        )
        return layout, resolve_signs(self.countercyclical, used), tuple(sizes.tolist())
