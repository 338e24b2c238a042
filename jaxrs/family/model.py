"""`Model`: a user's own family, with the interface of the built-in models."""

import json
from typing import Any, Literal

import equinox as eqx

from jaxrs.data.calendars import Periods
from jaxrs.defaults import WARMUP
from jaxrs.family import backtesting
from jaxrs.family.dataset import Dataset
from jaxrs.family.definition import Family
from jaxrs.family.docstrings import with_shared_arguments
from jaxrs.family.posterior import Posterior
from jaxrs.family.serialising import from_json, to_json
from jaxrs.files import FilePath
from jaxrs.results.sampled import Sampling
from jaxrs.sweeps.backtests import Forecaster, Window


class Model(eqx.Module):
    """A model of your own `Family`.

    Args:
        family: its mathematics.
        settings: numbers, text or lists of them. The family's functions find them in
            `design.settings`, where lists are tuples, and they are saved with the fit.

    Example:
        Two regimes whose means are known, so that only the chain is estimated.

        >>> import jax
        >>> import jax.numpy as jnp
        >>> import jaxrs
        >>> from jaxrs import family, markov
        >>> def filter_regimes(design, parameters):
        ...     errors = design.y - jnp.array(design.settings["means"])
        ...     densities = jnp.where(design.seen, -(errors**2), 0.0)
        ...     return markov.forward_filter(densities, parameters["transition"])
        >>> known_means = family.Family(
        ...     name="known means",
        ...     dimensions={"transition": ("regime", "next_regime")},
        ...     start=lambda design, key: {
        ...         "transition": jnp.full((2, 2), 0.5),
        ...         "path": jnp.zeros(len(design.y), int),
        ...     },
        ...     blocks=lambda design: {
        ...         "path": family.path_block(filter_regimes),
        ...         "transition": family.transition_block([[30, 2], [2, 8]]),
        ...     },
        ...     filter=filter_regimes,
        ...     generate=lambda design, key, parameters, known, path: (
        ...         jnp.array(design.settings["means"])[path, None]
        ...         + jax.random.normal(key, known.shape) / 2**0.5
        ...     ),
        ... )
        >>> model = family.Model(known_means, means=[1.0, -0.4])
        >>> fit = model.sample(jaxrs.data.us_macro()["gdp"], progress=False)
        >>> str(fit.chronology()["end"].iloc[-1])[:4]
        '2009'
    """

    family: Family
    settings: dict[str, Any]

    def __init__(self, family: Family, **settings: Any) -> None:
        if not isinstance(family, Family):
            raise ValueError(f"family must be a jaxrs.family.Family, not {type(family).__name__}.")
        try:
            described = json.loads(json.dumps(to_json(settings)))
        except TypeError as error:
            raise ValueError(f"Settings must be numbers, text or lists of them: {error}.") from None
        self.family, self.settings = family, from_json(dict, described)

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
    ) -> Posterior:
        """Draw from the posterior by Gibbs sampling.

        Args:
            data: periods by series. Values may be missing.
            temperatures: more than one runs parallel tempering, which moves between separate
                modes. The family must have a `tempering` function.

        Returns:
            The fit, which `jaxrs.load(path, family)` opens again once it is saved.
        """
        sampling, dataset = (
            Sampling(chains, draws, warmup, thin, seed, temperatures),
            Dataset.prepare(data, clip_to, exclude),
        )
        return Posterior._draw(
            self.settings, dataset, sampling, progress, checkpoint, devices, self.family
        )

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
            Sampling(chains, draws, warmup, thin, 0),
        )
        recent = self.settings.get("lags", 0) + 1
        return backtesting.forecaster(self.family, self.settings, dataset, window, sampling, recent)
