"""The switching VAR as a `Family`."""

from jaxrs.family import Family
from jaxrs.var import blocks, data, density, forecasting, latent


def _dimensions(specification: data.Specification) -> dict[str, tuple[str, ...]]:
    stochastic = specification.layout.stochastic
    return {
        "coefficients": ("regime", "term", "series"),
        "covariances": ("period" if stochastic else "regime", "series", "other_series"),
        "hyperparameters": ("regime", "equation", "hyperparameter"),
        "transition": ("regime", "next_regime"),
        "probit": ("driver",),
        "volatility_steps": ("series", "other_series"),
        "loading_steps": ("row", "column", "other_column"),
        "degrees_of_freedom": ("tail",),
        "missing_values": ("gap",),
    }


VAR = Family(
    name="var",
    dimensions=_dimensions,
    parameters=density.Parameters,
    standardise=density.standardise,
    start=blocks.starting_position,
    blocks=blocks.sweep_blocks,
    record=blocks.record,
    filter=density.filter_regimes,
    advance=forecasting.advance,
    tempering=latent.log_likelihood,
    short_warmup=500,
    forecast=forecasting.forecast,
    simulate=forecasting.simulate,
    predict=forecasting.predict,
    specification=data.Specification,
    arrays=data.arrays,
    check=data.check,
    labels=data.labels,
    restart=data.restart,
)
